import html
import re
import time
from dataclasses import replace

import pytest

from central.operations import upcoming
from central.store.records import TrackedSatellite
from common.timescales import format_time
from tests.central.console.networks import MARKUP, SATELLITE
from tests.references import DAY_S


@pytest.fixture
def home(home):
    """A twin of the satellite in another band, and with a lower priority, loses every pass."""
    elements = home.store.elements.in_force(SATELLITE).elements
    home.store.elements.add_imported([replace(elements, satellite=7, name="SHADOW")])
    home.store.tracking.track(TrackedSatellite(7, 150e6, priority=-1))
    return home


def rows(client, path, **query):
    """The start and the whole text of each row, over all pages."""
    found = []
    for number in range(1, 100):
        plan = (
            client.get(path, params=query | {"plan_page": number})
            .text.partition('id="plan"')[2]
            .partition("</section>")[0]
        )
        found += re.findall(r'<tr>\s*<td class="time">(\d{4}-\d\d-\d\d \d\d:\d\d)(.*?)</tr>', plan, re.DOTALL)
        if f"plan_page={number + 1}" not in plan:
            return found
    raise AssertionError("the pages never end")


def test_the_pages_hold_the_whole_plan_once_and_in_order(client, operator):
    listed = rows(client, "/schedule")
    assert len(listed) == len(client.get("/api/v1/schedule?hours=100").json()) > 50
    assert [start for start, _ in listed] == sorted(start for start, _ in listed)
    planned = [
        each["start"][:16].replace("T", " ") for each in operator.json("schedule", "--station", "Milkovo")
    ]
    assert planned[-1] > format_time(time.time() + 1.5 * DAY_S).replace("T", " ")
    assert [start for start, _ in rows(client, "/schedule", station="milkovo")] == planned
    assert [start for start, _ in rows(client, "/station", name="Milkovo")] == planned
    tomorrow = format_time(time.time() + DAY_S)[:10]
    of_the_day = [start for start, _ in rows(client, "/schedule", station="Milkovo", day=tomorrow)]
    assert {start for start in planned if start[:10] == tomorrow} <= set(of_the_day) < set(planned)


def test_a_satellite_is_found_by_name_or_number_with_the_reasons(client):
    lost = rows(client, "/schedule", satellite=" shad", show="passed-over", station=MARKUP)
    assert lost and all(f"satellite {SATELLITE} has a higher priority" in text for _, text in lost)
    assert rows(client, "/schedule", satellite="00007", show="all", station=MARKUP) == lost
    assert (
        rows(client, "/schedule", satellite="7") == rows(client, "/schedule", satellite="?", show="all") == []
    )
    russian = client.get("/schedule?show=passed-over", headers={"Accept-Language": "ru"}).text
    assert f"у спутника {SATELLITE} выше приоритет" in russian and MARKUP not in russian
    entries = client.get("/api/v1/schedule?hours=24&passed_over=true&satellite=7").json()
    assert {(each["taken"], each["finding"]["code"]) for each in entries} == {(False, "yields-to-priority")}
    assert [client.get(f"/schedule?{query}").status_code for query in ("day=soon", "station=Oz")] == [
        400,
        404,
    ]


def test_a_network_too_large_to_keep_the_reasons_says_so(connect, home, monkeypatch):
    monkeypatch.setattr(upcoming, "_MOST_EXPLAINED", 0)
    client = connect(home)
    assert "a network this large" in html.unescape(client.get("/schedule?show=all").text)
    assert client.get("/api/v1/schedule?passed_over=true").status_code == 409
