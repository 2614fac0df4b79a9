import io
import re
import sqlite3
from contextlib import closing

import pytest
from fastapi.routing import iter_route_contexts

from central.console.pages.visitors import MAX_FAILURES
from central.operations import accounts
from central.store.audit_log import MAX_REFUSALS
from tests.central.console.networks import SATELLITE

UNTRACK = f"/api/v1/tracking/{SATELLITE}"
PASSWORD = "верный пароль"


@pytest.fixture(autouse=True)
def quick_hashes(monkeypatch):
    monkeypatch.setattr(accounts, "_SCRYPT_COST", (2**8, 8, 1))


def sign_in(client, name, password=PASSWORD, **form):
    return client.post("/login", data={"name": name, "password": password, **form}, follow_redirects=False)


def test_only_its_own_host_names_are_answered(client):
    for host in ("localhost:8600", "127.0.0.1:9", "[::1]:8600", "LOCALHOST"):
        assert client.get("/healthz", headers={"Host": host}).status_code == 200
    for host in (
        "other.example",
        "localhost.other.example",
        "192.0.2.1",
        "a@localhost",
        "localhost/x",
        "[",
        "",
    ):
        assert client.get("/api/v1/satellites", headers={"Host": host}).status_code == 400, host


def test_another_site_can_link_to_a_page_but_change_nothing(client, home):
    for headers in (
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:9999"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "navigate"},
        {"Sec-Fetch-Site": "same-site"},
    ):
        assert client.delete(UNTRACK, headers=headers).status_code == 403
    assert home.store.tracking.get(SATELLITE)
    foreign = {"Sec-Fetch-Site": "cross-site"}
    assert client.get("/", headers=foreign | {"Sec-Fetch-Mode": "navigate"}).status_code == 200
    assert client.get("/tle.txt", headers=foreign | {"Sec-Fetch-Mode": "no-cors"}).status_code == 403
    assert client.delete(UNTRACK, headers={"Origin": "http://localhost:8600"}).json()["was_tracked"]


def test_a_login_shuts_everything_but_the_health_check(client, home):
    accounts.set_user(home.store, "Anna", PASSWORD)
    for path, operations in client.app.openapi()["paths"].items():
        for method in operations:
            assert client.request(method, path).status_code == (200 if path == "/healthz" else 401), path
    page = client.get("/fits?page=2", headers={"Accept": "text/html"}, follow_redirects=False)
    assert page.headers["location"] == "/login?next=%2Ffits%3Fpage%3D2"
    assert (
        sign_in(client, "anna", "wrong password").status_code == sign_in(client, "nobody").status_code == 401
    )
    assert sign_in(client, "anna", next="//other.example").headers["location"] == "/"
    assert client.delete(UNTRACK).status_code == 200
    assert home.store.audit.latest(1)[0].actor == "Anna"


def every_route(app, store):
    """Each method and path of the app, the pages too, with values for the path that the home holds."""
    own_id = store.browsing.observations(limit=1)[0].id
    known = {"satellite": SATELLITE, "number": SATELLITE, "observation_id": own_id}
    for route in iter_route_contexts(app.routes):
        path = re.sub(r"\{(\w+).*?\}", lambda blank: str(known.get(blank[1], 1)), route.path)
        yield from ((method, path) for method in sorted(route.methods - {"HEAD"}))


def contents(home):
    """Every row but the audit log's, and every file but the database's own."""
    with closing(sqlite3.connect(home.folder / "orbeacon.sqlite")) as database:
        rows = [line for line in database.iterdump() if not line.startswith('INSERT INTO "audit_log"')]
    files = (path for path in home.folder.rglob("*") if path.is_file() and "orbeacon.sqlite" not in path.name)
    return rows, {path: path.read_bytes() for path in files}


@pytest.mark.slow
def test_a_viewer_changes_nothing_through_any_route(client, home):
    accounts.set_user(home.store, "vera", PASSWORD, "viewer")
    sign_in(client, "vera")
    before, routes = contents(home), list(every_route(client.app, home.store))
    assert {("GET", "/audit"), ("DELETE", UNTRACK), ("POST", "/api/v1/stations/remove")} <= set(routes)
    last = home.store.browsing.observations(limit=1)[0]
    query = {"name": last.station, "station": last.station, "satellite": SATELLITE, "hours": 3}
    for method, path in routes:
        if method == "GET":
            for own_id in (last.id, "a") if "waterfall" in path else [last.id]:
                answer = client.get(path, params=query | {"id": own_id})
                assert answer.status_code < 500 and not re.search(r"<form[^>]* data-api=", answer.text), path
        elif path not in ("/login", "/logout"):
            assert client.request(method, path).status_code == 403, path
    assert contents(home) == before
    assert {entry.error for entry in home.store.audit.latest()} == {None, "only an operator may do this"}


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["sign out", "new password", "removal", "age"])
def test_a_session_ends(client, home, monkeypatch, ending):
    for name in ("anna", "boris"):
        accounts.set_user(home.store, name, PASSWORD)
    sign_in(client, "anna")
    cookie = {"Cookie": f"orbeacon_session={client.cookies['orbeacon_session']}"}
    assert client.get("/metrics", headers=cookie).status_code == 200
    if ending == "sign out":
        client.post("/logout")
    elif ending == "new password":
        accounts.set_user(home.store, "anna", "another password")
    elif ending == "removal":
        accounts.remove_account(home.store, "anna", "user")
    else:
        later_utc_s = accounts.time.time() + accounts.SESSION_S + 1
        monkeypatch.setattr("time.time", lambda: later_utc_s)
    assert client.get("/metrics", headers=cookie).status_code == 401


def test_guessing_is_slowed(client, home):
    accounts.set_user(home.store, "anna", PASSWORD)
    assert {sign_in(client, "anna").status_code for _ in range(MAX_FAILURES + 1)} == {303}
    assert {sign_in(client, "anna", "wrong").status_code for _ in range(MAX_FAILURES)} == {401}
    assert sign_in(client, "anna").status_code == 429


def test_tokens_have_roles_and_no_secret_is_stored(client, home, operator, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO(PASSWORD + "\n"))
    operator("user", "add", "anna")
    reader = operator("token", "add", "graphs").stdout.strip()
    writer = operator("token", "add", "robot", "--role", "operator").stdout.strip()
    assert "already" in operator("token", "add", "ANNA", code=2).stderr
    assert client.get(f"/tle.txt?token={reader}").status_code == 200
    assert client.get(f"/metrics?token={reader}").status_code == 401
    assert client.delete(UNTRACK, headers={"Authorization": f"Bearer {reader}"}).status_code == 403
    assert client.delete(UNTRACK, headers={"Authorization": f"Bearer {writer}"}).status_code == 200
    operator("token", "remove", "graphs")
    assert client.get(f"/tle.txt?token={reader}").status_code == 401
    assert [each["name"] for each in operator.json("token", "list")] == ["robot"]
    assert sign_in(client, "anna").status_code == 303
    with closing(sqlite3.connect(home.folder / "orbeacon.sqlite")) as database:
        everything = "\n".join(database.iterdump())
    assert "robot (token)" in everything
    assert not any(secret in everything for secret in (PASSWORD, writer, client.cookies["orbeacon_session"]))


def test_a_short_password_is_refused(operator, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("short\n"))
    assert "8 to" in operator("user", "add", "anna", code=2).stderr
    assert operator.json("user", "list") == []


def test_a_console_that_others_can_reach_stays_shut_with_no_login(connect, empty_home):
    public = connect(empty_home, is_public=True, host="0.0.0.0")
    assert public.get("/metrics", headers={"Host": "192.0.2.1:8600"}).status_code == 401
    assert public.get("/metrics", headers={"Host": "other.example"}).status_code == 400
    proxied = connect(empty_home, {"console_hosts": ("orbits.example",)})
    assert proxied.get("/metrics", headers={"Host": "orbits.example"}).status_code == 401


def test_a_body_over_the_limit_is_refused_whether_or_not_it_states_its_length(connect, empty_home):
    client = connect(empty_home, {"max_upload_mb": 0.1})
    request = client.build_request(
        "POST", "/api/v1/uploads", data={"kind": "elements"}, files={"files": bytes(200_000)}
    )
    body, kind = request.read(), {"Content-Type": request.headers["content-type"]}
    for content in (body, iter([body])):
        answer = client.post("/api/v1/uploads", content=content, headers=kind)
        assert (answer.status_code, answer.json()["detail"]) == (
            413,
            "the request is over the limit of 0.1 MB",
        )
    assert client.post("/api/v1/stations", json={"name": "x" * 100_000}).status_code == 413


def test_refusals_are_logged_and_their_repeats_are_counted(client, home):
    accounts.set_user(home.store, "vera", PASSWORD, "viewer")
    for name in ("VERA", "vera", PASSWORD):
        sign_in(client, name, "wrong")
    sign_in(client, "vera")
    for number in (SATELLITE, SATELLITE, *range(MAX_REFUSALS + 4)):
        client.delete(f"/api/v1/tracking/{number}")
    log = client.get("/api/v1/audit").json()[::-1]
    assert [(each["actor"], each["action"], each["outcome"], each["repeats"]) for each in log] == [
        ("vera", "sign in", "refused", 1),
        ("(unknown name)", "sign in", "refused", 0),
        ("vera", "sign in", "done", 0),
        ("vera", "request", "refused", 1),
        *[("vera", "request", "refused", 0)] * (MAX_REFUSALS - 1),
        ("vera", "request", "refused", 4),
    ]
    assert log[3]["detail"] == f"method=DELETE path={UNTRACK}"
    assert "Неверное имя или пароль" in client.get("/audit", headers={"Accept-Language": "ru"}).text


def test_an_ended_session_is_told_to_a_page_in_its_own_words(client, home):
    accounts.set_user(home.store, "anna", PASSWORD)
    assert "Bearer TOKEN" in client.delete(UNTRACK).json()["detail"]
    assert client.delete(UNTRACK, headers={"X-Console": "1", "Accept-Language": "ru"}).json() == {
        "detail": "Сеанс закончился, поэтому ничего не изменено.",
        "remedy": {"href": "/login", "label": "Войти"},
    }
