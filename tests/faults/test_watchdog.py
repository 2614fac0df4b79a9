"""The daemons under a stand-in for systemd, which is one datagram socket."""

import os
import secrets
import socket
import sqlite3
from contextlib import closing, suppress

import pytest

from central.home import DATABASE_FILE_NAME
from common.runtime.watchdog import Watchdog
from tests.commands import wait_until

PERIOD_S = 0.4


class Systemd:
    def __init__(self, listener):
        self._listener = listener
        name = f"orbeacon-test-{secrets.token_hex(8)}"
        listener.bind(f"\0{name}")
        self.environment = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": str(round(PERIOD_S * 1e6))}

    def next(self, timeout_s=60):
        self._listener.settimeout(timeout_s)
        with suppress(TimeoutError):
            return self._listener.recv(100).decode()

    def wait_for_silence(self):
        wait_until(lambda: self.next(3 * PERIOD_S) is None, "the pings to stop", step_s=0)


@pytest.fixture
def systemd():
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        yield Systemd(listener)


@pytest.mark.parametrize("end", ["server", "agent with no server"])
def test_a_daemon_says_ready_then_pings_then_says_stopping(rig, systemd, end):
    daemon = rig.server if end == "server" else rig.add_station("A")
    daemon.start(**systemd.environment)
    assert systemd.next() == "READY=1"
    if daemon is rig.server:
        socket.create_connection(("127.0.0.1", rig.port)).close()
    assert [systemd.next() for _ in range(3)] == ["WATCHDOG=1"] * 3
    daemon.stop()
    assert list(iter(lambda: systemd.next(0.01), None))[-1] == "STOPPING=1"


def test_the_pings_stop_while_the_servers_main_loop_is_stuck(rig, systemd):
    agent = rig.add_station("A")
    rig.server.constants["central.network.intake.COMMIT_PATIENCE_S"] = 100
    rig.server.start(**systemd.environment)
    assert [systemd.next() for _ in range(2)] == ["READY=1", "WATCHDOG=1"]
    with closing(sqlite3.connect(rig.home.folder / DATABASE_FILE_NAME, 60, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        rig.give(agent, 1)
        agent.start()
        rig.server.wait_for_log("A connected")
        systemd.wait_for_silence()
    assert systemd.next() == "WATCHDOG=1"
    rig.check()


@pytest.mark.parametrize("end", ["server", "agent"])
def test_no_ping_comes_while_the_scheduler_counts_as_stuck(rig, systemd, end):
    daemon = rig.server if end == "server" else rig.add_station("A")
    daemon.constants["common.runtime.jobs._LONGEST_PULSE_GAP_S"] = 0
    daemon.start(**systemd.environment)
    daemon.wait_for_log("the job scheduler is stuck")
    daemon.stop()
    assert [systemd.next() for _ in range(2)] == ["READY=1", "STOPPING=1"]


def test_nothing_is_sent_for_another_process_and_children_inherit_nothing(systemd, monkeypatch):
    for name, value in (systemd.environment | {"WATCHDOG_PID": "1"}).items():
        monkeypatch.setenv(name, value)
    watchdog = Watchdog()
    watchdog.turn()
    watchdog.stopping()
    assert systemd.next() == "STOPPING=1"
    assert not systemd.environment.keys() & os.environ.keys()
