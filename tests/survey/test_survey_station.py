"""The station's survey: what it finds, when it has the radio, and how much it may spool."""

import json
from dataclasses import replace

import numpy as np
import pytest

from central.twin.iq_bursts import Bursts, WarmUp
from central.twin.iq_files import write_sigmf
from central.twin.iq_ground import ground_sender
from central.twin.iq_scene import Scene, Spur, Transmitter
from common.constants import DAY_S
from common.errors import InputError
from common.protocol.messages import SurveyTrack
from common.protocol.wire import decode_message
from station_agent.cli import main
from station_agent.clock.watch import ClockWatch
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.tracking.tracks import Track
from station_agent.health import Vitals
from station_agent.home.schedule import Schedule
from station_agent.survey import ration
from station_agent.survey.live import Surveyor
from station_agent.survey.scanner import Scanner
from station_agent.survey.sorting import passing_tracks
from tests import link_samples as samples
from tests.commands import run_inside
from tests.station_agent.live.simulation import Simulation
from tests.station_agent.skies import Sky, make_home, spooled

NOW = samples.START_UTC_S
SKY = Sky(NOW)
HZ = 145.9e6
BAND = Beacon(HZ, max_offset_hz=7e3)


def passing(carrier_hz, late_s=0.0):
    return lambda at: SKY.true_hz(at - late_s, carrier_hz)


def track(frequency_hz, first_s=-200, last_s=200, step_s=1.0, cn0_dbhz=35.0):
    time_utc_s = NOW + np.arange(first_s, last_s, step_s)
    ones = np.ones(len(time_utc_s))
    return Track(np.column_stack([time_utc_s, frequency_hz(time_utc_s), 0.1 * ones, cn0_dbhz * ones]), HZ)


def waiting(home):
    return [decode_message(home.track_spool.read(name)) for name in home.track_spool.waiting()]


@pytest.mark.slow
def test_a_recording_gives_each_unlisted_track_and_nothing_else(tmp_path):
    strangers = passing(HZ + 1500, 25), passing(HZ - 1000, -30)
    transmitters = (
        Transmitter(passing(HZ), 35.0),
        Transmitter(strangers[0], 35.0),
        Transmitter(strangers[1], 48.0, modulation="gmsk", symbol_rate_hz=600, bursts=Bursts(0.4, 6)),
        ground_sender(HZ + 3900, 45, Bursts(0.3, 7, seed=1)),
    )
    spurs = Spur(-2200, 40), Spur(900, 35, warm_up=WarmUp(2000, 120))
    path = write_sigmf(tmp_path / "night", Scene(transmitters, spurs, 45), 10e3, HZ, NOW - 90, 180)
    home = make_home(tmp_path / "home")
    Schedule(home.plan_path).take(SKY.plan((1, HZ, -90, 90)))
    done = run_inside(main, "--home", home.folder, "survey", path, "--json")
    assert json.loads(done.stdout)["spooled"] == 2 and "until the server is upgraded" in done.stderr
    found = {each.signal: each.curve for each in waiting(home)}
    for signal, true_hz in zip(("carrier", "GMSK"), strangers, strict=True):
        curve = found[signal]
        assert np.median(np.abs(curve.frequency_hz - true_hz(curve.time_utc_s))) < 2
        assert curve.end_utc_s - curve.start_utc_s > 150
    assert home.spool.waiting() == []
    assert "2 wait; the server must be upgraded" in run_inside(main, "--home", home.folder, "status").stdout


@pytest.mark.parametrize(
    ("band", "code", "words"),
    [
        ("145.9", 2, "is not LOW,HIGH"),
        ("145.8,146", 2, "in Hz"),
        ("145e6,146e6", 2, "2 to 500 kHz wide"),
        ("437e6,437.1e6", 2, "none of 437.000 to 437.100 MHz"),
        ("145.897e6,145.903e6", 1, "no track"),
    ],
)
def test_a_bad_band_or_an_empty_one_is_explained(tmp_path, band, code, words):
    path = write_sigmf(tmp_path / "quiet", Scene(spurs=(Spur(500, 40),)), 10e3, HZ, NOW, 2)
    assert words in run_inside(main, "survey", path, "--dry-run", "--band", band, code=code).stderr


def test_a_band_that_the_radio_cannot_hold_is_refused(tmp_path):
    with pytest.raises(InputError, match="sample_rate_hz"):
        make_home(tmp_path, radio="sample_rate_hz = 240e3", survey="band_hz = [437e6, 437.3e6]")


def test_only_passes_are_kept_and_each_transmitter_once():
    centre = track(passing(HZ), cn0_dbhz=45)
    others = [
        track(lambda at: passing(HZ)(at) + 1200),
        track(lambda at: passing(HZ)(at) - 1200),
        track(passing(HZ), step_s=9.0, cn0_dbhz=48),
        track(lambda at: 2 * HZ - passing(HZ)(at)),
        track(lambda at: HZ + 3000 * np.exp((NOW - 200 - at) / 150)),
        track(lambda at: HZ - 8 * (at - NOW)),
        track(lambda at: HZ + 2000 * np.sin((at - NOW) / 40)),
        track(passing(HZ + 4000, 70), 50, 90),
    ]
    (kept,) = passing_tracks([*others, centre], BAND)
    assert np.array_equal(kept.points, centre.points)


def test_two_passes_that_a_fade_joined_are_parted_and_a_stray_point_is_dropped():
    joined = track(passing(HZ), step_s=4.0)
    joined.add(track(passing(HZ - 5500, 600), 400, 800, 4.0).points)
    joined.add(track(passing(HZ - 5500, 600), 950, 951).points)
    found = sorted(passing_tracks([joined], BAND), key=lambda each: each.start_utc_s)
    assert [(each.start_utc_s - NOW, each.end_utc_s - NOW) for each in found] == [(-200, 196), (400, 796)]


def test_a_track_is_given_once_after_it_has_set_and_then_forgotten():
    scanner = Scanner(HZ - 7e3, HZ + 7e3)
    scanner._ear.tracker.tracks.append(track(passing(HZ)))
    counts = []
    for elapsed_s in range(300, 2400, 300):
        scanner._now_utc_s = NOW + elapsed_s
        counts.append([len(each.curve) for each in scanner.harvest()])
    assert counts == [[], [300], [], [], [], [], []] and not scanner._ear.tracker.tracks


@pytest.mark.slow
def test_the_survey_has_the_radio_only_between_passes(monkeypatch, tmp_path):
    radio = 'driver = "soapysdr"\ndevice = "driver=twin"\nsample_rate_hz = 16e3\nmax_offset_hz = 500'
    home = make_home(tmp_path, radio=radio, survey=f"band_hz = [{HZ - 2e3}, {HZ + 2e3}]")
    simulation = Simulation(monkeypatch, home, SKY, Scene((Transmitter(passing(HZ), 35.0),)), -60.0)
    observer, states = simulation.observer, []
    clock, vitals = ClockWatch(home.settings.clock), Vitals(home, observer)
    surveyor = Surveyor(home, simulation.schedule, clock, observer, simulation.stop)
    simulation.plan((3, 150e6, 500, 520))
    # The new plan wants the radio at once.
    simulation.at(55, lambda: simulation.plan((3, 150e6, 50, 75), (4, 150e6, 150, 160)))
    for at_s in (0, 58, 100):
        simulation.at(at_s, lambda: states.append(vitals.condition()["radio.state"]))
    while simulation.now_s < 105:
        surveyor.keep_up()
        simulation.advance(1)
    assert states == ["surveying 145.898 to 145.902 MHz", "listening to 3", "idle"]
    assert [(each.satellite, each.outcome) for each in spooled(home)[1]] == [(3, "empty")]
    (found,) = waiting(home)
    assert found.curve.end_utc_s - found.curve.start_utc_s > 100
    assert np.abs(SKY.error_hz(found.curve, HZ)).max() < 1


def test_a_noisy_site_spools_its_ration_and_the_spool_keeps_the_newest(tmp_path, monkeypatch):
    monkeypatch.setattr(ration, "MOST_WAITING", 4)
    home = make_home(tmp_path, survey="tracks_a_day = 3")
    tracks = [SurveyTrack.of(samples.curve(index), "carrier") for index in range(8)]
    first = ration.spool_tracks(home, tracks[:5], NOW)
    assert len(first) == 3 and ration.spool_tracks(replace(home), tracks, NOW + DAY_S - 1) == first
    later = ration.spool_tracks(home, tracks[5:], NOW + DAY_S + 1)
    assert len(later) == 3 and len(home.track_spool.waiting()) == 4
    assert ration.survey_status(home, None, NOW + DAY_S + 2)["tracks_24h"] == 3
