import socket
import sys
from pathlib import Path

import pytest

from central.twin import ports
from central.twin.ports import free_port
from common.errors import OrbeaconError
from tests.commands import run


def test_the_kernel_never_hands_out_such_a_port_itself():
    lowest, highest = map(int, Path("/proc/sys/net/ipv4/ip_local_port_range").read_text().split())
    assert not any(lowest <= free_port() <= highest for _ in range(50))


@pytest.mark.process
def test_a_port_is_given_once_in_any_process_and_can_be_listened_on(monkeypatch):
    port = free_port()
    monkeypatch.setattr(ports, "_PORTS", [port])
    monkeypatch.setattr(ports, "_TRIES", 1)
    with pytest.raises(OrbeaconError, match="no free port"):
        free_port()
    other_process = f"from central.twin import ports; print(ports._claim({port}))"
    assert run((sys.executable, "-c"), other_process).stdout == "False\n"
    with socket.create_server(("127.0.0.1", port)), socket.create_connection(("127.0.0.1", port)) as caller:
        assert caller.getpeername()[1] == port


def test_a_port_in_use_is_passed_over(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setattr(ports, "_PORTS", [taken.getsockname()[1]])
        monkeypatch.setattr(ports, "_TRIES", 1)
        with pytest.raises(OrbeaconError, match="no free port"):
            free_port()
