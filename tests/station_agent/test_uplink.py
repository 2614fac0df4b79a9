"""The agent against a scripted server, for the answers that the real one gives only in trouble."""

import threading

import msgpack
import pytest
import zmq

from common.errors import OrbeaconError
from common.protocol.keys import load_or_create_keys
from common.protocol.messages import Ack, Health, Refusal, TryLater
from common.protocol.wire import decode_message, encode_message, message_id
from station_agent.daemon import run_agent
from station_agent.home.folder import StationHome
from station_agent.link.record import read_link_record
from tests.commands import wait_until
from tests.link_samples import delivery


class Scripted:
    def __init__(self, socket, home):
        self.socket, self.home = socket, home
        self.route = None

    def next_delivery(self):
        while True:
            self.route, data = self.socket.recv_multipart()
            if not isinstance(decode_message(data), Health):
                return message_id(data)

    def say(self, message):
        self.socket.send_multipart(
            [self.route, message if isinstance(message, bytes) else encode_message(message)]
        )

    def problem(self):
        return read_link_record(self.home.link_state_path).problem or ""


@pytest.fixture
def server(tmp_path):
    keys = load_or_create_keys(tmp_path / "server")
    with zmq.Context() as context, context.socket(zmq.ROUTER) as socket:
        socket.linger, socket.rcvtimeo, socket.curve_server = 0, 60_000, True
        socket.curve_secretkey = keys.secret_key.encode()
        address = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"
        home, stop = StationHome.initialise(tmp_path, "A", address, keys.public_key), threading.Event()
        agent = threading.Thread(target=run_agent, args=(home, stop))
        agent.start()
        yield Scripted(socket, home)
        stop.set()
        agent.join()


@pytest.mark.slow
def test_a_lost_ack_brings_the_message_again_on_a_new_connection(server, monkeypatch):
    monkeypatch.setattr("station_agent.link.outbox.ANSWER_TIMEOUT_S", 0.0)
    (name,) = server.home.spool.add([delivery()])
    first = server.next_delivery(), server.route
    second = server.next_delivery(), server.route
    assert first[0] == second[0] == name
    assert first[1] != second[1]


@pytest.mark.slow
def test_try_later_shows_in_status_and_a_refusal_blocks_nothing(server, monkeypatch):
    monkeypatch.setattr("station_agent.link.outbox.RETRY_DELAY_S", 0.1)
    spool = server.home.spool
    (name,) = spool.add([delivery()])
    server.say(TryLater(message_id=server.next_delivery(), reason="disk full"))
    assert server.next_delivery() == name
    assert "disk full" in server.problem()
    server.say(Refusal(message_id=name, reason="no good"))
    spool.add([delivery(1)])
    server.say(Ack(message_id=server.next_delivery()))
    wait_until(lambda: spool.count_waiting() == 0, "an empty spool")
    assert [(each.message_id, "no good" in each.reason) for each in spool.refused()] == [(name, True)]


def test_a_newer_server_is_reported_and_nothing_is_lost(server):
    (name,) = server.home.spool.add([delivery()])
    server.next_delivery()
    server.say(b"rubbish")
    server.say(msgpack.packb({"version": 2, "kind": "ack", "message_id": name}))
    wait_until(lambda: "upgrade this station" in server.problem(), "the advice")
    assert server.home.spool.waiting() == [name]


def test_a_station_with_a_full_disk_still_empties_its_spool(server, monkeypatch):
    def fail(path, *_):
        raise OrbeaconError(f"{path}: cannot be written: No space left on device")

    monkeypatch.setattr("station_agent.link.record.write_atomically", fail)
    server.home.spool.add([delivery()])
    server.say(Ack(message_id=server.next_delivery()))
    wait_until(lambda: server.home.spool.count_waiting() == 0, "an empty spool")
