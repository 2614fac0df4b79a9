import csv
import io
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families
from sgp4.api import Satrec

from central.operations.audit import outcome_of
from common.formats.element_files import format_elements
from tests.central.console.networks import MARKUP, SATELLITE
from tests.central.homes import curve_at, new_key
from tests.commands import wait_until

API = "/api/v1"
PLACE = {"latitude_deg": 10, "longitude_deg": 20, "height_m": 30}


@pytest.mark.slow
def test_it_tells_what_the_command_line_tells(client, operator):
    (entry,) = client.get(f"{API}/satellites").json()
    (update,) = operator.json("update")
    assert (entry["line1"], entry["line2"]) == (update["line1"], update["line2"])
    assert entry["sigma_km"] == pytest.approx(update["sigma_km"], rel=0.05)
    assert client.get(f"{API}/observations").json() == sorted(
        operator.json("list", "observations"),
        key=lambda each: client.app.state.console.observation(each["id"]).end_utc_s,
        reverse=True,
    )
    for name in ("tle", "omm-kvn", "omm-json"):
        lines = [
            [line for line in text.splitlines() if "CREATION_DATE" not in line]
            for text in (
                client.get(f"{API}/satellites/{SATELLITE}/elements?format={name}").text,
                operator("export", "elements", "--format", name).stdout,
            )
        ]
        assert lines[0] == lines[1]
    status, printed = client.get(f"{API}/status").json(), operator.json("status")
    assert (status["state"], status["stations_online"], status["orbits_trusted"]) == ("warning", 3, 1)
    # The update has found that none of these stations is on time.
    assert [alert["kind"] for alert in printed["alerts"]] == ["unset-clocks"]
    assert printed["next_passes"][-1] in status["next_passes"] and printed["state"] == "warning"
    assert "3 of 3 online" in operator("status").stdout


def test_the_schedule_is_the_stations_own(client, operator):
    shown = client.get(f"{API}/schedule", params={"station": "milkovo", "hours": 24}).json()
    planned = operator.json("schedule", "--station", "Milkovo")
    assert len(shown) > 3
    assert {each["end"] for each in shown[:-1]} <= {each["end"] for each in planned}


def test_the_feeds_are_read_by_other_libraries(client, home):
    assert "keeps the set with the latest epoch" in client.get("/connect").text
    name, first, second = client.get("/tle.txt").text.splitlines()
    assert (name, Satrec.twoline2rv(first, second).satnum) == ("COSMOS 2414", SATELLITE)
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(client.get("/metrics").text)
        for sample in family.samples
    }
    assert samples["orbeacon_station_up", MARKUP] == 1
    assert samples["orbeacon_station_disk_free_bytes", "Milkovo"] == 5e9
    assert samples["orbeacon_observations", str(SATELLITE)] == home.store.observations.counts()[SATELLITE]
    ephemeris = client.get(f"{API}/satellites/{SATELLITE}/ephemeris?hours=1").text
    assert ephemeris.startswith("CCSDS_OEM_VERS") and "COVARIANCE_START" in ephemeris


def test_every_action_is_logged_from_either_side(client, operator, home):
    own_id = client.get(f"{API}/observations").json()[0]["id"]
    client.post(f"{API}/stations", json={"name": "Ока", "key": new_key(), **PLACE}).raise_for_status()
    assert client.post(f"{API}/stations/revoke", json={"name": "ока"}).json()["status"] == "revoked"
    client.post(
        f"{API}/tracking", json={"satellite": 7, "frequencies_hz": [150e6, 4e8], "relay": True, "priority": 3}
    )
    assert client.post(f"{API}/observations/{own_id}/exclude").json()["verdict"] == "excluded"
    assert client.post(f"{API}/observations/{own_id}/restore").json()["verdict"] == "used"
    assert client.post(f"{API}/satellites/{SATELLITE}/rollback").json()["origin"] == "imported"
    assert client.post(f"{API}/satellites/{SATELLITE}/rollback").status_code == 409
    assert home.store.tracking.get(7).relay_bands_hz == (150e6, 4e8)
    assert home.store.tracking.get(7).modulation == "auto"
    operator("untrack", 7)
    operator("exclude", "ffffffffff", code=2)
    operator("list", "observations")
    log = operator.json("list", "audit")[::-1]
    assert [(each["action"], each["error"] is None) for each in log] == [
        *(
            (action, True)
            for action in ("station add", "station revoke", "track", "exclude", "restore", "rollback")
        ),
        ("rollback", False),
        ("untrack", True),
        ("exclude", False),
    ]
    assert "priority=3" in log[2]["detail"] and "command line" in log[-1]["actor"]
    assert [each["satellite"] for each in client.get(f"{API}/satellites").json()] == [SATELLITE]


@pytest.mark.process
def test_an_upload_keeps_its_good_files_and_names_the_bad(client, home):
    elements = replace(home.store.elements.in_force(SATELLITE).elements, satellite=7)
    files = [
        ("files", ("../../-good.tle", format_elements([elements], "tle"))),
        ("files", ("заметки.txt", "hello")),
    ]
    answer = client.post(f"{API}/uploads", data={"kind": "elements"}, files=files)
    assert (answer.status_code, answer.json()["added"]) == (400, 1)
    assert answer.json()["detail"].startswith("заметки.txt, line 1")
    assert client.get(f"{API}/satellites/7").json()["origin"] == "imported"
    (entry,) = home.store.audit.latest()
    assert (entry.actor, entry.action) == (
        "(console)",
        "import elements",
    ) and "files=good.tle," in entry.detail
    assert (
        outcome_of(entry) == "done in part" and "1 stored, with 1 problem; the first: заметки" in entry.error
    )


@pytest.mark.process
def test_an_upload_warns_of_an_override_beside_its_errors_in_the_pages_words(client):
    rows = "".join(f"2020-04-01T00:00:{second:02},{145_870_000 - second}\n" for second in range(30))
    named = "time,frequency_hz,station,satellite\n" + rows.replace("\n", ",Paratunka,5\n")
    answer = client.post(
        f"{API}/uploads",
        data={"kind": "doppler", "satellite": 7, "station": "Milkovo"},
        files=[("files", ("a.csv", named)), ("files", ("b.csv", "hello"))],
        headers={"X-Console": "1", "Accept-Language": "ru"},
    ).json()
    assert answer["added"] == 1 and answer["detail"].startswith("b.csv")
    assert (
        "в файле a.csv указана станция 'Paratunka'; сохранено как 'Milkovo', по значению поля."
        in answer["notes"]
    )


@pytest.mark.process
def test_an_update_is_logged_as_it_starts_and_as_it_is_cut_short(client, home):
    client.post(f"{API}/update").raise_for_status()
    assert [outcome_of(entry) for entry in home.store.audit.latest()] == ["unfinished"]
    client.app.state.console.update_job.close()
    (entry,) = home.store.audit.latest()
    assert outcome_of(entry) == "cut short" and "after 0 of 1 satellites" in entry.error


@pytest.mark.slow
def test_an_update_runs_aside_and_one_at_a_time(client, home):
    client.post(f"{API}/observations/{home.store.browsing.observations(offset=3)[0].id}/exclude")
    assert client.post(f"{API}/update").status_code == 202
    assert client.post(f"{API}/update").status_code == 409
    assert "<progress" in client.get("/fits").text
    wait_until(lambda: client.get(f"{API}/update").json()["state"] != "running", "the update")
    progress = client.get(f"{API}/update").json()
    assert (progress["state"], progress["done"], progress["results"][0]["fit"]) == ("done", 1, 2)
    assert home.store.audit.latest(1)[0].action == "update"


def test_a_formula_stays_text_in_tables(client, home):
    client.post(f"{API}/stations", json={"name": "=1+1", "key": new_key(), **PLACE})
    own_id, _ = home.store.observations.add("=1+1", 7, curve_at(1.7e9))
    client.post(f"{API}/observations/{own_id}/exclude", json={"reason": '@SUM(1,"2")'})
    (row,) = csv.DictReader(io.StringIO(client.get(f"{API}/observations.csv?satellite=7").text))
    assert (row["station"], row["reason"]) == ("'=1+1", '\'@SUM(1,"2")')


def test_bad_input_gets_one_sentence(client):
    station = {"name": "A", "key": new_key(), **PLACE}
    for status, cause, answer in (
        (400, "latitude 91", client.post(f"{API}/stations", json=station | {"latitude_deg": 91})),
        (400, "key", client.post(f"{API}/stations", json=station | {"key": "short"})),
        (422, "height_m", client.post(f"{API}/stations", json=station | {"height_m": "high"})),
        (400, "hertz", client.post(f"{API}/tracking", json={"satellite": 7, "frequencies_hz": [145.8]})),
        (
            400,
            "relay",
            client.post(f"{API}/tracking", json={"satellite": 7, "frequencies_hz": [1e8, 2e8, 4e8]}),
        ),
        (404, "satellite 7", client.post(f"{API}/update", json={"satellite": 7})),
        (404, "no fit 9", client.get(f"{API}/fits/9")),
        (422, "fit_id", client.get(f"{API}/fits/{10**30}")),
        (404, "no observation", client.get(f"{API}/observations/nothing")),
        (400, "no station", client.get(f"{API}/observations?station=nowhere")),
        (400, "limit", client.get(f"{API}/satellites/{SATELLITE}/ephemeris?hours=720&step_s=1")),
        (400, "soon", client.get(f"{API}/satellites/{SATELLITE}/ephemeris?start=soon")),
    ):
        assert answer.status_code == status and cause in answer.json()["detail"], answer.text
