import json
import pickle
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from fastapi.testclient import TestClient

from central.console.app import create_app
from central.correlator import clock_jobs
from central.correlator.fitting import try_job
from central.estimation.doppler.displacements import Displacements
from central.estimation.doppler.screening import screen
from central.estimation.uncertainty import DragNoise
from central.home import Home
from central.measurements.doppler import DopplerPass
from central.operations.clocks import read_clocks
from central.store.records import Station
from common.sites import Site
from tests.central.homes import Operator, curve_at, new_key
from tests.clocks import jason3
from tests.clocks.scenes import CARRIER_HZ, CUBESAT, FAR_EAST, REFERENCE, Clock, Scene, update_on
from tests.references import DAY_S

pytestmark = pytest.mark.slow

ADRIFT = [Clock(2.2, 0.08), Clock(1.1, -0.1, 0.1), Clock(2.9, 0.03)]
ONE_ON_GPS = {"stated_s": (0.001, 0.5, 0.5), "has_reference": False}


@pytest.fixture
def network(tmp_path):
    """Gives a scene of five days and a home that holds it."""
    with ExitStack() as homes:

        def make(clocks, **options):
            scene, home = Scene(0, 5, clocks, **options), homes.enter_context(Home.create(tmp_path / "home"))
            scene.fill(home.store)
            return scene, home

        yield make


def codes(updates):
    return {warning.code for update in updates.values() for warning in update.warnings}


def test_a_reference_sets_clocks_that_had_misled_the_orbit(network):
    scene, home = network(ADRIFT, oscillators_ppm=(0, 1.5, -20))
    store, operator = home.store, Operator(home.folder)
    operator("track", REFERENCE, "--frequency", CARRIER_HZ, "--no-reference")
    updates, calibrations = update_on(scene, store, 3)
    assert scene.error_km(updates[CUBESAT].elements, 3) > 10
    assert {own.basis for own in calibrations.values()} == {"relative"}
    assert read_clocks(store, scene.at(3)).of_network.code == "clocks-unset"

    # No new pass has come, but the old ones now mean something else.
    operator("track", REFERENCE, "--frequency", CARRIER_HZ, "--reference")
    for day in (3, 4):
        updates, calibrations = update_on(scene, store, day)
        cubesat, misses = updates[CUBESAT], np.array(scene.clock_misses(calibrations))
        assert (cubesat.status, cubesat.burn) == ("published", None)
        assert cubesat.sigma_km / 3 < scene.error_km(cubesat.elements, day) < min(1.5, 2 * cubesat.sigma_km)
        assert len(misses) == 3 and np.abs(misses[:, 0]).max() < 0.1
    assert cubesat.budget["clocks"] > 0.5
    assert codes(updates) == {"clock-corrected"}
    assert updates[REFERENCE].reason.code == "reference"
    assert store.elements.in_force(REFERENCE).origin == "imported"
    assert [own.oscillator_ppm for own in calibrations.values()] == pytest.approx([0, 1.5, -20], abs=0.25)
    last = store.fits.verdicts(cubesat.fit_id)[-1]
    station = [site.name for site in FAR_EAST].index(store.observations.get(last.observation_id).site.name)
    assert last.details["clock_error_s"] == pytest.approx(ADRIFT[station](4), abs=0.2)
    assert update_on(scene, store, 4)[0][CUBESAT].reason.code == "nothing-new"


def test_one_station_on_gps_time_finds_a_clock_that_steps_by_a_second_within_a_day(network):
    scene, home = network([Clock(), Clock(step=(3.0, 1.0)), Clock()], **ONE_ON_GPS)
    assert not codes(update_on(scene, home.store, 3)[0])
    updates, calibrations = update_on(scene, home.store, 4)
    (step,), (warning,) = calibrations["Paratunka"].steps, updates[CUBESAT].warnings
    assert abs(step.size_s - 1) < 0.1 and abs(step.time_utc_s - scene.at(3)) < DAY_S / 2
    assert (warning.code, warning.station) == ("clock-corrected", "Paratunka")
    assert all(verdict.used for verdict in home.store.fits.verdicts(updates[CUBESAT].fit_id)[-8:])
    assert scene.error_km(updates[CUBESAT].elements, 4) < 1.2


def test_a_false_claim_of_gps_time_sets_no_clock(network):
    scene, home = network([Clock(2), Clock(0.1), Clock(-0.1)], **ONE_ON_GPS)
    updates, calibrations = update_on(scene, home.store, 3)
    assert not any(own.is_applied for own in calibrations.values())
    assert read_clocks(home.store, scene.at(3)).of_network.values == {"name": "Milkovo"}
    assert scene.error_km(updates[CUBESAT].elements, 3) < 3


def test_a_step_of_all_clocks_to_gps_time_is_followed_at_once(network):
    scene, home = network([replace(clock, step=(3.3, 18.0)) for clock in ADRIFT])
    update_on(scene, home.store, 3)
    updates, calibrations = update_on(scene, home.store, 4)
    assert [own.steps[0].size_s for own in calibrations.values()] == pytest.approx([18] * 3, abs=0.1)
    assert updates[CUBESAT].status == "published" and scene.error_km(updates[CUBESAT].elements, 4) < 1.5


def test_a_reference_that_manoeuvres_is_noticed_and_the_clocks_keep_their_course(network):
    scene, home = network(ADRIFT, burn=(REFERENCE, 3.3, 0.02))
    for day in (4, 5):
        updates, calibrations = update_on(scene, home.store, day)
        assert "reference-moved" in codes(updates)
        assert updates[REFERENCE].reason.code != "reference"
        assert all(
            abs(miss_s) < min(0.2, 2 * sigma_s) for miss_s, sigma_s in scene.clock_misses(calibrations)
        )
    assert {(own.basis, own.is_applied) for own in calibrations.values()} == {("coasting", True)}


def test_a_reference_that_gps_time_contradicts_is_dropped(network):
    scene, home = network([Clock(), *ADRIFT[1:]], stated_s=(0.001, 0.5, 0.5), reference_off_km=9)
    updates, calibrations = update_on(scene, home.store, 3)
    (warning,) = (own for own in updates[REFERENCE].warnings if own.code == "reference-off")
    assert warning.values["apart_km"] == pytest.approx(9, abs=2)
    assert np.abs(scene.clock_misses(calibrations))[:, 0].max() < 0.15


def test_a_stale_reference_sets_nothing(network):
    scene, home = network(ADRIFT)
    store = home.store
    (record,) = store.elements.history(REFERENCE)
    store.elements.withdraw([record.id])
    store.elements.add_imported([replace(record.elements, epoch_utc_s=scene.at(-40))])
    assert read_clocks(store, scene.at(2)).of_references[REFERENCE].code == "reference-stale"
    (job,) = clock_jobs.clock_jobs(store, scene.at(2), None, for_report=True)
    assert [own.trusted_id for own in job.heard] == [None, None]


def test_wrong_coordinates_are_reported_with_better_ones_until_they_are_mended(network, monkeypatch):
    scene, home = network(ADRIFT, misplaced_deg=(0.05, -0.1))
    store, true = home.store, FAR_EAST[2]

    class Elsewhere:
        capacity = 1

        def submit(self, job):
            (future := Future()).set_result(
                pickle.loads(pickle.dumps(try_job(pickle.loads(pickle.dumps(job)))))
            )
            return future

    calibrations = update_on(scene, store, 3, Elsewhere())[1]
    assert [own.place is None for own in calibrations.values()] == [True, True, False]
    place = calibrations[true.name].place
    assert (place.latitude_deg, place.longitude_deg) == pytest.approx((46.96, 142.74), abs=0.005)
    assert "latitude 46.96" in Operator(home.folder)("list", "clocks").stderr

    monkeypatch.setattr("time.time", lambda: scene.at(3.1))
    store.stations.save(replace(store.stations.get(true.name), public_key=new_key()))
    with TestClient(create_app(home), "http://localhost:8600") as client:
        page = client.get("/station", params={"name": true.name}).text
        assert "Better coordinates: 46.96" in page and "corrected in the fits" in page
        assert "The network's estimate" in json.dumps(
            client.get("/station/charts", params={"name": true.name}).json()
        ).replace("&#x27;", "'")
        kinds = {(alert["kind"], alert["station"]) for alert in client.get("/api/v1/alerts").json()}
        assert kinds >= {("wrong-place", true.name), ("bad-clock", "Milkovo")}
        assert [entry["corrected"] for entry in client.get("/api/v1/clocks").json()] == [True] * 3
    store.stations.save(Station(true))
    assert "place-wrong" not in {own.code for own in read_clocks(store, scene.at(3)).warnings}


def test_a_job_is_bounded_however_many_satellites_and_stations_there_are(network):
    scene, home = network(ADRIFT)
    store = home.store
    elements = store.elements.in_force(CUBESAT).elements
    with store.transaction():
        store.elements.add_imported([replace(elements, satellite=number) for number in range(1, 61)])
        for station in range(17):
            store.stations.save(
                Station(Site(f"S{station}", 50, station, 0, clock_sigma_s=0.5 if station else 0.001))
            )
            for number in range(1, 61):
                store.observations.add(f"S{station}", number, curve_at(scene.at(1 + number / 100)))
    jobs = list(clock_jobs.clock_jobs(store, scene.at(2), None, for_report=False))
    assert sorted(len(job.stations) for job in jobs) == [6, 7, 7]
    for job in jobs:
        curves = [curve for own in job.heard for curve in own.curves]
        assert len(curves) <= 300 and len(job.heard) <= 16
        assert {curve.site.name for curve in curves} == {*job.stations, "S0"}


def test_norads_sets_of_jason3_set_the_clocks_through_the_commands(data, tmp_path):
    operator, misses = jason3.misses_s(data, "clocks-gps", tmp_path, [5])
    assert np.abs(misses[:, 0]).max() < 0.1
    assert [len(entry["steps"]) for entry in operator.json("list", "clocks")].count(0) == 2


def test_the_partials_by_a_site_are_its_finite_differences(network):
    store = network(ADRIFT)[1].store
    elements, curves = store.elements.in_force(CUBESAT).elements, store.observations.of_satellite(CUBESAT)[:3]
    passes = screen(elements, [DopplerPass(own.curve, own.site) for own in curves]).passes
    leads_s = np.array([own.lead_s for own in passes])

    def north_by(km):
        def shifted(own):
            source = own.track.source
            site = replace(source.site, latitude_deg=source.site.latitude_deg + km / 111.25)
            return replace(own, track=replace(own.track, source=replace(source, site=site)))

        return Displacements.of(elements, list(map(shifted, passes)), leads_s)

    # The rows are turned and scaled anew each time, which limits the agreement.
    here = north_by(0)
    slopes = (north_by(-0.05).observed - north_by(0.05).observed) / 0.1
    assert slopes[:, 1:] == pytest.approx(here.by_site_km[:, 1:, 1], abs=0.05 * np.abs(here.by_site_km).max())


def test_drags_covariance_between_two_days_agrees_with_a_sum_over_short_pieces():
    drag, days, step = DragNoise(0.7, 0.4), np.array([1.0, 2.5, -2.0]), 0.002
    middles = np.arange(step / 2, 3, step)
    by_piece = (days[:2, None] - middles).clip(0) * step
    pieces = 0.7**2 / step * np.eye(len(middles)) + 0.4**2 * np.minimum.outer(middles, middles)
    found = drag.lead_covariances_km2(days)
    assert found[:2, :2] == pytest.approx(by_piece @ pieces @ by_piece.T, rel=1e-3)
    assert found[2].tolist() == pytest.approx([0, 0, drag.lead_covariance(-2.0)[0, 0]])


def test_a_station_that_gets_serial_gps_time_sets_the_others_and_its_own_past(network):
    scene, home = network([Clock(2.0, step=(1.5, -2.0)), Clock(-1.5), Clock(1.0)], has_reference=False)
    store = home.store
    for own in store.observations.of_satellite(CUBESAT, after_utc_s=scene.at(1.5)):
        if own.site.name == "Milkovo":
            store.observations.exclude(own.id)
            store.observations.add("Milkovo", CUBESAT, replace(own.curve, clock_sigma_s=0.25))
    updates, calibrations = update_on(scene, store, 4)
    assert [own.basis for own in calibrations.values()] == ["on-time", "set", "set"]
    assert calibrations["Milkovo"].clock.at(scene.at(1))[0] == pytest.approx(2, abs=0.2)
    assert {own.station for own in updates[CUBESAT].warnings} == {"Paratunka", "Yuzhno-Sakhalinsk"}
    assert scene.error_km(updates[CUBESAT].elements, 4) < 1.5
