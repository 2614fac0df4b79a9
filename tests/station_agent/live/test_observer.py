"""What becomes of scheduled passes when plans, clocks, radios and disks misbehave."""

import numpy as np
import pytest

from common.errors import OrbeaconError
from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_DROPPED_SAMPLES
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.extraction import extract
from station_agent.home.spool import Spool
from station_agent.receivers.recordings import open_recording
from tests.link_samples import START_UTC_S
from tests.station_agent.live.simulation import Simulation
from tests.station_agent.skies import CARRIER_HZ, Sky, make_home, spooled

SKY = Sky(START_UTC_S)
A, B, VHF = (1, CARRIER_HZ), (2, CARRIER_HZ + 90e3), (3, 150e6)
RADIO = 'driver = "rtlsdr"'


@pytest.fixture
def simulate(monkeypatch, tmp_path):
    def start(*carriers_hz, now_s=-30.0, scene=None, **sections):
        home = make_home(tmp_path, **{"radio": RADIO} | sections)
        return Simulation(monkeypatch, home, SKY, scene or SKY.scene(*carriers_hz), now_s)

    return start


def outcomes(simulation):
    return [(report.satellite, report.outcome) for report in spooled(simulation.home)[1]]


def curves(simulation):
    return [delivery.curve for delivery in spooled(simulation.home)[0]]


@pytest.mark.slow
def test_beacons_in_one_band_share_a_tuning_and_the_oscillator_is_corrected(simulate):
    scene = SKY.scene(A[1], B[1], oscillator_error_ppm=2.5)
    simulation = simulate(scene=scene, radio=RADIO + "\nppm = 2.5")
    simulation.plan((*A, -20, 10), (*B, 0, 20), (*VHF, 20, 40))
    simulation.run_until(60)
    assert outcomes(simulation) == [(1, "heard"), (2, "heard"), (3, "empty")]
    assert len(simulation.requests) == 2
    for curve, (_, carrier_hz) in zip(curves(simulation), (A, B), strict=True):
        assert np.abs(SKY.error_hz(curve, carrier_hz)).max() < 0.3 and not curve.flags
    assert all(report.waterfall_png for report in spooled(simulation.home)[1])
    assert len(list(simulation.home.waterfalls_folder.iterdir())) == 3


@pytest.mark.slow
@pytest.mark.parametrize(("arrives_s", "shift_s"), [(-24, 2), (-20, -9), (-15, 15)])
def test_a_schedule_that_arrives_as_the_pass_starts_records_it_once(simulate, arrives_s, shift_s):
    simulation = simulate(A[1])
    simulation.plan((*A, -20, 10))
    simulation.at(arrives_s, lambda: simulation.plan((*A, -20 + shift_s, 10 + shift_s)))
    simulation.run_until(40)
    simulation.restart()
    simulation.run_until(50)
    assert outcomes(simulation) == [(1, "heard")] and len(simulation.requests) == 1
    assert curves(simulation)[0].end_utc_s - START_UTC_S == pytest.approx(10 + shift_s, abs=3)


@pytest.mark.slow
def test_a_newly_tracked_beacon_joins_in_its_band_and_takes_the_radio_in_another(simulate):
    simulation = simulate(A[1], A[1] - 80e3)
    near = (2, A[1] - 80e3)
    simulation.plan((*A, -20, 200))
    simulation.at(-10, lambda: simulation.plan((*A, -20, 200), (*near, -50, 10)))
    simulation.at(15, lambda: simulation.plan((*VHF, -100, 35)))
    simulation.run_until(40)
    assert outcomes(simulation) == [(1, "heard"), (2, "heard"), (3, "empty")]
    assert len(simulation.requests) == 2


@pytest.mark.slow
def test_a_stop_in_mid_pass_delivers_what_was_heard_and_a_restart_takes_the_rest(simulate):
    simulation = simulate(A[1])
    simulation.plan((*A, -20, 40), (*VHF, 100, 200))
    simulation.at(0, simulation.stop.set)
    simulation.run_until(60)
    assert "the agent was stopped" in spooled(simulation.home)[1][0].detail
    simulation.advance(10)
    simulation.restart()
    simulation.run_until(60)
    for _ in range(2):
        simulation.advance(500)
        simulation.restart()
        simulation.observer.keep_up()
    assert outcomes(simulation) == [(1, "heard"), (1, "heard"), (3, "missed")]
    assert spooled(simulation.home)[1][2].detail == "the agent was not running"
    first, second = curves(simulation)
    assert first.end_utc_s < START_UTC_S < second.start_utc_s


@pytest.mark.parametrize("wrong_by_s", [-START_UTC_S + 100, 3 * 3600])
def test_a_host_that_boots_with_a_wrong_clock_loses_no_pass(simulate, wrong_by_s):
    simulation = simulate(A[1], now_s=-60.0)
    simulation.plan((*VHF, -900, -600), (*A, -10, 10))
    simulation.clock_ahead_s = wrong_by_s
    simulation.restart()
    simulation.at(-30, clock_ahead_s=0)
    simulation.run_until(30)
    assert (1, "heard") in outcomes(simulation) and (3, "missed") not in outcomes(simulation)


@pytest.mark.slow
@pytest.mark.parametrize("step_s", [5, -5])
def test_a_step_in_a_pass_splits_the_curve_and_both_parts_carry_the_doubt(simulate, step_s):
    simulation = simulate(A[1])
    simulation.plan((*A, -20, 25))
    simulation.at(0, clock_ahead_s=step_s)
    simulation.run_until(50)
    assert outcomes(simulation) == [(1, "heard")]
    for curve, ahead_s in zip(
        sorted(curves(simulation), key=lambda each: each.end_utc_s), (0, step_s), strict=True
    ):
        assert np.abs(curve.frequency_hz - SKY.true_hz(curve.time_utc_s - ahead_s)).max() < 0.3
        assert FLAG_CLOCK_STEP in curve.flags and curve.clock_sigma_s == pytest.approx(5, abs=0.1)


def test_a_step_of_decades_in_a_pass_ends_it_and_the_next_is_taken(simulate):
    simulation = simulate(A[1])
    simulation.plan((*A, -20, 10), (*A, 30, 50))
    simulation.at(0, clock_ahead_s=-1.5e9)
    simulation.at(20, clock_ahead_s=0)
    simulation.run_until(60)
    assert [FLAG_CLOCK_STEP in curve.flags for curve in curves(simulation)] == [True, False]
    assert outcomes(simulation) == [(1, "heard")] * 2


def test_a_gap_in_the_samples_is_flagged_and_bends_no_point(simulate):
    simulation = simulate(A[1])
    simulation.plan((*A, -20, 25))
    simulation.at(0, losing=True)
    simulation.at(1, losing=False)
    simulation.run_until(40)
    (curve,) = curves(simulation)
    assert curve.flags == (FLAG_DROPPED_SAMPLES,) and curve.end_utc_s > START_UTC_S + 22
    assert np.abs(SKY.error_hz(curve)).max() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize(("seconds", "error_hz"), [(0.5, 15), (6, -200)])
def test_a_radio_that_is_opened_again_gives_a_curve_for_each_tuning_error(simulate, seconds, error_hz):
    simulation, shown = simulate(A[1]), []
    simulation.plan((*A, -20, 30))
    simulation.at(0, fault="stalled", scene=SKY.scene(A[1], oscillator_error_ppm=-1e6 * error_hz / A[1]))
    simulation.at(seconds, fault=None)
    simulation.at(0.5, lambda: shown.append(simulation.observer.radio.problem))
    simulation.run_until(40)
    assert shown == ["stalled"] and outcomes(simulation) == [(1, "heard")]
    for curve, offset_hz in zip(curves(simulation), (0, error_hz), strict=True):
        assert len(curve) >= 18 and curve.flags == (FLAG_DROPPED_SAMPLES,)
        assert np.abs(SKY.error_hz(curve) - offset_hz).max() < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["no RTL-SDR is plugged in", ZeroDivisionError("a bug")])
def test_a_dead_radio_or_a_bug_costs_one_pass(simulate, fault):
    simulation = simulate(A[1], now_s=-400.0)
    simulation.plan((*A, -390, -20), (*A, 0, 20))
    simulation.fault = fault
    simulation.at(-10, fault=None)
    simulation.run_until(30)
    assert outcomes(simulation) == [(1, "failed"), (1, "heard")] and len(simulation.requests) < 30
    assert str(fault) in spooled(simulation.home)[1][0].detail and simulation.observer.radio.problem is None


def test_a_doubt_of_the_tuning_is_told_only_when_nothing_was_heard(simulate):
    simulation = simulate(A[1], now_s=-10.0)
    simulation.doubts = ["it may be mistuned"]
    simulation.plan((*A, -8, 4), (*VHF, 10, 19))
    simulation.run_until(25)
    assert ["mistuned" in each.detail for each in spooled(simulation.home)[1]] == [False, True]


def test_a_pass_waits_in_memory_while_the_disk_is_full(simulate, monkeypatch):
    def refuse(*_):
        raise OrbeaconError("No space left on device")

    simulation = simulate(A[1])
    simulation.plan((*A, -10, 10))
    with monkeypatch.context() as full:
        full.setattr(Spool, "add", refuse)
        full.setattr("station_agent.capture.journal.write_atomically", refuse)
        simulation.run_until(20)
    assert not outcomes(simulation)
    simulation.run_until(22)
    assert outcomes(simulation) == [(1, "heard")] and len(curves(simulation)) == 1


@pytest.mark.slow
def test_an_object_that_never_sets_comes_in_pieces_and_shuts_out_no_other(simulate, monkeypatch):
    monkeypatch.setattr("station_agent.capture.agenda.LONGEST_S", 30.0)
    simulation = simulate(A[1], now_s=-40.0)
    simulation.plan((*B, -3000, 9000), (*A, -20, 5))
    simulation.at(60, simulation.stop.set)
    simulation.run_until(60)
    assert outcomes(simulation) == [(1, "heard")] + [(2, "empty")] * 3


@pytest.mark.slow
def test_samples_are_kept_within_the_quota_and_give_the_curve_again(simulate):
    simulation = simulate(A[1], now_s=-50.0, recordings="quota_mb = 25")
    (folder := simulation.home.recordings_folder).mkdir()
    (folder / "mine.sigmf-data").write_bytes(bytes(10))
    simulation.plan((*A, -40, -25), (*A, -10, 5), (*A, 20, 35))
    simulation.run_until(45)
    older, newer = sorted(folder.glob("*.sigmf-meta"))
    assert sum(path.stat().st_size for path in folder.iterdir()) < 25e6
    assert (folder / "mine.sigmf-data").exists()
    assert open_recording(older).start_utc_s - START_UTC_S == pytest.approx(-14, abs=1.5)
    (found,) = extract(open_recording(newer), [Beacon(CARRIER_HZ)])
    assert np.abs(SKY.error_hz(found.curves[0])).max() < 0.3


@pytest.mark.slow
def test_bursts_are_measured_and_named_unless_the_plan_asks_for_a_carrier(simulate):
    simulation = simulate(scene=SKY.bursty_scene())
    simulation.plan((*A, -35, 0))
    simulation.run_until(10)
    simulation.plan((*A, 30, 50), modulation="cw")
    simulation.run_until(60)
    (delivery,), (heard, empty) = spooled(simulation.home)
    assert len(delivery.curve) >= 10 and np.abs(SKY.error_hz(delivery.curve)).max() < 2
    assert (heard.outcome, empty.outcome) == ("heard", "empty") and "signal: GMSK" in heard.detail
