import json
import threading
import time
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from central.console.webhook import Webhook
from central.operations.alerts import Alert, find_alerts
from central.operations.overview import read_network
from central.store.records import Fit, Station, TrackedSatellite
from common.findings import Finding, describe_warnings
from common.sites import Site
from tests.central.console.networks import SATELLITE, health
from tests.central.homes import new_key
from tests.commands import wait_until
from tests.references import DAY_S


def alerts_of(home, later_s=0):
    network = read_network(home.store, time.time() + later_s)
    return [each.id for each in find_alerts(network, home.settings)]


def keep(home, **values):
    base_id = home.store.elements.in_force(SATELLITE).id
    fit = Fit(
        satellite=SATELLITE, at_utc_s=time.time(), status="kept", reason="why", base_elements_id=base_id
    )
    home.store.fits.record(replace(fit, **values))


def test_time_alone_silences_stations_and_ages_orbits(home):
    assert alerts_of(home) == []
    home.store.stations.save(replace(home.store.stations.get("Paratunka"), revoked=True))
    assert [each.partition(":")[0] for each in alerts_of(home, 8 * DAY_S)] == [
        *["silent-station"] * 2,
        "ageing-orbit",
    ]


def test_each_trouble_is_told_once_and_the_urgent_first(home):
    store = home.store
    store.stations.save(Station(Site("New", 0, 0, 0), new_key()))
    store.stations.save(Station(Site("Only a site", 0, 0, 0)))
    store.stations.record_contact("Milkovo", time.time(), health(**{"clock.problem": "no time source"}))
    store.stations.record_contact("Paratunka", time.time(), health(**{"radio.problem": "unplugged"}))
    store.tracking.track(TrackedSatellite(7, 150e6, relay_bands_hz=(150e6, 400e6)))
    warnings = [Finding("clock-fast", "Milkovo", error_s=3), Finding("clock-slow", "Paratunka", error_s=2)]
    keep(home, manoeuvre_utc_s=time.time() - DAY_S, details={**describe_warnings(warnings), "doubt_km": 40})
    assert alerts_of(home) == [
        "no-elements:satellite 7",
        "missing-gps:network",
        "bad-clock:Milkovo",
        "bad-clock:Paratunka",
        "station-problem:Paratunka",
        f"manoeuvre:satellite {SATELLITE}",
        f"kept-tle:satellite {SATELLITE}",
        f"ageing-orbit:satellite {SATELLITE}",
        "never-connected:New",
    ]


def test_newer_elements_clear_a_kept_tle(home):
    keep(home, details={"doubt_km": 40})
    assert f"kept-tle:satellite {SATELLITE}" in alerts_of(home)
    old = home.store.elements.in_force(SATELLITE).elements
    home.store.elements.add_imported([replace(old, epoch_utc_s=time.time())])
    assert alerts_of(home) == []


@pytest.fixture
def listener():
    """A webhook's other end. It answers with its `status`, and keeps the bodies that it takes."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if server.status == 200:
                server.taken.append(body | {"login": self.headers["Authorization"]})
            self.send_response(server.status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.status, server.taken, server.url = 200, [], f"http://127.0.0.1:{server.server_port}/"
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server
        server.shutdown()


def test_the_webhook_sends_each_change_once_through_failures_and_restarts(listener, tmp_path):
    silent = Alert("silent-station", Finding("text", text="since noon"), "Milkovo")
    webhook, listener.status = Webhook(listener.url, tmp_path, retry_s=0), 500
    webhook.report([silent])
    listener.status = 200
    webhook.report([silent])
    webhook.report([replace(silent, finding=Finding("text", text="still"))])
    restarted = Webhook(listener.url, tmp_path)
    restarted.report([silent])
    restarted.report([])
    assert [(len(each["raised"]), len(each["cleared"])) for each in listener.taken] == [(1, 0), (0, 1)]
    assert listener.taken[0]["text"] == "Milkovo: Station is silent: since noon"


def test_a_login_in_the_webhooks_url_is_sent_and_never_logged(listener, tmp_path, caplog):
    webhook = Webhook(listener.url.replace("//", "//duty:open%20sesame@"), tmp_path, retry_s=0)
    for listener.status in (500, 200):
        webhook.report([Alert("silent-station", Finding("text", text="since noon"), "Milkovo")])
    assert "webhook failed" in caplog.text and "sesame" not in caplog.text
    assert [each["login"] for each in listener.taken] == ["Basic ZHV0eTpvcGVuIHNlc2FtZQ=="]


@pytest.mark.slow
def test_the_console_calls_the_webhook_with_nobody_looking(listener, connect, home):
    keep(home)
    connect(home, {"alert_webhook": listener.url})
    assert wait_until(lambda: listener.taken, "the webhook")[0]["raised"][0]["kind"] == "kept-tle"
