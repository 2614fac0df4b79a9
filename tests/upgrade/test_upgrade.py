"""Today's code on what the last release left behind: a home, a backup, a spool, and its users' programs."""

import html
import json
import re
from unittest.mock import ANY

import numpy as np
import pytest

from central.home import Home
from central.twin.ports import free_loopback_address
from common.formats.ephemeris_files import read_ephemerides
from station_agent.home.folder import StationHome
from station_agent.home.schedule import read_plan
from tests import released
from tests.central.homes import Operator
from tests.commands import SERVER, STATION, daemon, wait_until
from tests.upgrade import survey
from tests.upgrade.comparison import changed_values, lost_keys
from tests.upgrade.survey import BEACON, FRESH, RARELY_HEARD, RELAY


def assert_is_whole(folder, files, answers):
    """It holds all that the release's home held, and an update finds nothing to fit."""
    assert not changed_values(answers["records"], survey.records(folder, files))
    with Home.open(folder) as home:
        assert str(home.settings.update_time_utc) == "03:30:00"
        assert home.settings.default_mask.corners_deg == ((0, 10), (180, 20))
    with survey.console(folder, files) as client:
        client.headers.pop("Authorization")
        client.event_hooks = {}
        assert client.get("/api/v1/fits").status_code == 401
        client.post("/login", data={"name": "duty", "password": survey.PASSWORD})
        assert client.get("/api/v1/fits").status_code == 200

    orbeacon, published = Operator(folder), json.loads((files / "update.json").read_bytes())
    for old, new in zip(published, orbeacon.json(*survey.NEXT_UPDATE), strict=True):
        assert (new["status"], new["fit"]) == ("kept", None), new["reason"]
        assert (new["line1"], new["line2"], new["warnings"]) == (old["line1"], old["line2"], old["warnings"])
    assert len(orbeacon.json("list", "fits")) == len(published)
    orbeacon("database", "check")


def stored_sentences(answers):
    """The reasons and warnings of each fit and its passes, by the path of the fit's page."""
    fits = (answers["records"][f"/api/v1/fits/{each['id']}"] for each in answers["records"]["fits"])
    return {
        f"/fits/{fit['id']}": [
            fit["reason"],
            *fit["warnings"],
            *(each["reason"] for each in fit["passes"] if not each["used"]),
        ]
        for fit in fits
    }


def text_of(page):
    return html.unescape(re.sub(r"(?s)<script.*?</script>|<[^>]+>", "", page)).lower()


def charted_points(page):
    charts = map(
        json.loads, re.findall(r'role="img"[^>]*><script type="application/json">(.*?)</script>', page)
    )
    return sum(len(series.get("y", ())) for chart in charts for series in chart["data"])


def test_the_release_stored_what_these_tests_are_about(built, answers, files):
    # The release kept an answer of `status` here. Today it is a stray file, which must do no harm.
    assert (built / "server" / ".last-status.json").exists()
    updates = {each["satellite"]: each for each in json.loads((files / "update.json").read_bytes())}
    assert [updates[each]["status"] for each in (BEACON, RELAY, RARELY_HEARD)] == [*["published"] * 2, "kept"]
    assert updates[BEACON]["warnings"] and updates[BEACON]["numerical_sigma_km"]
    stored = {
        (each["satellite"], each["kind"], each["verdict"]) for each in answers["records"]["observations"]
    }
    assert stored >= {(BEACON, "doppler", verdict) for verdict in ("used", "rejected", "excluded")}
    assert stored >= {(RELAY, kind, "used") for kind in ("doppler", "ranges", "angles", "gnss")}


def test_a_home_opens_whole_and_nothing_is_fitted_again(server, files, answers):
    assert_is_whole(server, files, answers)


def test_a_backup_is_restored_whole_and_nothing_is_fitted_again(
    built, files, answers, tmp_path, database_url
):
    Operator(tmp_path / "restored")("backup", "restore", built / "backup.zip", "--database", database_url)
    assert_is_whole(tmp_path / "restored", files, answers)


def test_stored_numerical_orbits_predict_as_they_did(server, answers, tmp_path):
    def positions_km(oem):
        (tmp_path / "orbit.oem").write_text(oem)
        (table,) = read_ephemerides([tmp_path / "orbit.oem"]).values()
        return table.position_itrf_km

    for old, new in zip(answers["predictions"], survey.predictions(server), strict=True):
        assert np.abs(positions_km(new) - positions_km(old)).max() < 0.001


def test_stored_fits_show_in_both_languages(server, files, answers):
    pages = survey.pages(server, files)
    for language, old_pages in answers["pages"].items():
        for path, old in old_pages.items():
            assert charted_points(pages[language][path]) >= charted_points(old) / 2, path
    for path, sentences in stored_sentences(answers).items():
        english, russian = text_of(pages["en"][path]), text_of(pages["ru"][path])
        for sentence in map(str.lower, sentences):
            assert sentence in english
            assert all(figure in russian for figure in re.findall(r"\d+", sentence)), sentence
    # Names and symbols stay in Latin letters, but no word of a sentence that the release put into Russian.
    words = set(re.findall("[a-z]{3,}", str([*stored_sentences(answers).values()]).lower()))
    for path, old in answers["pages"]["ru"].items():
        before, now = (set(re.findall("[a-z]+", text_of(page))) for page in (old, pages["ru"][path]))
        assert not words & now - before, path


@pytest.mark.parametrize("command", survey.FITS)
def test_a_fit_gives_every_key_that_it_gave(files, answers, command):
    assert not lost_keys(answers["fits"][command], survey.fit(command, files))


def test_the_next_update_builds_on_the_stored_fits_and_every_route_gives_its_keys(server, files, answers):
    old, new = dict(answers["next day"]), survey.next_day(server, files)
    statuses = {each["satellite"]: each["status"] for each in new["update"]}
    assert statuses == {BEACON: "published", RELAY: "published", RARELY_HEARD: "kept"}
    assert api_terms(old.pop("openapi")) <= api_terms(new["openapi"])
    assert not lost_keys(old, new)


def api_terms(openapi):
    """Each route, parameter and field of a body, and which of them a caller may leave out."""
    terms = set()
    for path, methods in openapi["paths"].items():
        for method, route in methods.items():
            parameters = route.get("parameters", ())
            terms.add((method, path, *sorted(each["name"] for each in parameters if each["required"])))
            terms.update((method, path, "takes", each["name"]) for each in parameters)
    for name, schema in openapi["components"]["schemas"].items():
        terms.add((name, *sorted(schema.get("required", ()))))
        terms.update((name, "takes", field) for field in schema.get("properties", ()))
    return terms


def test_a_stations_home_opens_whole(station, answers):
    old, new = answers["station"], survey.station(station)
    assert (old["status"]["refused"], len(old["refused"])) == (1, 1)
    assert not lost_keys(old, new)
    for key in ("name", "public_key", "central", "spooled", "refused"):
        assert new["status"][key] == old["status"][key]
    assert not changed_values(old["refused"][0] | {"file": ANY}, new["refused"][0])


@pytest.mark.parametrize("agent", [released.station, lambda: STATION], ids=["released", "upgraded"])
def test_an_agent_takes_the_plan_and_delivers_the_releases_spool(server, station, files, tmp_path, agent):
    address, orbeacon = f"tcp://{free_loopback_address()}", Operator(server)
    orbeacon("track", FRESH, "--frequency", 400e6, "--modulation", "auto")
    home = StationHome.initialise(station, address=address)
    spooled, stored = home.spool.count_waiting(), len(orbeacon.json("list", "observations"))
    with (
        daemon(SERVER, "--home", server, "serve", "--listen", address, "--console=off", log=tmp_path / "log"),
        daemon(agent(), "--home", station, "run", log=tmp_path / "log"),
    ):
        wait_until(lambda: not home.spool.count_waiting(), "the spool to be delivered")
        plan = wait_until(lambda: read_plan(home.plan_path), "the plan")
    assert FRESH in {each.satellite for each in plan.passes}
    assert home.spool.count_refused() == 1
    assert len(orbeacon.json("list", "observations")) == stored + spooled > stored + 2
    # A pass is known by the hash of its bytes, so today's code must give the same pass the same id.
    assert orbeacon.json("import", "doppler", files / "later.tdm")["added"] == 0
    for kind in ("angles", "ranges"):
        assert orbeacon.json("import", kind, files / f"later-{kind}.csv", "--sat", RELAY)["added"] == 0
