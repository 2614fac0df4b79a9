import json
import re
import time
from dataclasses import replace

import numpy as np
import pytest

from central.console import timetable
from central.console.pages import schedule
from central.store.records import Fit, Station
from common.observations.angles import AZEL, AngleTrack
from common.observations.pseudoranges import Pseudoranges
from common.observations.ranges import RelayRanges
from common.sites import Site
from tests.central import scenes
from tests.central.console.networks import MARKUP, SATELLITE, page_paths
from tests.central.homes import curve_at, new_key
from tests.commands import wait_until

HTML = {"Accept": "text/html"}


def charts_of(page):
    found = re.findall(r'aria-label="([^"]+)"[^>]*><script type="application/json">(.*?)</script>', page.text)
    return {title: json.loads(text) for title, text in found}


@pytest.mark.slow
def test_names_stay_text_on_every_page(client, home):
    elements = home.store.elements.in_force(SATELLITE).elements
    home.store.elements.add_imported([replace(elements, name=MARKUP)])
    client.post("/api/v1/stations/revoke", json={"name": MARKUP + "?"})
    for path in [
        *page_paths(home.store),
        f"/stations?q={MARKUP}",
        f"/station?name=no{MARKUP}",
        f"/login?next={MARKUP}",
    ]:
        page = client.get(path, headers=HTML)
        assert page.status_code == (404 if "=no" in path else 200), path
        assert "<script>" not in page.text and "<b>" not in page.text + str(charts_of(page)), path


def test_an_empty_home_says_what_to_do(connect, empty_home):
    client = connect(empty_home)
    for path in (
        "/",
        "/alerts",
        "/satellites",
        "/stations",
        "/observations",
        "/fits",
        "/schedule",
        "/survey",
        "/audit",
    ):
        assert 'class="empty"' in client.get(path).text, path
    assert (client.get("/api/v1/satellites").json(), client.get("/tle.txt").text) == ([], "")


def test_the_prediction_lies_on_the_curve_and_the_rejected_pass_is_explained(client, home):
    (row,) = home.store.browsing.observations(limit=1)
    charts = charts_of(client.get(f"/observations/{row.id}"))
    measured, predicted = charts["Doppler curve"]["data"]
    assert np.ptp(measured["y"]) > 10
    true_s = np.array(measured["x"]) - row.clock_error_s
    assert np.interp(true_s, predicted["x"], predicted["y"]) == pytest.approx(measured["y"], abs=0.05)
    assert charts["Waterfall"]["data"][0]["x"] == predicted["y"]
    assert charts["Waterfall"]["layout"]["xaxis"]["range"] == pytest.approx([-12, 12], abs=0.5)
    assert max(each or 0 for each in charts["Sky"]["data"][0]["r"]) > 24
    fit = client.get("/fits/1")
    assert "s late: another object, or a clock error" in fit.text
    before, after = (
        charts_of(fit)[f"Residuals {when} the fit"]["data"][0]["y"] for when in ("before", "after")
    )
    assert np.std(before) > 20 * np.std(after)


def test_the_histories_show_what_the_twin_put_in(client):
    # The imported set is the truth moved 20 km, and each receiver is off by up to 1 ppm.
    distances_km = client.get(f"/satellites/{SATELLITE}/charts").json()["distance"]["data"][0]["y"]
    assert distances_km == [pytest.approx(20, abs=3)]
    errors_ppm = client.get("/station/charts?name=Milkovo").json()["frequency"]["data"][0]["y"]
    assert 0.2 < np.abs(errors_ppm).max() < 1.1


def test_every_kind_of_pass_has_its_charts(client, home):
    store, time_utc_s, ones = home.store, time.time() - 100 + np.arange(4.0), np.ones(4)
    prns = np.array([3, 5, 3, 5])
    ids = {
        title: store.observations.add("Milkovo", 7, measured)[0]
        for title, measured in {
            "Summed range, km": RelayRanges.in_time_order(time_utc_s, prns, 150e6, 2.2e7, 3.0),
            "Angle, °": AngleTrack(AZEL, time_utc_s, 10 * ones, 20 * ones),
            "Pseudorange, km": Pseudoranges(
                time_utc_s, prns, 1575.42e6 * ones, 2e7 * ones, 0 * ones, 0 * ones, 0 * ones
            ),
            "kHz from": curve_at(time_utc_s[0], 1),
        }.items()
    }
    fit = store.fits.record(Fit(satellite=7, at_utc_s=time.time(), status="kept", reason="test"))
    columns = {f"{name}_{part}tecu": ones for name in ("slant", "vertical") for part in ("", "sigma_")}
    store.electrons.replace(fit.id, {ids["Summed range, km"]: columns | {"time_utc_s": time_utc_s}})
    for title, own_id in ids.items():
        charts = charts_of(client.get(f"/observations/{own_id}"))
        assert next(iter(charts.values()))["layout"]["yaxis"]["title"]["text"].startswith(title)
        assert ("Electron content" in charts) == (title == "Summed range, km")
    assert "GPS orbits are missing" in client.get("/satellites/7").text
    assert "on board" in client.get("/observations?satellite=7").text


def test_a_flood_of_one_alert_hides_no_other(client, home):
    for number in range(9):
        home.store.stations.save(Station(Site(f"Quiet {number}", 0, number, 0), new_key()))
        home.store.stations.record_contact(f"Quiet {number}", 1.7e9)
    home.store.fits.record(Fit(satellite=SATELLITE, at_utc_s=time.time(), status="kept", reason="doubtful"))
    text = client.get("/").text
    assert (text.count("Station is silent"), text.count("Doubtful."), text.count("All alerts: 10")) == (
        4,
        1,
        1,
    )


def test_a_decayed_orbit_breaks_no_page(client, home):
    elements = scenes.COSMOS
    dead = replace(
        elements, epoch_utc_s=time.time() - 60, mean_motion_rev_day=17.5, bstar_per_earth_radius=0.5
    )
    home.store.elements.add_imported([dead])
    for path in [
        *page_paths(home.store),
        f"/satellites/{SATELLITE}/charts",
        "/metrics",
        "/api/v1/satellites",
    ]:
        assert client.get(path).status_code == 200, path


def test_pages_hold_every_row_once(client, home):
    for number in range(30):
        home.store.observations.add("Milkovo", number, curve_at(1.7e9 + number // 3))
    pages = [client.get(f"/observations?page={number}").text for number in range(1, 5)]
    ids = re.findall(r'href="/observations/(\w+)"', "".join(pages))
    assert sorted(ids) == sorted(each.id for each in home.store.observations.summaries())


@pytest.mark.process
def test_a_large_network_is_planned_aside_with_the_same_result(connect, home, monkeypatch):
    direct = connect(home).get("/api/v1/schedule?hours=20").json()
    monkeypatch.setattr(timetable, "_QUICK_S", 0)
    client = connect(home)
    assert "being planned" in client.get("/schedule").text
    wait_until(lambda: client.get("/api/v1/schedule").status_code == 200, "the plan")
    aside = client.get("/api/v1/schedule?hours=24").json()
    assert sum(each in aside for each in direct) >= len(direct) - 3 > 0


def test_a_crowded_schedule_draws_only_the_highest_passes_and_says_so(connect, home, monkeypatch):
    whole = connect(home).get("/schedule?hours=24").text
    monkeypatch.setattr(schedule, "_MAX_BARS", 3)
    client = connect(home)
    crowded = client.get("/schedule?hours=24").text
    assert "highest passes" in crowded and "highest passes" not in whole
    passes = client.get("/api/v1/schedule?hours=24&station=Milkovo").json()
    assert f"UTC, {max(each['max_elevation_deg'] for each in passes):.0f}" in crowded
    assert crowded.count(" UTC, ") == 2 * 3 < whole.count(" UTC, ")


@pytest.mark.slow
def test_the_language_follows_the_browser_until_one_is_chosen(client):
    assert "Сеть в порядке" in client.get("/", headers={"Accept-Language": "de, ru-RU;q=0.9, en;q=0.8"}).text
    assert "The network is healthy" in client.get("/language?code=en", headers={"Accept-Language": "ru"}).text
