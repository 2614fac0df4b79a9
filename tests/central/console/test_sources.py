import json

import pytest

from central.home import Home
from central.operations.outside.state import STALE_AFTER_DAYS
from tests.central.homes import Operator
from tests.commands import wait_until
from tests.outside_services import Answer, Services

API = "/api/v1/sources"


@pytest.fixture
def services(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with Services() as own:
        yield own


@pytest.fixture
def home(empty_home, services):
    services.serve_home(empty_home.folder, 'fetch = ["space-weather"]')
    with Home.open(empty_home.folder) as own:
        yield own


def test_the_page_and_the_alerts_tell_of_a_stale_table_and_a_refusal(client, operator, services, monkeypatch):
    monkeypatch.setitem(STALE_AFTER_DAYS, "space-weather", 14)
    services.answers["/weather"] = Answer(status=403)
    operator("fetch", code=1)
    assert [each["kind"] for each in client.get("/api/v1/alerts").json()] == [
        "stale-space-weather",
        "fetch-failing",
    ]
    page = client.get("/sources").text
    assert "answered with HTTP status 403" in page and "in 24 h" in page and "observed only to" in page
    assert "ответил с кодом HTTP 403" in client.get("/sources", headers={"Accept-Language": "ru"}).text
    for name, status in (("space-weather", 409), ("waterfalls", 400), ("other", 404)):
        assert client.post(f"{API}/{name}/fetch").status_code == status
    assert client.post(f"{API}/gps/fetch", json={"url": services.url}).status_code == 422
    assert len(services.requests) == 1


def test_a_viewer_cannot_fetch(connect, home, services):
    token = Operator(home.folder)("token", "add", "eye", "--role", "viewer").stdout.strip()
    client, headers = connect(home, is_public=True), {"Authorization": f"Bearer {token}"}
    page = client.get("/sources", headers=headers).text
    assert "Space weather" in page and "Fetch now" not in page
    assert client.post(f"{API}/transmitters/fetch", headers=headers).status_code == 403
    assert services.requests == []


@pytest.mark.process
def test_fetch_now_runs_in_the_background_and_is_audited(client, home, services):
    services.answers["/transmitters"] = json.dumps([{"uuid": "a", "norad_cat_id": 5, "downlink_low": 150e6}])
    assert client.post(f"{API}/transmitters/fetch").status_code == 202
    assert client.post(f"{API}/gps/fetch").status_code == 409
    wait_until(lambda: not any(each["running"] for each in client.get(API).json()), "the fetch", step_s=0.5)
    (entry,) = home.store.audit.latest(1)
    assert (entry.action, entry.detail, entry.error) == ("fetch", "sources=transmitters", None)
    assert "new: 1" in client.get("/sources").text
