import io
import sqlite3
from contextlib import closing

import pytest

from central.console.pages.visitors import MAX_FAILURES
from central.operations import accounts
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


def test_a_viewer_reads_and_changes_nothing(client, home):
    accounts.set_user(home.store, "vera", PASSWORD, "viewer")
    sign_in(client, "vera")
    page = client.get(f"/satellites/{SATELLITE}")
    assert page.status_code == 200 and "data-api" not in page.text
    for path, operations in client.app.openapi()["paths"].items():
        for method in operations.keys() - {"get"}:
            assert client.request(method, path).status_code == 403, path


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
