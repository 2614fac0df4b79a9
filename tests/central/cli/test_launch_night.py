"""Orbits with no elements, and first corrections, in the commands, the planner and the console."""

import json
from dataclasses import replace

import numpy as np
import pytest
from fastapi.testclient import TestClient

from central import api
from central.console.app import create_app
from central.correlator.update import update_satellite
from central.estimation.uncertainty import distance_km
from central.home import Home
from central.network.early_update import EarlyUpdates
from central.network.planner import Planner
from central.store.records import Station, TrackedSatellite
from common.sites import Site
from common.timescales import format_time
from tests.central.homes import Operator
from tests.central.scenes import fill, moved
from tests.doppler_data import launch_arguments
from tests.launch_scenes import (
    LOW,
    SATELLITE,
    START_UTC_S,
    delfi_error_km,
    first_pass_scene,
    hear,
    rise_error_s,
    smog_error_km,
)
from tests.references import DAY_S

pytestmark = pytest.mark.slow

HOME = Site("Home", 45, 20, 0)
PASSES = hear(LOW, [HOME], START_UTC_S, START_UTC_S + 2 * DAY_S, np.random.default_rng(0))


@pytest.fixture
def home(tmp_path):
    with Home.create(tmp_path / "home") as own:
        yield own


def deliver(store, passes):
    """The time just after the last."""
    store.stations.save(Station(passes[0].site, "key"))
    for each in passes:
        store.observations.add(each.site.name, SATELLITE, each.curve)
    return passes[-1].curve.end_utc_s + 60


def error_km(update):
    return distance_km(update.elements, LOW, update.at_utc_s)


def page(home, path, language="en"):
    with TestClient(create_app(home), "http://localhost:8600") as client:
        return client.get(path, headers={"accept-language": language}).text


def test_smog_p_is_found_with_no_tle(data, tmp_path):
    fit = Operator(tmp_path).json("fit", "doppler", *launch_arguments(data, "437.1[45]"))
    (tmp_path / "fit.tle").write_text(f"{fit['line1']}\n{fit['line2']}\n")
    (elements,) = api.read_elements(tmp_path / "fit.tle")
    assert smog_error_km(data, elements) < min(25, 3 * fit["sigma_km"])
    assert elements.satellite == 99999 and fit["rivals"] == []


def test_delfi_c3_is_found_from_its_worst_four_days(data):
    folder = data / "doppler/delfi-c3"
    fit = api.fit_doppler(folder.glob("2020-04-0[1-4]*.dat"), sites=folder / "sites.txt")
    assert delfi_error_km(data, fit.elements) < min(15, 3 * fit.sigma_km)


def test_mirror_orbits_are_both_given_and_neither_is_published(home, tmp_path):
    site = Site("Equator", 0, 20, 0)
    passes = hear(LOW, [site], START_UTC_S, START_UTC_S + 2 * DAY_S, np.random.default_rng(0))
    at = format_time(deliver(home.store, passes))
    (update,) = Operator(home.folder).json("update", "--at", at)
    assert (update["status"], update["line1"], len(update["rivals"])) == ("kept", None, 2)
    assert update["finding"]["values"]["advice"]["code"] == "no-parting-pass"
    assert update["rivals"][1]["line2"] in page(home, f"/fits/{update['fit']}")
    nodes_deg = [each.node_deg for each in api.search_orbits(passes)]
    assert abs(nodes_deg[0] - nodes_deg[1]) == pytest.approx(180, abs=1)


def test_three_passes_name_their_rivals_and_the_pass_that_parts_them(data, tmp_path):
    folder = data.parent / "cases/launch/three-passes"
    arguments = "fit", "doppler", *folder.glob("p?.csv"), "--sites", folder / "sites.csv"
    done = Operator(tmp_path)(*arguments, "--json", code=1)
    fit, (truth,) = json.loads(done.stdout), api.read_elements(folder / "truth.tle")
    assert fit["line1"] is None and all(rival["line2"] in done.stderr for rival in fit["rivals"])
    advice = fit["finding"]["values"]["advice"]["values"]
    (site,) = api.read_sites(folder / "sites.csv")
    assert api.find_passes(truth, site, advice["start"], advice["end"])
    assert "too little data" in Operator(tmp_path)(*arguments[:3], *arguments[-2:], code=1).stderr

    fit = api.fit_doppler(arguments[2:5], elements=folder / "launch.tle", sites=[site], satellite=70037)
    assert all(each["used"] for each in fit.to_json()["residuals"])
    assert distance_km(fit.elements, truth, fit.elements.epoch_utc_s) < 3 * fit.sigma_km
    # Their warm-up must not pass for a change of period.
    two = api.fit_doppler(
        sorted(arguments[2:5])[:2], elements=folder / "launch.tle", sites=[site], satellite=70037
    )
    assert two.is_provisional and distance_km(two.elements, truth, two.elements.epoch_utc_s) < 15


@pytest.mark.parametrize(("cause", "seed"), [("place", 0), ("drag", 0), ("slip", 1003)])
def test_one_pass_finds_the_next_from_3000_km_off(cause, seed):
    scene = first_pass_scene(seed, cause)
    fit = api.fit_doppler(scene.passes[0], elements=scene.old)
    assert fit.is_provisional and fit.to_json()["provisional"]
    assert rise_error_s(fit.elements, scene.truth, scene.passes[1]) < 15
    assert distance_km(fit.elements, scene.truth, fit.elements.epoch_utc_s) < 3 * fit.sigma_km


def test_a_launch_tle_with_far_too_much_drag_takes_three_real_passes_in_a_week(data):
    folder = data / "doppler/2019-084"
    old = max(api.read_elements(folder / "catalogue_tles.tle"), key=lambda each: each.bstar_per_earth_radius)
    passes = api.read_doppler(sorted(folder.glob("observations/*_437.1[45]*")), sites=folder / "sites.txt")
    two, three = (
        api.fit_doppler([passes[row] for row in rows], elements=old) for rows in ((5, 6), (0, 5, 6))
    )
    assert two.is_provisional and all(each["used"] for each in three.to_json()["residuals"])
    assert distance_km(two.elements, three.elements, two.elements.epoch_utc_s) < min(150, 3 * two.sigma_km)


def test_a_provisional_orbit_is_marked_planned_by_and_then_replaced(home):
    store = home.store
    fill(store, moved(LOW, 3000), [])
    store.tracking.track(TrackedSatellite(SATELLITE, 437e6))
    first = update_satellite(store, SATELLITE, deliver(store, PASSES[:1]))
    assert first.status == "published" and first.is_provisional and error_km(first) < 3 * first.sigma_km
    plan = Planner(store, home.settings).plan_for("Home", first.at_utc_s)
    assert any(each.start_utc_s < PASSES[1].middle_utc_s < each.end_utc_s for each in plan.passes)
    assert plan.targets[0].elements == first.elements
    assert ">предварительная<" in page(home, f"/satellites/{SATELLITE}", "ru")
    assert Operator(home.folder).json("list", "satellites")[0]["provisional"]

    last = update_satellite(store, SATELLITE, deliver(store, PASSES[1:6]), numerical=False)
    assert last.status == "published" and not last.is_provisional and error_km(last) < 3 * last.sigma_km < 50


def test_a_correction_by_a_neighbours_pass_is_undone(home):
    fill(home.store, LOW, [])
    neighbour = hear(moved(LOW, 400), [HOME], START_UTC_S, START_UTC_S + DAY_S, np.random.default_rng(0))
    assert error_km(update_satellite(home.store, SATELLITE, deliver(home.store, neighbour[:1]))) > 300
    assert error_km(update_satellite(home.store, SATELLITE, deliver(home.store, PASSES[1:4]))) < 30


def test_a_searched_orbit_is_built_on_and_one_stray_pass_does_not_replace_it(home):
    store = home.store
    assert update_satellite(store, SATELLITE, deliver(store, PASSES[:2])).reason.code == "needs-elements"
    first = update_satellite(store, SATELLITE, deliver(store, PASSES[2:-1]), numerical=False)
    assert first.elements.satellite == SATELLITE and not first.is_provisional
    second = update_satellite(store, SATELLITE, deliver(store, PASSES[-1:]), numerical=False)
    assert second.reason.code == "corrected" and error_km(second) < 3 * second.sigma_km
    stray = hear(
        moved(LOW, 900), [HOME], second.at_utc_s + 3600, second.at_utc_s + DAY_S, np.random.default_rng(0)
    )
    third = update_satellite(store, SATELLITE, deliver(store, stray[:1]), numerical=False)
    assert (third.status, third.elements) == ("kept", second.elements)


def test_the_server_updates_a_new_satellite_once_after_each_pass(home):
    store, updated = home.store, []
    early = EarlyUpdates(store, updated.append)
    fill(store, replace(LOW, satellite=1), PASSES[:6])
    now_utc_s = deliver(store, PASSES[5:6])
    for later_s in (DAY_S, 0, 600):
        early.run(now_utc_s + later_s)
    assert updated == [SATELLITE]
    early.run(deliver(store, PASSES[6:7]))
    assert updated == [SATELLITE] * 2
