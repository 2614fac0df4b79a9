import json
from dataclasses import replace

import pytest

from central.correlator import fitting as update_module
from central.correlator.update import run_updates, update_satellite
from central.determination.arcs import MOST_CURVES
from central.dynamics.sgp4_orbit import move_epoch
from central.estimation.uncertainty import distance_km
from central.home import Home
from central.network.daily_update import SOME_FITS_FAILED
from common.timescales import format_time
from tests.central.correlator.fleets import heard_worldwide
from tests.central.homes import Operator
from tests.central.scenes import COSMOS, FAR_EAST, after_burn, day, fill, moved, observe
from tests.fits import first_arc

SATELLITE = COSMOS.satellite
STALE = moved(COSMOS, 50)
PASSES = observe(COSMOS, day(0), day(4))


@pytest.fixture
def store(tmp_path):
    with Home.create(tmp_path) as home:
        yield home.store


@pytest.fixture
def filled(store):
    fill(store, STALE, PASSES)
    return store


def test_an_update_uses_only_the_past_and_builds_on_the_last(filled):
    first, second = run_updates(filled, [day(2), day(3)])
    for update in (first, second):
        assert update.status == "published"
        assert update.elements.epoch_utc_s <= update.at_utc_s
        ends_utc_s = [
            filled.observations.get(each.observation_id).curve.end_utc_s
            for each in filled.fits.verdicts(update.fit_id)
        ]
        assert sorted(ends_utc_s) == sorted(
            each.curve.end_utc_s for each in PASSES if each.curve.end_utc_s <= update.at_utc_s
        )
    assert filled.fits.get(second.fit_id).base_elements_id == filled.fits.get(first.fit_id).elements_id
    assert filled.elements.in_force(SATELLITE).elements == second.elements


def test_a_replay_of_an_earlier_day_knows_nothing_of_later_fits(filled, tmp_path_factory):
    latest = update_satellite(filled, SATELLITE, day(4))
    with Home.create(tmp_path_factory.mktemp("fresh")) as fresh:
        fill(fresh.store, STALE, PASSES)
        expected = update_satellite(fresh.store, SATELLITE, day(2))
    assert update_satellite(filled, SATELLITE, day(2)).elements == expected.elements
    assert filled.elements.in_force(SATELLITE).elements == latest.elements


def test_without_new_observations_the_orbit_is_kept_and_its_sigma_grows(filled):
    first, again, later = run_updates(filled, [day(4), day(4), day(20)])
    assert (again.status, again.elements) == ("kept", first.elements)
    assert again.sigma_km == pytest.approx(first.sigma_km)
    assert later.reason.code == "nothing-new"
    assert later.sigma_km > 3 * first.sigma_km
    assert len(filled.elements.history(SATELLITE)) == 2


def test_a_rolled_back_fit_stays_so_until_the_inputs_change(filled):
    first = update_satellite(filled, SATELLITE, day(4))
    filled.elements.roll_back(SATELLITE)
    again = update_satellite(filled, SATELLITE, day(4))
    assert (again.status, again.elements) == ("kept", STALE)
    assert again.reason.code == "nothing-new-rolled-back"

    excluded = filled.fits.verdicts(first.fit_id)[3].observation_id
    filled.observations.exclude(excluded)
    third = update_satellite(filled, SATELLITE, day(4))
    assert third.status == "published"
    assert excluded not in {each.observation_id for each in filled.fits.verdicts(third.fit_id)}


def test_mending_a_stations_place_makes_its_passes_count(store):
    site = FAR_EAST[0]
    wrong = replace(site, longitude_deg=-site.longitude_deg)
    fill(store, STALE, [replace(each, site=wrong) for each in PASSES if each.site == site])
    before = update_satellite(store, SATELLITE, day(4))
    assert before.status == "kept"
    assert "longitude-sign" in before.warnings[0].codes
    store.stations.save(replace(store.stations.find(site.name), site=site))
    assert update_satellite(store, SATELLITE, day(4)).status == "published"


@pytest.mark.parametrize(("newer_days", "status"), [(0.5, "published"), (5, "kept")])
def test_elements_newer_than_the_passes(store, newer_days, status):
    fill(store, move_epoch(STALE, day(4 + newer_days)), PASSES)
    update = update_satellite(store, SATELLITE, day(10))
    assert update.status == status
    assert store.elements.in_force(SATELLITE).elements == update.elements


@pytest.mark.slow
@pytest.mark.parametrize(
    ("burn_m_s", "sites"),
    [((0, -0.5, 0), FAR_EAST), ((0, 5, 0), FAR_EAST), ((0, 0, 30), FAR_EAST), ((0, 0.1, 0), FAR_EAST[:1])],
)
def test_a_manoeuvre_is_reported_once_and_followed(store, burn_m_s, sites):
    truth = after_burn(COSMOS, day(4.4), burn_m_s)
    fill(store, COSMOS, observe(COSMOS, day(0), day(4.4), sites) + observe(truth, day(4.4), day(8), sites))
    updates = list(run_updates(store, [day(each) for each in range(4, 9)]))
    (report,) = [each for each in updates if each.manoeuvre_utc_s]
    assert report.reason.code == "manoeuvre"
    assert report.manoeuvre_utc_s == pytest.approx(day(4.4), abs=6 * 3600)
    for update in updates[-2:]:
        assert update.status == "published"
        assert distance_km(update.elements, truth, update.at_utc_s) < 2.5 * update.sigma_km < 12


def test_the_arc_grows_for_one_station_and_for_poor_clocks(store):
    fill(store, COSMOS, observe(COSMOS, day(0), day(14), step_s=60))
    fill(store, replace(COSMOS, satellite=1), observe(COSMOS, day(0), day(14), FAR_EAST[:1], step_s=60))

    def days(satellite, clock_scatter_s):
        arc = first_arc(store, satellite, day(14), clock_scatter_s)
        return (arc[-1].curve.end_utc_s - arc[0].curve.start_utc_s) / 86400

    assert 3 < days(SATELLITE, 0.01) < 5
    assert days(SATELLITE, 0.5) > 8
    assert days(1, 0.01) > 8


@pytest.mark.slow
def test_a_satellite_heard_by_many_stations_is_fitted_on_an_even_sample(store):
    passes = heard_worldwide(120, 2, step_s=30)
    assert len(passes) > 2 * MOST_CURVES
    fill(store, STALE, passes)
    starts_utc_s = [each.curve.start_utc_s for each in first_arc(store, SATELLITE, day(2))]
    assert len(starts_utc_s) == MOST_CURVES
    assert starts_utc_s[-1] == max(each.curve.start_utc_s for each in passes)
    assert sum(each < day(1) for each in starts_utc_s) == pytest.approx(MOST_CURVES / 2, rel=0.1)

    update = update_satellite(store, SATELLITE, day(2), numerical=False)
    assert (update.status, update.warnings) == ("published", ())
    assert distance_km(update.elements, COSMOS, day(2)) < min(1, 2 * update.sigma_km)
    assert update_satellite(store, SATELLITE, day(2), numerical=False).reason.code == "nothing-new"


@pytest.mark.slow
def test_one_satellites_failure_stops_no_other(filled, tmp_path, monkeypatch):
    fill(filled, replace(STALE, satellite=1), PASSES)
    fill(filled, replace(STALE, satellite=2, mean_motion_rev_day=16.4, bstar_per_earth_radius=0.5), PASSES)
    filled.observations.add("Milkovo", 3, PASSES[0].curve)
    fill(filled, replace(STALE, satellite=799_500_001), PASSES)
    real = update_module.determine
    monkeypatch.setattr(
        update_module,
        "determine",
        lambda arcs, prior, *more: 1 / 0 if prior.elements.satellite == 1 else real(arcs, prior, *more),
    )
    done = Operator(tmp_path)("update", "--at", format_time(day(4)), "--json", code=1)
    entries = {each["satellite"]: each for each in json.loads(done.stdout)}
    assert [each["status"] for each in entries.values()] == ["kept", "kept", "kept", "published", "published"]
    assert "ZeroDivisionError" in entries[1]["reason"]
    assert "give no position" in entries[2]["reason"]
    assert entries[3]["finding"]["code"] == "needs-elements"
    assert entries[799_500_001]["line1"] is None
    assert "failed for 1;" in done.stderr
    Operator(tmp_path)("update", "--at", format_time(day(4)), "--sat", 1, "--daily", code=SOME_FITS_FAILED)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        ("--from", "2024-03-01"),
        ("--from", "2024-03-02", "--to", "2024-03-01"),
        ("--from", "1970-01-01", "--to", "2024-03-01"),
        ("--at", "2024-03-02", "--from", "2024-03-01", "--to", "2024-03-02"),
        ("--at", "yesterday"),
        ("--sat", 5),
    ],
)
def test_wrong_use_is_one_message(filled, tmp_path, arguments):
    done = Operator(tmp_path)("update", *arguments, code=2)
    assert done.stderr.count("\n") == 1
    assert not filled.fits.latest()


@pytest.mark.slow
def test_later_arcs_leave_out_the_passes_that_may_be_from_before_a_burn(store):
    truth = after_burn(COSMOS, day(4.3), (0, 0.1, 0))
    fill(store, COSMOS, observe(COSMOS, day(0), day(4.3)) + observe(truth, day(4.3), day(8)))
    _, report, *updates = (update_satellite(store, SATELLITE, day(n), numerical=False) for n in (4, 6, 7, 8))
    cut_off = {
        each.observation_id
        for each in store.fits.verdicts(report.fit_id)
        if each.rejection and "before-manoeuvre" in each.rejection.codes
    }
    assert max(store.observations.get(each).curve.start_utc_s for each in cut_off) > report.manoeuvre_utc_s
    for later in updates:
        assert later.status == "published"
        assert not cut_off & {each.observation_id for each in store.fits.verdicts(later.fit_id)}
