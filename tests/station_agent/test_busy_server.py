"""A server that puts a station off says nothing, which must not be taken for a wrong key."""

import time
from contextlib import closing

import pytest
import zmq

from central.network.authenticator import Authenticator
from station_agent import doctor
from station_agent.link.connection import Connection, LinkState
from tests.station_agent.skies import make_home

pytestmark = pytest.mark.slow


@pytest.fixture
def busy_server(tmp_path, monkeypatch):
    """Gives a station's home, and the server's own authenticator, which finds that station over its rate."""
    monkeypatch.setattr("station_agent.link.connection._STALLED_AFTER_S", 0.5)
    public_key, secret_key = zmq.curve_keypair()
    with zmq.Context() as context, context.socket(zmq.ROUTER) as server:
        server.curve_secretkey, server.curve_server, server.handshake_ivl = secret_key, True, 2000
        authenticator = Authenticator(context, lambda: {home.keys.public_key: "Roof"}, lambda _: False)
        port = server.bind_to_random_port("tcp://127.0.0.1")
        home = make_home(tmp_path, f"tcp://127.0.0.1:{port}", public_key.decode())
        with authenticator.socket:
            yield home, authenticator


def test_the_daemon_finds_the_handshake_stalled(busy_server):
    home, authenticator = busy_server
    with (
        zmq.Context() as context,
        closing(Connection(context, home.settings.central, home.keys)) as connection,
    ):
        until_s = time.monotonic() + 30
        while not connection.has_failed and time.monotonic() < until_s:
            authenticator.answer_requests()
            connection.receive(0.05)
    assert connection.state == LinkState.STALLED


def test_doctor_says_that_it_is_busy_and_not_that_nothing_answers(busy_server, monkeypatch):
    monkeypatch.setattr(doctor, "_LINK_PATIENCE_S", 1.5)
    verdict, detail = doctor._link(busy_server[0])
    assert verdict == "fault" and "is busy, or the link stalled" in detail
