"""Bad replies, limits and back-off, with the tables as the example."""

import gzip
import json
import time
from dataclasses import replace

import pytest

from central import fetch_settings
from central.dynamics import space_weather
from central.home import Home
from central.operations.fetching import client, run
from central.operations.fetching.job import due_sources
from central.operations.outside.record import LOCK_NAME, RECORD_NAME
from central.operations.outside.state import read_sources
from central.settings import settings_from
from central.twin.ports import free_port
from common import earth_orientation
from common.errors import InputError
from common.runtime.daemons import sole_daemon
from tests.central.fetching.tables import finals, weather
from tests.outside_services import Answer
from tests.references import DAY_S

HOUR_S = 3600
BOMB = gzip.compress(bytes(21_000_000), 1)


def table_end_utc_s():
    return earth_orientation.table_in_use().time_utc_s[-1]


def schedule(home, *names):
    home.settings = home.settings.model_copy(update={"fetch": names})


def wait_s(home, now_utc_s):
    (state,) = (each for each in read_sources(home, now_utc_s) if each.next_utc_s)
    return state.next_utc_s - now_utc_s


def test_nothing_is_due_or_asked_by_default(home, operator, services):
    assert due_sources(home, time.time()) == []
    assert not any(each["scheduled"] for each in operator.json("list", "sources"))
    operator("status")
    assert services.requests == []


def test_a_table_is_fetched_once_and_then_only_if_it_has_changed(fetcher, services, home):
    end_utc_s = fetcher.now_utc_s = table_end_utc_s() + 7 * DAY_S
    packed = gzip.compress(finals(end_utc_s, 3000).encode())
    services.answers["/finals"] = Answer(packed, headers={"ETag": '"1"', "Content-Encoding": "gzip"})
    assert [fetcher("earth-orientation").status for _ in range(2)] == ["fetched", "unchanged"]
    assert [each.status for each in services.requests] == [200, 304]
    assert services.requests[0].headers["User-Agent"].startswith("Orbeacon/")
    assert table_end_utc_s() == end_utc_s
    assert (home.folder / "finals2000A.all").read_text().count("\n") == 508


@pytest.mark.parametrize(
    ("spoil", "code"),
    [
        (lambda text: Answer("<html>Oops</html>", 500), "fetch-refused"),
        (lambda text: Answer(text, 206), "fetch-refused"),
        (lambda text: Answer(status=304), "fetch-refused"),
        (
            lambda text: Answer("<!DOCTYPE html><html>Sign in</html>", headers={"ETag": '"2"'}),
            "fetch-unusable",
        ),
        (lambda text: Answer(""), "fetch-empty"),
        (lambda text: Answer(text[:138], length=len(text)), "fetch-cut"),
        (lambda text: Answer(text[:-5], length=False), "fetch-unusable"),
        (lambda text: Answer(gzip.compress(text.encode())[:-9]), "fetch-unusable"),
        (
            lambda text: Answer(gzip.compress(text.encode())[:-9], 200, {"Content-Encoding": "gzip"}),
            "fetch-cut",
        ),
        (lambda text: Answer(text[:138], length=False, stalls=True), "fetch-timed-out"),
        (lambda text: Answer(BOMB, headers={"Content-Encoding": "gzip"}), "fetch-too-large"),
        (lambda text: Answer(BOMB), "fetch-unusable"),
        (lambda text: Answer(finals(table_end_utc_s() + 9000 * DAY_S)), "fetch-unusable"),
        (lambda text: Answer(status=302, headers={"Location": "file:///none"}), "fetch-redirected"),
        (lambda text: Answer(status=301, headers={"Location": "/finals"}), "fetch-redirect-loop"),
    ],
)
def test_a_bad_reply_replaces_nothing(fetcher, services, home, monkeypatch, spoil, code):
    end_utc_s = fetcher.now_utc_s = table_end_utc_s() + DAY_S
    services.answers["/finals"] = finals(end_utc_s)
    fetcher("earth-orientation")
    held, newer = (home.folder / "finals2000A.all").read_bytes(), finals(end_utc_s + 7 * DAY_S, ut1_s=0.5)
    services.answers["/finals"] = answer = spoil(newer)
    monkeypatch.setattr(client, "SILENCE_S", 0.2 if answer.stalls else 30)
    assert fetcher("earth-orientation").error.code == code
    assert (home.folder / "finals2000A.all").read_bytes() == held and table_end_utc_s() == end_utc_s
    services.answers["/finals"] = Answer(newer, headers={"ETag": '"2"'})
    monkeypatch.setattr(client, "SILENCE_S", 30)
    assert fetcher("earth-orientation").status == "fetched"


def test_a_redirect_is_followed_only_within_the_scheme(fetcher, services):
    fetcher.now_utc_s = table_end_utc_s()
    services.answers["/moved"] = finals(table_end_utc_s() + DAY_S)
    for scheme, status in (("https", "failed"), ("http", "fetched")):
        location = f"{services.url}/moved".replace("http", scheme)
        services.answers["/finals"] = Answer(status=302, headers={"Location": location})
        assert fetcher("earth-orientation").status == status
    assert [each.path for each in services.requests] == ["/finals", "/finals", "/moved"]


def test_a_reply_that_never_ends_is_given_up(fetcher, services, monkeypatch):
    monkeypatch.setattr(client, "LONGEST_REPLY_S", 0)
    services.answers["/finals"] = finals(table_end_utc_s())
    assert fetcher("earth-orientation").error.code == "fetch-timed-out"


def test_back_off_doubles_outlasts_a_restart_and_ends_with_a_success(fetcher, services, home):
    services.answers["/finals"], waits_h = Answer(status=503), []
    for _ in range(7):
        fetcher("earth-orientation")
        with Home.open(home.folder) as restarted:
            schedule(restarted, "earth-orientation")
            waits_h.append(wait_s(restarted, fetcher.now_utc_s) / HOUR_S)
        fetcher.now_utc_s += waits_h[-1] * HOUR_S
    assert waits_h == [0.25, 0.5, 1, 2, 4, 6, 6]
    services.answers["/finals"] = finals(fetcher.now_utc_s)
    schedule(home, "earth-orientation")
    assert due_sources(home, fetcher.now_utc_s) and not fetcher("earth-orientation").error
    assert wait_s(home, fetcher.now_utc_s) == DAY_S
    # Neither a clock that was a year ahead nor an old address puts off the next fetch.
    assert due_sources(home, fetcher.now_utc_s - 365 * DAY_S)
    home.settings = home.settings.model_copy(update={"fetch_earth_orientation_url": f"{services.url}/new"})
    assert due_sources(home, fetcher.now_utc_s)


def test_a_fetch_that_is_killed_is_backed_off(fetcher, home, monkeypatch):
    def killed(visit):
        assert read_sources(home, fetcher.now_utc_s)[0].is_running
        raise KeyboardInterrupt

    monkeypatch.setitem(run._FETCHERS, fetch_settings.EARTH_ORIENTATION, killed)
    schedule(home, "earth-orientation")
    with pytest.raises(KeyboardInterrupt):
        fetcher("earth-orientation")
    assert read_sources(home, fetcher.now_utc_s)[0].error.code == "fetch-interrupted"
    assert wait_s(home, fetcher.now_utc_s) == 900


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_holds_for_an_operator_too(fetcher, services, as_date):
    fetcher.now_utc_s = 1_800_000_000
    wait = "Fri, 15 Jan 2027 10:00:00 GMT" if as_date else "7200"
    services.answers["/transmitters"] = Answer(status=429, headers={"Retry-After": wait})
    for later_s, code in ((0, "fetch-refused"), (7100, "fetch-closed"), (101, "fetch-refused")):
        fetcher.now_utc_s += later_s
        assert fetcher("transmitters").error.code == code
    assert len(services.requests) == 2


def test_celestrak_is_asked_once_for_each_of_its_updates(fetcher, services):
    services.answers["/weather"] = weather(fetcher.now_utc_s - DAY_S)
    assert fetcher("space-weather").status == "fetched"
    assert space_weather.last_observed_utc_s() == fetcher.now_utc_s // DAY_S * DAY_S
    fetcher.now_utc_s += 2.9 * HOUR_S
    assert fetcher("space-weather").notes[0].code == "fetch-too-soon" and len(services.requests) == 1
    assert fetcher("space-weather", force=True).status == "unchanged" and len(services.requests) == 2
    services.answers["/weather"] = weather(fetcher.now_utc_s + 400 * DAY_S)
    assert "yet to come" in str(fetcher("space-weather", force=True).error)


@pytest.mark.slow
def test_stale_tables_alert_with_fetching_off_until_any_process_brings_newer(operator, home, services):
    def alerts():
        return [each["kind"] for each in operator.json("status")["alerts"]]

    old, now_utc_s = earth_orientation.table_in_use(), time.time()
    rows = old.time_utc_s < now_utc_s + 20 * DAY_S
    short = replace(old, **{name: value[rows] for name, value in vars(old).items() if name != "warned"})
    history = space_weather._history
    earth_orientation.adopt_table(short)
    assert alerts() == ["stale-earth-orientation", "stale-space-weather"]
    assert "space weather is observed only to" in operator("list", "health").stderr
    assert operator("status").stdout.count("(stale)") == 2
    services.answers |= {"/finals": finals(now_utc_s + 360 * DAY_S), "/weather": weather(now_utc_s - DAY_S)}
    assert operator("fetch", "space-weather", "Earth_Orientation").stdout.count("1 new") == 2
    assert alerts() == []
    # A server that has been running since before.
    earth_orientation.adopt_table(short)
    space_weather._history = history
    assert not any(each.stale for each in read_sources(home, now_utc_s))


def test_a_refusal_alerts_at_once_and_an_outage_after_two_days(fetcher, services, home):
    def needs_hand():
        return [each.source.name for each in read_sources(home, fetcher.now_utc_s) if each.needs_hand]

    services.answers |= {"/finals": Answer(status=503), "/weather": Answer(status=403)}
    fetcher("earth-orientation"), fetcher("space-weather")
    assert needs_hand() == []
    schedule(home, "earth-orientation", "space-weather")
    assert needs_hand() == ["space-weather"]
    fetcher.now_utc_s += 2 * DAY_S
    fetcher("earth-orientation")
    assert needs_hand() == ["earth-orientation", "space-weather"]


@pytest.mark.slow
def test_one_failure_stops_no_other_source_and_a_login_is_never_shown(operator, services, home):
    services.answers["/weather"] = weather(time.time() - DAY_S)
    outcomes = json.loads(operator("fetch", "--json", code=1).stdout)
    assert [each["status"] for each in outcomes] == ["failed", "fetched", "unchanged", "failed"]
    url = services.url.replace("//", "//me:sesame@")
    shown = [operator("fetch", "earth-orientation", "--url", f"{url}/x?key=sesame", code=1).stderr]
    assert services.requests[-1].headers["Authorization"] == "Basic bWU6c2VzYW1l"
    dead = f"http://me:sesame@127.0.0.1:{free_port()}/"
    shown += [operator("fetch", "earth-orientation", "--url", dead, code=1).stderr]
    assert "cannot be reached" in shown[-1]
    shown += [operator("list", "audit", "--json").stdout, (home.folder / RECORD_NAME).read_text()]
    assert "/x" in shown[2] and "sesame" not in "".join(shown)


def test_a_damaged_record_and_a_second_fetch_do_no_harm(operator, home, monkeypatch):
    (home.folder / RECORD_NAME).write_text('{"gps": {"failures": "x"')
    assert operator("fetch", "elements").stdout == "elements: nothing new\n"
    monkeypatch.setattr("common.runtime.daemons._LOCK_PATIENCE_S", 0)
    with sole_daemon(home.folder / LOCK_NAME, "fetch"):
        assert "already running" in operator("fetch", "elements", code=1).stderr


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("weather", "is not one of"),
        ("--url http://127.0.0.1/", "one source"),
        ("gps --url http://127.0.0.1/{day}", "{doy}"),
        ("waterfalls", "--sat"),
        ("gps --sat 5", "only for elements"),
        ("gps --from 2024-02-01 --to 2024-01-01", "after --to"),
    ],
)
def test_bad_usage_asks_nothing(operator, services, arguments, said):
    assert said in operator("fetch", *arguments.split(), code=2).stderr
    assert services.requests == []


@pytest.mark.parametrize(
    "line",
    [
        'fetch = ["tle"]',
        "fetch = true",
        'fetch = ["waterfalls"]',
        "fetch_elements_hours = 1",
        'fetch_gps_url = "file:///none"',
    ],
)
def test_a_bad_setting_is_named_by_its_line(line):
    with pytest.raises(InputError, match="line 2: fetch"):
        settings_from(f"version = 1\n{line}\n", "settings.toml")
