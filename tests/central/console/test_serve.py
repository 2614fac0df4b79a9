import re
import socket

import httpx2
import pytest

from central.console.address import Address
from central.twin.ports import free_port
from common.errors import InputError
from tests.commands import SERVER, daemon, run, wait_until


def serve(home, *options):
    return "--home", home.folder, "serve", "--listen", f"tcp://127.0.0.1:{free_port()}", *options


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def test_addresses():
    assert [
        str(Address.parse(each)) for each in ("80", ":80", "[::1]:80", "*:80", "http://localhost:80/")
    ] == [
        *["127.0.0.1:80"] * 2,
        "[::1]:80",
        "0.0.0.0:80",
        "localhost:80",
    ]
    for text in ("localhost", "a:65536", "tcp://a:1", ""):
        with pytest.raises(InputError):
            Address.parse(text)


@pytest.mark.process
def test_an_open_address_needs_a_login_and_a_taken_port_is_named(empty_home):
    assert "user add" in run(SERVER, *serve(empty_home, "--console", "0.0.0.0:0"), code=2).stderr
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert (
            f"cannot listen on {address}"
            in run(SERVER, *serve(empty_home, "--console", address), code=1).stderr
        )


@pytest.mark.process
def test_the_console_runs_with_the_server_and_does_not_outlive_it(home, tmp_path):
    log = tmp_path / "log"
    with daemon(SERVER, *serve(home, "--console", "127.0.0.1:0"), log=log) as server:
        url, port = wait_until(
            lambda: re.search(r"(http://127.0.0.1:(\d+))/", log.read_text()), "the log"
        ).groups()
        with httpx2.Client(base_url=url, timeout=90, trust_env=False) as client:
            for path in ("/", "/healthz", "/metrics", "/openapi.json", "/api/v1/satellites"):
                assert client.get(path).status_code == 200
        server.kill()
        wait_until(lambda: not is_listening(int(port)), "the console to end")
    assert "Traceback" not in log.read_text()
