import math
import shutil
import threading
import time
from contextlib import ExitStack

import pytest
from fastapi.testclient import TestClient

from central.console.address import Address, listen
from central.console.app import create_app
from central.console.serving import new_server
from central.home import Home
from central.operations.outside.state import STALE_AFTER_DAYS
from tests.central.console.networks import fill_network
from tests.central.homes import Operator

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(autouse=True)
def fresh_tables(monkeypatch):
    """The shipped tables grow stale as the date moves on, which would raise alerts of their own."""
    for name in ("earth-orientation", "space-weather"):
        monkeypatch.setitem(STALE_AFTER_DAYS, name, math.inf)


@pytest.fixture(scope="session")
def filled_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("console") / "home"
    with Home.create(folder) as home:
        fill_network(home.store, time.time())
    return folder


@pytest.fixture
def home(filled_folder, tmp_path):
    with Home.open(shutil.copytree(filled_folder, tmp_path / "home")) as own:
        yield own


@pytest.fixture
def empty_home(tmp_path):
    with Home.create(tmp_path / "empty") as own:
        yield own


@pytest.fixture
def operator(home):
    return Operator(home.folder)


@pytest.fixture
def connect():
    """Gives a client of a console that runs inside the test, with no socket."""
    with ExitStack() as clients:

        def client_of(home, settings=None, **options):
            home.settings = home.settings.model_copy(update=settings)
            return clients.enter_context(TestClient(create_app(home, **options), "http://localhost:8600"))

        yield client_of


@pytest.fixture
def client(connect, home):
    return connect(home)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)
    if (path := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser, home):
    """Gives a tab on a console of `home`. Its `errors` must be empty when the test ends."""
    listener = listen(Address("127.0.0.1", 0), has_login=False)
    port, server = listener.getsockname()[1], new_server(home, listener, "127.0.0.1")
    thread = threading.Thread(target=server.run, args=([listener],))
    thread.start()
    contexts, errors, requests, urls = [], [], [], []

    def new_tab(url=f"http://127.0.0.1:{port}", **options):
        urls.append(f"{url}/")
        contexts.append(browser.new_context(base_url=url, timezone_id="Asia/Kamchatka", **options))
        page = contexts[-1].new_page()
        page.set_default_timeout(60_000)
        page.on(
            "console", lambda message: message.type in ("error", "warning") and errors.append(message.text)
        )
        page.on("pageerror", errors.append)
        page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: requests.append(request.url))
        page.errors = errors
        return page

    new_tab.port = port
    yield new_tab
    for context in contexts:
        context.close()
    server.should_exit = True
    thread.join()
    assert errors == []
    assert requests and [each for each in requests if not each.startswith(tuple(urls))] == []
