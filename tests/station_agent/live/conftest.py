"""Stand-ins for a dongle and for time daemons, all under the test's own folder and ports."""

import os
import shutil
import socketserver
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.station_agent.live.dongle import Dongle, build_library


@pytest.fixture(scope="session")
def fake_library(tmp_path_factory):
    if not shutil.which("cc"):
        pytest.skip("a C compiler is needed for the stand-in dongle")
    return build_library(tmp_path_factory.mktemp("librtlsdr"))


@pytest.fixture
def dongle(fake_library, tmp_path, monkeypatch):
    return Dongle(fake_library, tmp_path / "dongle.log", monkeypatch)


@pytest.fixture
def soapy_dongle(dongle, tmp_path, monkeypatch):
    """The same behind SoapySDR's own RTL-SDR module, with its other modules out of reach."""
    module = next(Path("/usr/lib").glob("*/SoapySDR/modules*/librtlsdrSupport.so"), None)
    if module is None or not Path("/usr/lib/python3/dist-packages/SoapySDR.py").exists():
        pytest.skip("python3-soapysdr and soapysdr-module-rtlsdr are needed")
    monkeypatch.setenv("SOAPY_SDR_ROOT", str(tmp_path))
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(module))
    return dongle


@pytest.fixture
def chronyc(tmp_path, monkeypatch):
    """Call it to put a chronyc on the path that prints this."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def install(line, code=0):
        script = folder / "chronyc"
        script.write_text(f"#!/bin/sh\n[ \"$*\" = '-c tracking' ] || exit 9\necho '{line}'\nexit {code}\n")
        script.chmod(0o755)

    return install


@pytest.fixture
def talker():
    """Call it for the HOST:PORT of a server that says these bytes to each client, and waits for it to go."""
    with ExitStack() as servers:

        def start(data):
            class Handler(socketserver.BaseRequestHandler):
                def handle(self):
                    self.request.sendall(data)
                    while self.request.recv(4096):
                        pass

            server = servers.enter_context(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler))
            threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
            servers.callback(server.shutdown)
            return f"127.0.0.1:{server.server_address[1]}"

        yield start


@pytest.fixture
def wall_clock(monkeypatch):
    """Set `ahead_s` to step this process's system clock."""

    class WallClock:
        ahead_s = 0.0

    clock, true_time = WallClock(), time.time
    monkeypatch.setattr(time, "time", lambda: true_time() + clock.ahead_s)
    return clock
