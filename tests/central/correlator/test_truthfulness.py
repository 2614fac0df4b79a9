"""What an update, a listing and an alert say is so."""

import time
from dataclasses import replace

import numpy as np
import pytest

from central.correlator.repeats import without_repeats
from central.correlator.update import update_satellite
from central.dynamics.sgp4_orbit import move_epoch
from central.home import Home
from central.operations.alerts import find_alerts
from central.operations.overview import read_network
from common.formats.element_files import format_elements
from common.observations.angles import AngleTrack
from common.observations.doppler import DopplerCurve
from common.observations.kinds import KINDS, kind_of
from common.observations.observation import Observation
from common.observations.phase import CarrierPhase
from common.observations.pseudoranges import Pseudoranges
from common.observations.ranges import RelayRanges
from common.observations.two_way import TwoWayRanges, TwoWayRates
from tests.central.homes import Operator
from tests.central.scenes import COSMOS, FAR_EAST, day, fill, moved, observe

SATELLITE = COSMOS.satellite
STALE = moved(COSMOS, 50)
PASSES = observe(COSMOS, day(0), day(2), step_s=20)


@pytest.fixture
def home(tmp_path):
    with Home.create(tmp_path) as home:
        fill(home.store, STALE, PASSES)
        yield home


@pytest.fixture
def store(home):
    return home.store


def update(store, at_day=2):
    return update_satellite(store, SATELLITE, day(at_day), numerical=False)


def verdicts(store):
    listed = {each.id: each.verdict for each in store.observations.summaries()}
    assert listed == {each.id: each.verdict for each in store.browsing.observations(limit=99)}
    return listed


def alert_kinds(home):
    return {each.kind for each in find_alerts(read_network(home.store, day(2)), home.settings)}


@pytest.mark.slow
def test_a_restored_pass_is_new_until_the_orbit_in_force_has_it(store):
    update(store)
    own_id = list(verdicts(store))[-1]
    store.observations.exclude(own_id)
    store.observations.restore(own_id)
    assert (verdicts(store)[own_id], update(store).reason.code) == ("used", "nothing-new")
    for _ in range(2):
        store.observations.exclude(own_id)
        assert update(store).status == "published"
        store.observations.restore(own_id)
        assert verdicts(store)[own_id] == "new"
        assert update(store).status == "published"
        in_force = store.elements.in_force(SATELLITE).fit
        assert own_id in {each.observation_id for each in store.fits.verdicts(in_force.id) if each.used}
        assert (verdicts(store)[own_id], update(store).reason.code) == ("used", "nothing-new")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("left", "remedy"),
    [(slice(0), "rollback"), (slice(4), "restore"), (slice(-1, None), "rollback")],
    ids=["none left", "only old ones", "too few"],
)
def test_elements_from_excluded_passes_raise_an_alert(home, store, left, remedy):
    update(store)
    excluded = verdicts(store).keys() - list(verdicts(store))[left]
    for own_id in excluded:
        store.observations.exclude(own_id)
    for done in (update(store), update(store)):
        (finding,) = (each for each in (done.reason, *done.warnings) if each.code == "rests-on-excluded")
        assert (finding.values["passes"], done.status) == (len(excluded), "kept")
        assert done.sigma_km == pytest.approx(50, rel=0.1)
    assert len(store.fits.latest()) == 2 and "excluded-passes" in alert_kinds(home)
    if remedy == "rollback":
        store.elements.roll_back(SATELLITE, finding.values["advice"].values["elements"])
        assert (update(store).reason.code == "all-excluded") == (left == slice(0))
    else:
        for own_id in excluded:
            store.observations.restore(own_id)
        assert update(store).status == "published"
    assert "excluded-passes" not in alert_kinds(home)


@pytest.mark.slow
@pytest.mark.parametrize("ahead_s", [4 * 3600, 16 * 365 * 86400])
def test_a_set_from_the_future_is_flagged_and_waits(store, tmp_path, monkeypatch, ahead_s):
    future = replace(COSMOS, epoch_utc_s=time.time() + ahead_s)
    (tmp_path / "future.tle").write_text(format_elements([future], "tle"))
    orbeacon = Operator(tmp_path)
    assert "future.tle: a set of" in orbeacon("import", "elements", tmp_path / "future.tle").stderr
    done = update(store)
    assert (done.status, done.warnings[-1].code) == ("published", "future-elements")
    assert store.elements.all_in_force()[SATELLITE].elements == done.elements
    assert [each["status"] for each in orbeacon.json("list", "elements")] == [
        "archived",
        "in force",
        "future",
    ]
    monkeypatch.setattr(time, "time", lambda: future.epoch_utc_s + 1)
    assert store.elements.in_force(SATELLITE).elements.epoch_utc_s == pytest.approx(future.epoch_utc_s, abs=1)


def test_a_fit_that_a_later_imported_set_outranks_is_not_called_published(store, tmp_path):
    store.elements.add_imported([later := move_epoch(STALE, day(2) + 4 * 3600)])
    done = update(store)
    assert (done.status, done.reason.code) == ("kept", "outranked")
    assert store.elements.in_force(SATELLITE).elements == later
    (listed,) = Operator(tmp_path).json("list", "fits")
    assert listed["status"] == "kept"
    store.elements.roll_back(SATELLITE, listed["elements"])
    assert store.elements.in_force(SATELLITE).elements == done.elements


def test_a_fit_that_follows_newer_elements_stays_the_one_reported(tmp_path):
    with Home.create(tmp_path) as home:
        fill(home.store, move_epoch(STALE, day(2.2)), PASSES)
        first, again = update(home.store), update(home.store)
        assert first.status == "published"
        assert again.elements == first.elements == home.store.elements.in_force(SATELLITE).elements


@pytest.mark.parametrize("whole_first", [True, False])
def test_a_pass_sent_in_part_and_whole_is_fitted_once(store, tmp_path_factory, whole_first):
    part = replace(PASSES[2], curve=PASSES[2].curve.select(slice(12)))
    with Home.create(tmp_path_factory.mktemp("twice")) as twice:
        fill(twice.store, STALE, [*PASSES, part] if whole_first else [part, *PASSES])
        assert update(twice.store).elements == update(store).elements
        (repeat,) = (each for each in twice.store.observations.summaries() if each.verdict != "used")
        assert (repeat.points, repeat.finding.code) == (12, "repeats")


def whole_passes():
    time_utc_s, rise, ones = day(0) + np.arange(60.0) // 2, np.arange(60.0) // 2, np.ones(60)
    prn, range_m = 1 + np.arange(60) % 2, 2e7 + 5e3 * rise + 1e6 * (np.arange(60) % 2)
    return [
        DopplerCurve(time_utc_s, 150e6 - 50 * rise),
        RelayRanges(time_utc_s, prn, 150e6 * ones, range_m, ones),
        AngleTrack("azel", time_utc_s, 10 + rise, 20 + rise),
        Pseudoranges(time_utc_s, prn, 1575.42e6 * ones, range_m, 0 * ones, 0 * ones, 0 * ones),
        TwoWayRanges(time_utc_s, 2e6 + 5e3 * rise),
        TwoWayRates(time_utc_s, 100 * rise),
        CarrierPhase(time_utc_s, 150e6 + 250e6 * (prn - 1), 0 * prn, -range_m / 2),
    ]


def points_left(*passes, sites=FAR_EAST[:1] * 3):
    left, _ = without_repeats([Observation(str(n), 1, sites[n], each) for n, each in enumerate(passes)])
    return sorted(len(each.measured) for each in left)


@pytest.mark.parametrize("name", KINDS)
def test_each_point_of_every_kind_counts_once_and_none_is_lost(name):
    (whole,) = (each for each in whole_passes() if kind_of(each) == name)
    head, tail = whole.select(slice(40)), whole.select(slice(24, None))
    assert points_left(head, whole, tail) == points_left(whole, tail, head) == [60]
    assert points_left(head, tail) == points_left(tail, head) == [20, 40]
    assert points_left(whole, replace(head, time_utc_s=head.time_utc_s + 0.04)) == [60]
    assert points_left(whole.select(np.r_[:20, 40:60]), whole.select(slice(20, 40))) == [20, 40]
    assert points_left(whole, head, sites=FAR_EAST) == [40, 60]
    reading = getattr(head, KINDS[name].reading)
    assert points_left(whole, replace(head, **{KINDS[name].reading: reading + np.ptp(reading) / 10})) == [
        40,
        60,
    ]


def test_the_bands_of_a_relay_are_not_repeats_of_each_other():
    ranges = whole_passes()[1]
    assert points_left(ranges, replace(ranges, frequency_hz=ranges.frequency_hz * 8 / 3)) == [60, 60]
