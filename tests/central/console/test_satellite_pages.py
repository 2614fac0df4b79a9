"""A satellite's page and its fits' say what is so."""

import html
import math
import re
import time
from dataclasses import replace

import pytest

from central.analysis.comparison import compare
from central.correlator.update import update_satellite
from central.operations.alerts import AFTER_ROLLBACK, WHEN_UNTRACKED
from central.store.records import TrackedSatellite
from common.formats.element_files import format_elements
from tests.central.console.networks import SATELLITE
from tests.central.homes import Operator
from tests.doppler_data import DELFI, write_delfi_start
from tests.references import DAY_S

PAGE, API = f"/satellites/{SATELLITE}", f"/api/v1/satellites/{SATELLITE}"
FROM_PAGE = {"X-Console": "1"}


def words(response):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", response.text)).split())


def upload(operator, tmp_path, elements, layout="tle"):
    (path := tmp_path / "new.tle").write_text(format_elements([elements], layout))
    operator("import", "elements", path)


def newer(home, hours, **changes):
    elements = home.store.elements.get(2).elements
    return replace(elements, epoch_utc_s=elements.epoch_utc_s + 3600 * hours, **changes)


@pytest.mark.slow
def test_curves_of_years_ago_give_the_fits_own_error_and_an_ephemeris(data, empty_home, connect, tmp_path):
    operator, folder = Operator(empty_home.folder), data / "doppler/delfi-c3"
    operator("import", "sites", folder / "sites.txt")
    operator("import", "elements", write_delfi_start(data, tmp_path / "old.tle"))
    operator("import", "doppler", *folder.glob("*.dat"), "--sat", DELFI)
    (update,), client = operator.json("update"), connect(empty_home)
    own_km = update["first_day_sigma_km"]
    assert 2 < own_km < 5 and update["sigma_km"] == pytest.approx(9789, abs=1)
    text = words(client.get("/fits/1"))
    assert f"The fit's own error {own_km:.2f} km" in text and "Its error today 9 789 km" in text
    assert f"{own_km:.2f} km" in words(client.get("/fits"))
    (plotted,) = client.get(f"/satellites/{DELFI}/charts").json()["sigma"]["data"]
    assert (plotted["x"][0][:10], plotted["y"]) == ("2020-04-10", [round(own_km, 3)])
    assert client.get("/api/v1/alerts").json()[0]["advice"] == WHEN_UNTRACKED

    (start,) = re.findall(r'name="start" required value="(.*?)"', client.get(f"/satellites/{DELFI}").text)
    oem = client.get(f"/api/v1/satellites/{DELFI}/ephemeris", params={"start": start})
    (path := tmp_path / "day.oem").write_text(oem.text)
    stated = compare(path, empty_home.store.elements.in_force(DELFI).elements).figures["total"]["stated"]
    assert start.startswith("2020-04-10") and stated["sigma_km"] == pytest.approx(own_km, rel=0.05)

    wrong = empty_home.store.browsing.observations(DELFI)[6].id
    operator("exclude", wrong, "--reason", "another object")
    (refit,) = operator.json("update")
    values = refit["finding"]["values"]
    assert values["prefit_hz"] < 1.5 * values["postfit_hz"] and refit["excluded"] == [wrong]
    assert all(
        own in words(client.get("/fits/2")) for own in ("1 excluded pass is left out", "another object")
    )


def test_the_terms_add_up_to_each_sigma_that_is_shown(client, home):
    state, fit = client.get(API).json(), client.get("/api/v1/fits/1").json()
    for terms, sigma_km in (
        (state["error_budget_km"], state["sigma_km"]),
        (fit["error_budget_km"], fit["sigma_km"]),
        (fit["first_day_budget_km"], fit["first_day_sigma_km"]),
    ):
        assert math.hypot(*terms.values()) == pytest.approx(sigma_km)
        assert terms.keys() >= {"noise", "clocks", "drag", "sgp4"} and "fit" not in terms
    assert f"Station clocks {state['error_budget_km']['clocks']:.2f} km" in words(client.get(PAGE))
    later = update_satellite(home.store, SATELLITE, time.time() + 9 * DAY_S)
    assert max(later.budget, key=later.budget.get) == "age"


def test_a_name_outlives_a_nameless_set_and_the_operators_outlives_any(client, home, operator, tmp_path):
    old = home.store.elements.in_force(SATELLITE).elements.name
    upload(operator, tmp_path, newer(home, 0.01))
    assert home.store.elements.in_force(SATELLITE).id == 3
    assert old and client.get("/tle.txt").text.startswith(f"{old}\n")
    assert client.post(f"{API}/name", json={"name": " Парус  <b> "}).json()["name"] == "Парус <b>"
    upload(operator, tmp_path, newer(home, 0.02, name="OBJECT A"), "3le")
    assert client.get("/tle.txt").text.startswith("Парус <b>\n")
    assert "Парус &lt;b&gt;" in client.get("/satellites?q=парус").text
    for name in (" ", "x" * 25):
        assert client.post(f"{API}/name", json={"name": name}).status_code == 400
    operator("renumber", SATELLITE, 777)
    operator("rename", 777, "Parus")
    assert [each["name"] for each in operator.json("list", "satellites")] == ["Parus"]


def test_a_rollback_is_named_everywhere(connect, home):
    client = connect(home, {"alert_sigma_km": 0.1})
    (fill,) = re.findall(r"data-fill='(.*?)'", client.get(PAGE).text)
    assert "Set 1 of " in fill and f"delete {SATELLITE}.sat" in fill
    client.post(f"{API}/rollback")
    page = client.get(PAGE)
    assert "fit 1, rolled back" in words(page) and "published" not in words(page).split("History")[0]
    assert "from fit 1" in page.text and ".sat" not in page.text
    (alert,) = (each for each in client.get("/api/v1/alerts").json() if each["satellite"])
    assert (alert["advice"], alert["fit"], alert["finding"]["code"]) == (AFTER_ROLLBACK, 1, "rolled-back")


def test_adding_a_tracked_satellite_asks_first(client, home):
    before, body = home.store.tracking.get(SATELLITE), {"satellite": SATELLITE, "frequencies_hz": [437e6]}
    (action,) = re.findall(r'data-api="(/api/v1/tracking.*?)"', client.get("/satellites").text)
    asked = client.post(action, json=body, headers=FROM_PAGE)
    assert asked.status_code == 409 and f"{before.frequency_hz / 1e6:.10g} MHz" in asked.json()["detail"]
    assert home.store.tracking.get(SATELLITE) == before
    answered = FROM_PAGE | {"X-Answered": asked.json()["question"]["token"]}
    assert client.post(action, json=body | {"reference": True}, headers=answered).json()["reference"]
    page = client.get(PAGE).text
    assert "This is a reference satellite" in page and "adding" not in page


def test_a_satellite_with_only_elements_is_found_and_one_with_nothing_leaves(
    client, home, operator, tmp_path
):
    upload(operator, tmp_path, newer(home, 0, satellite=44832, name="SMOG-P"), "3le")
    for query, is_found in (("", True), ("smog", True), ("4483", True), ("atl", False)):
        text = client.get("/satellites", params={"q": query}).text
        assert ('href="/satellites/44832"' in text, "Nothing matches" in text) == (is_found, not is_found)
    home.store.tracking.track(TrackedSatellite(5, 437e6))
    assert 'data-then="/satellites"' in client.get("/satellites/5").text
    assert 'data-then="/satellites"' not in client.get(PAGE).text
