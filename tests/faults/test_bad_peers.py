"""Peers that break the rules are refused and logged by a server under caps, and a good station goes on."""

import json
import socket
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
import zmq

from common.observations.doppler import MAX_CURVE_POINTS, DopplerCurve
from common.protocol.messages import Ack, DopplerDelivery, Refusal, TryLater
from common.protocol.wire import FROM_STATION, MAX_MESSAGE_BYTES, encode_message
from station_agent.home.folder import StationHome
from tests import link_samples as samples
from tests.commands import run, wait_until
from tests.faults.past_limits import cap, past_limits
from tests.hand_sockets import ask, next_answer

GUARD = "central.network.connection_guard"
# ZMTP 3.1 with CURVE, and then the header of a command as large as the server allows.
GREETING = b"\xff" + bytes(8) + b"\x7f\x03\x01" + b"CURVE".ljust(52, b"\0")
LARGE_COMMAND = b"\x06" + MAX_MESSAGE_BYTES.to_bytes(8, "big")


@pytest.fixture
def bad(rig):
    return rig.add_station("Bad")


@contextmanager
def beside_a_good_station(rig):
    good = rig.add_station("Good")
    rig.start(good)
    cap(rig.server.process.pid)
    rig.give(good, 40)
    yield
    rig.give(good, 40)
    rig.check()
    assert "of Good" not in rig.server.log and rig.server.log.count("Good connected") == 1


def flood_until_logged(rig, peer, text):
    def send_more():
        with suppress(zmq.Again):
            for _ in range(500):
                peer.send(b"", zmq.NOBLOCK)
        return text in rig.server.log

    wait_until(send_more, text, step_s=0.01)
    peer.close()


def is_closed(connection):
    try:
        while connection.recv(4096, socket.MSG_DONTWAIT):
            pass
    except BlockingIOError:
        return False
    except ConnectionError:
        pass
    return True


@pytest.mark.process
def test_the_decoder_refuses_what_is_past_each_limit_under_caps():
    done = run((sys.executable, "-m", "tests.faults.past_limits"), cwd=Path(__file__).parents[2])
    outcomes = {name: outcome for name, (outcome, _cpu_s) in json.loads(done.stdout).items()}
    assert outcomes and outcomes == dict.fromkeys(outcomes, "ProtocolError")


def test_malformed_and_oversized_messages(rig, bad):
    with beside_a_good_station(rig):
        peer = rig.dial(bad)
        for name, data in past_limits(FROM_STATION):
            assert isinstance(ask(peer, data), Refusal), name
        peer.send_multipart([encode_message(samples.delivery()), b"a second frame"])
        assert "one frame" in next_answer(peer).reason
        assert isinstance(ask(peer, samples.changed(samples.delivery(), version=2)), TryLater)
        peer.send(bytes(3 * MAX_MESSAGE_BYTES))
        rig.server.wait_for_log("Bad disconnected")
        peer.close()
    assert (
        "refused a message from Bad: a message has 8388609 bytes" in rig.server.log
        and "Bad needs a newer server" in rig.server.log
    )


def test_unknown_and_revoked_keys_and_a_borrowed_name(rig):
    unknown, revoked = rig.add_station("Unknown", is_enrolled=False), rig.add_station("Revoked")
    impostor = rig.add_station("Impostor")
    StationHome.initialise(impostor.home.folder, name="GOOD")
    with beside_a_good_station(rig):
        for agent in (unknown, revoked, impostor):
            agent.start()
        rig.give(impostor, 3)
        revoked.wait_for_link("connected")
        rig.enrol(revoked, revoked=True)
        for agent in (unknown, revoked):
            agent.wait_for_link("not-enrolled")
            rig.server.wait_for_log(f"key '{agent.home.keys.public_key}' is not enrolled")
            rig.give(agent, 3)
        rig.server.wait_for_log("refused Impostor's claim to be GOOD")
        assert "Revoked is cut off" in rig.server.log
        assert {each.station for each in rig.store.observations.summaries()} <= {"Good", "Impostor"}
        for agent in (unknown, revoked):
            assert agent.spool.count_waiting() == 3
            rig.enrol(agent)


def test_a_flood_of_messages(rig, bad):
    with beside_a_good_station(rig):
        flood_until_logged(rig, rig.dial(bad, rcvhwm=0), "dropped a connection of Bad: it floods")
        rig.dial(bad)
        rig.server.wait_for_log("refused a connection of Bad")


def test_small_messages_that_inflate_count_at_their_full_size(rig, bad):
    rig.server.constants["central.network.rate_limit.BYTES_A_SECOND"] = 1e5
    rig.server.constants["central.network.rate_limit.BURST_BYTES"] = 1e6
    flat = DopplerCurve(np.full(MAX_CURVE_POINTS, 1.6e9), np.full(MAX_CURVE_POINTS, 4e8))
    first, second = (DopplerDelivery.of(satellite, flat) for satellite in (1, 2))
    assert len(first.packed_pass) < 20_000
    with beside_a_good_station(rig):
        peer = rig.dial(bad)
        peer.send(encode_message(first))
        peer.send(encode_message(second))
        assert {type(next_answer(peer)) for _ in range(2)} == {Ack, TryLater}
        rig.expected |= rig.ids(bad, [first])
    assert "Bad is over its rate limit" in rig.server.log


def test_a_message_that_never_ends(rig, bad):
    with beside_a_good_station(rig):
        peer = rig.dial(bad)
        assert isinstance(ask(peer, samples.HEALTH), Ack)
        # ZeroMQ holds back a message until its last frame, so a very long one stands in for an endless one.
        megabyte = bytes(10**6)
        for _ in range(1000):
            peer.send(megabyte, zmq.SNDMORE, copy=False)
        peer.send(b"")
        rig.server.wait_for_log("dropped a connection of Bad: it has over")
        peer.close()


def test_a_peer_that_never_reads_its_answers(rig, bad):
    # With no rate limit to stop it first.
    rig.server.constants["central.network.rate_limit.BURST_MESSAGES"] = 1e9
    with beside_a_good_station(rig):
        flood_until_logged(
            rig, rig.dial(bad, rcvhwm=1, rcvbuf=4096), "dropped a connection of Bad: it does not read"
        )


def test_one_key_on_many_connections(rig, bad):
    with beside_a_good_station(rig):
        for _ in range(5):
            assert isinstance(ask(rig.dial(bad, reconnect_ivl=-1), samples.HEALTH), Ack)
        rig.server.wait_for_log("dropped a connection of Bad: it has more than 4 connections")


def test_connections_that_never_finish_the_handshake(rig):
    rig.server.constants |= {f"{GUARD}.MAX_STRANGERS": 60, f"{GUARD}.STRANGER_LIFE_S": 4}
    with beside_a_good_station(rig), ExitStack() as opened:

        def connect():
            return opened.enter_context(socket.create_connection(("127.0.0.1", rig.port)))

        strangers = [connect() for _ in range(100)]
        rig.server.wait_for_log("over 60 connections have sent no message")
        # Together these would take more than the server's cap.
        for _ in range(40):
            # The guard looks ten times a second, and loopback is faster than any real link.
            time.sleep(0.03)
            strangers.append(connect())
            with suppress(ConnectionError):
                strangers[-1].sendall(GREETING + LARGE_COMMAND + bytes(MAX_MESSAGE_BYTES - 1))
        rig.server.wait_for_log("hold too much memory")
        with suppress(ConnectionError):
            connect().sendall(b"GET / HTTP/1.1\r\n\r\n" * 10)
        wait_until(lambda: all(map(is_closed, strangers)), "every stranger to be dropped")
        assert "sent no message in 4 s" in rig.server.log
