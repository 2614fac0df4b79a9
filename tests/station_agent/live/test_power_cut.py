"""A capture in simulated time is killed by SIGKILL, and another agent starts on what it left."""

import os
import signal

import numpy as np
import pytest

from common.errors import OrbeaconError
from common.protocol.wire import decode_message
from common.relative_content import content_from_phase
from station_agent.capture import drafts
from station_agent.capture.drafts import CUT_BY, Draft, Drafts
from station_agent.capture.journal import Journal
from station_agent.home.spool import Spool
from tests.link_samples import START_UTC_S
from tests.station_agent.live import test_two_bands as two_bands
from tests.station_agent.live.simulation import Simulation
from tests.station_agent.relay import test_relay_passes as relay
from tests.station_agent.relay.relay_sky import VHF, spooled_ranges
from tests.station_agent.skies import CARRIER_HZ, Sky, make_home, spooled

pytestmark = [pytest.mark.process, pytest.mark.slow]

SKY = Sky(START_UTC_S)


@pytest.fixture(autouse=True)
def drafts_take_no_time(monkeypatch):
    revise = Draft.revise
    monkeypatch.setattr(Draft, "revise", lambda draft, make: (revise(draft, make), draft.wait()))


def kill(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def run_until_killed(simulation, at_s, prepare=lambda: None):
    """It runs in a copy of this process, so only the disk remembers."""
    if not (child := os.fork()):
        try:
            prepare()
            simulation.at(at_s, kill)
            simulation.run_until(at_s + 1)
        finally:
            os._exit(1)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL


def restart(simulation, at_s, until_s=None):
    simulation.now_s = at_s
    simulation.restart()
    simulation.run_until(until_s or at_s + 1)


def beacon_pass(monkeypatch, folder, start_s, end_s, scene=None):
    home = make_home(folder, radio='driver = "rtlsdr"')
    simulation = Simulation(monkeypatch, home, SKY, scene or SKY.scene(CARRIER_HZ), start_s - 2)
    simulation.plan((1, CARRIER_HZ, start_s, end_s))
    return simulation


def left_over(home):
    return list(home.drafts_folder.iterdir())


def test_all_but_the_last_minute_is_delivered_once_and_the_rest_of_the_pass_is_taken(monkeypatch, tmp_path):
    simulation = beacon_pass(monkeypatch, tmp_path, -60, 60)
    # The worst moment is just before a draft.
    run_until_killed(simulation, 27.5)
    assert not simulation.home.spool.waiting()
    restart(simulation, 40, 70)
    restart(simulation, 100)
    (before, after), reports = spooled(simulation.home)
    assert before.curve.start_utc_s - START_UTC_S < -58 and before.curve.end_utc_s - START_UTC_S > 27.5 - 60
    assert after.curve.start_utc_s - START_UTC_S > 40 and np.abs(SKY.error_hz(before.curve)).max() < 0.3
    assert [(each.outcome, CUT_BY in each.detail) for each in reports] == [("heard", True), ("heard", False)]
    assert reports[0].waterfall_png and not left_over(simulation.home)


def test_a_cut_in_the_middle_of_a_write_leaves_the_draft_before(monkeypatch, tmp_path):
    def tear(descriptor):
        os.ftruncate(descriptor, 100)
        kill()

    monkeypatch.setattr(drafts, "PERIOD_S", 25.0)
    simulation = beacon_pass(monkeypatch, tmp_path, -20, 40)
    run_until_killed(simulation, 39, lambda: simulation.at(10, lambda: setattr(os, "fsync", tear)))
    assert len(left_over(simulation.home)) == 2
    restart(simulation, 100)
    (delivery,), (report,) = spooled(simulation.home)
    assert len(delivery.curve) >= 10 and report.end_utc_s - START_UTC_S == pytest.approx(3, abs=1)
    assert not left_over(simulation.home)


@pytest.mark.parametrize("step", [(Spool, "add"), (Journal, "add"), (Drafts, "delete_final")])
def test_a_cut_as_the_pass_is_being_spooled_gives_the_whole_pass_and_no_draft(monkeypatch, tmp_path, step):
    monkeypatch.setattr(drafts, "PERIOD_S", 25.0)
    simulation = beacon_pass(monkeypatch, tmp_path, -20, 8)
    home = simulation.home

    def cut_at_that_step():
        assert left_over(home)
        setattr(*step, kill)

    run_until_killed(simulation, 99, lambda: simulation.at(5, cut_at_that_step))
    # The server may have had these before the cut.
    sent = set(home.spool.waiting())
    list(map(home.spool.remove, sent))
    restart(simulation, 100)
    (delivery,), (report,) = spooled(home)
    assert sent <= set(home.spool.waiting()) and len(delivery.curve) >= 28 and CUT_BY not in report.detail
    assert len(simulation.observer.journal.entries) == 1 and not left_over(home)


def test_a_pass_that_ends_well_gives_the_same_bytes_as_with_no_drafts(monkeypatch, tmp_path):
    ids, made = [], []
    monkeypatch.setattr(
        Draft, "revise", lambda draft, make: (made.append(make), setattr(draft, "_due_s", 2e6))
    )
    for period_s in (1000.0, 27.0):
        monkeypatch.setattr(drafts, "PERIOD_S", period_s)
        simulation = beacon_pass(monkeypatch, tmp_path / str(period_s), -25, 12, SKY.bursty_scene())
        # It is measured only after later samples have come, as on a slow host.
        simulation.at(10, lambda: made.extend(made.pop()()) if made else None)
        simulation.run_until(20)
        ids.append(set(simulation.home.spool.waiting()))
    assert ids[0] == ids[1] and len(ids[0]) == 2 and not left_over(simulation.home)
    assert len(made[0].curve) >= 5 and made[0].curve.end_utc_s < START_UTC_S


def test_a_spoiled_draft_is_set_aside_and_a_full_disk_loses_none(monkeypatch, tmp_path):
    def refuse(*_):
        raise OrbeaconError("No space left on device")

    simulation = beacon_pass(monkeypatch, tmp_path, -25, 40)
    run_until_killed(simulation, 5)
    (good,) = left_over(simulation.home)
    good.with_stem("spoiled").write_bytes(good.read_bytes()[:-512] + bytes(512))
    with monkeypatch.context() as full:
        full.setattr(Spool, "add", refuse)
        restart(simulation, 100, 103)
    restart(simulation, 200)
    assert [len(each) for each in spooled(simulation.home)] == [1, 1]
    assert [path.name for path in left_over(simulation.home)] == ["damaged"]


def test_two_band_phase_survives(monkeypatch, tmp_path):
    monkeypatch.setattr(drafts, "PERIOD_S", 25.0)
    simulation = two_bands.station(monkeypatch, tmp_path, two_bands.CHANNELS, (-18, 19))
    run_until_killed(simulation, 7)
    restart(simulation, 100)
    spool = simulation.home.spool
    messages = [decode_message(spool.read(name)) for name in spool.waiting()]
    assert sorted(each.kind for each in messages) == ["doppler", "doppler", "pass-report", "phase"]
    content = content_from_phase(next(each for each in messages if each.kind == "phase").measured)
    error_tecu = content.relative_tecu - two_bands.PASS.slant_tecu(content.time_utc_s)
    # Its tuner is not calibrated, which leaves a ramp.
    time_s = content.time_utc_s - START_UTC_S
    assert (
        len(content) >= 10
        and np.std(error_tecu - np.polyval(np.polyfit(time_s, error_tecu, 1), time_s)) < 0.002
    )


def test_relay_ranges_survive(monkeypatch, tmp_path):
    monkeypatch.setattr(drafts, "PERIOD_S", 5.0)
    home = make_home(tmp_path, radio=relay.FIRST, relay="locked_clock = true")
    simulation = Simulation(monkeypatch, home, relay.SKY, None, -1.3)
    monkeypatch.setattr(
        "station_agent.receivers.live.RadioProcess",
        lambda request: relay.Radio(simulation, request, 0.0, None),
    )
    simulation.plan((7, VHF, -1.3, 8))
    run_until_killed(simulation, 3.9)
    restart(simulation, 100)
    (delivery,), (report,) = spooled_ranges(home), spooled(home)[1]
    ranges = delivery.measured
    assert len(ranges) >= 8 and np.abs(relay.SKY.errors_m(ranges) / ranges.sigma_m).max() < 4
    assert report.outcome == "heard" and CUT_BY in report.detail
