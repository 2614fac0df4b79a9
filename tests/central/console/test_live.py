"""A page in Chromium, with a real agent, a real server or a TLS proxy behind it."""

import http.client
import shutil
import ssl
import subprocess
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from central.operations.accounts import set_user
from central.operations.stations import give_key
from central.twin.iq_scene import Scene
from central.twin.ports import free_port
from central.twin.rtl_tcp_server import RtlTcpServer
from tests.central.console.networks import SATELLITE
from tests.central.console.tabs import press, type_fields
from tests.commands import SERVER, STATION, daemon, wait_until
from tests.station_agent.skies import make_home, tracking

pytestmark = pytest.mark.process

# Browsers take any name under localhost for loopback. To the console it is a foreign name like any other.
PROXY_NAME = "orbits.localhost"


def serving(home, address, log):
    return daemon(SERVER, "--home", home.folder, "serve", "--listen", address, "--console=off", log=log)


def set_update_time(home, utc_s):
    with (home.folder / "settings.toml").open("a") as settings:
        settings.write(time.strftime('update_time_utc = "%H:%M:%S"\n', time.gmtime(utc_s)))


def tile(page, label):
    return page.locator(".tile", has=page.get_by_text(label, exact=True)).locator("dd")


def test_the_tiles_show_a_live_agents_radio_and_clock_until_it_stops(visit, home, tmp_path, monkeypatch):
    (chronyc := tmp_path / "chronyc").write_text(f"#!/bin/sh\necho '{tracking()}'\n")
    chronyc.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    set_update_time(home, time.time() + 43200)
    home.store.tracking.untrack(SATELLITE)
    address, page, stations = f"tcp://127.0.0.1:{free_port()}", visit(locale="ru"), home.store.stations
    page.clock.install()
    page.goto("/station?name=Milkovo")
    expect(tile(page, "Приёмник")).to_have_text("–")
    with RtlTcpServer(Scene()) as radio, serving(home, address, tmp_path / "server.log"):
        settings = {
            "radio": f'driver = "rtl_tcp"\ndevice = "127.0.0.1:{radio.port}"',
            "clock": 'source = "chrony"',
        }
        station = make_home(tmp_path / "station", address, home.keys.public_key, **settings)
        give_key(home.store, "Milkovo", station.keys.public_key)
        with daemon(STATION, "--home", station.folder, "run", log=tmp_path / "agent.log"):
            wait_until(lambda: "clock.source" in stations.health("Milkovo")[0].report["readings"], "a report")
            page.clock.fast_forward(16_000)
            expect(tile(page, "Приёмник")).to_have_text("rtl_tcp, ожидание")
            expect(tile(page, "Часы")).to_have_text("chrony, 0,0046 с")
            expect(page.get_by_role("heading", level=1)).to_have_text("Milkovo на связи")
        wait_until(lambda: stations.get("Milkovo").disconnected_utc_s, "the disconnection")
    page.clock.fast_forward(16_000)
    expect(page.get_by_role("heading", level=1)).to_have_text("Milkovo нет связи")
    expect(tile(page, "Приёмник")).to_contain_text("по последнему отчёту")


def test_the_daily_update_fires_at_its_time_and_shows_on_an_open_page(visit, home, tmp_path):
    home.store.observations.exclude(home.store.browsing.observations(offset=3)[0].id)
    page = visit()
    page.clock.install()
    page.goto("/fits")
    expect(page.locator("a[href^='/fits/']")).to_have_count(1)
    set_update_time(home, due_utc_s := int(time.time()) + 8)
    with serving(home, f"tcp://127.0.0.1:{free_port()}", tmp_path / "server.log"):
        wait_until((home.folder / "last-update.json").exists, "the update", 180)
    page.clock.fast_forward(31_000)
    expect(page.get_by_role("row").filter(has=page.locator("a[href='/fits/2']"))).to_contain_text("published")
    assert home.store.fits.get(2).at_utc_s >= due_utc_s
    assert [(entry.action, entry.error) for entry in home.store.audit.latest()] == [("update", None)]


class Proxy(BaseHTTPRequestHandler):
    """Passes on Host and adds X-Forwarded-Proto, as the manual asks of a proxy."""

    def forward(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = dict(self.headers) | {"X-Forwarded-Proto": "https", "X-Forwarded-For": "192.0.2.7"}
        with closing(http.client.HTTPConnection("127.0.0.1", self.server.console_port)) as console:
            console.request(self.command, self.path, body, headers)
            answer = console.getresponse()
            self.send_response_only(answer.status)
            for name, value in answer.getheaders():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(answer.read())

    do_GET = do_POST = forward


@pytest.fixture
def proxy(home, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    home.settings = home.settings.model_copy(update={"console_hosts": (PROXY_NAME,)})
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = f"openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN={PROXY_NAME}"
    subprocess.run([*make.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    with ThreadingHTTPServer(("127.0.0.1", 0), Proxy) as server:
        server.socket = tls.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.shutdown()


def test_an_operator_signs_in_and_acts_behind_a_tls_proxy(proxy, visit, home):
    set_user(home.store, "anna", "a long password")
    proxy.console_port, url = visit.port, f"https://{PROXY_NAME}:{proxy.server_port}"
    page = visit(url, ignore_https_errors=True)
    page.goto("/stations?q=milk")
    expect(page.get_by_label("User name")).to_be_focused()
    type_fields(page, "anna", "a long password")
    expect(page).to_have_url(f"{url}/stations?q=milk")
    (cookie,) = page.context.cookies()
    assert cookie["secure"] and cookie["httpOnly"]
    assert home.store.audit.latest(1)[0].detail == "from=192.0.2.7"
    page.goto("/connect")
    expect(page.get_by_role("link", name=f"{url}/tle.txt")).to_be_visible()

    page.goto("/station?name=Milkovo")
    press(page, "Revoke")
    set_user(home.store, "anna", "another password")
    press(page.get_by_role("dialog"), "Revoke")
    expect(page.get_by_role("alert")).to_contain_text("Your session has ended")
    assert "401" in page.errors.pop()
    page.get_by_role("link", name="Sign in").click()
    expect(page.get_by_label("User name")).to_be_focused()
    type_fields(page, "anna", "another password")
    press(page, "Revoke")
    press(page.get_by_role("dialog"), "Revoke")
    expect(page.get_by_role("heading", level=1)).to_have_text("Milkovo revoked")
