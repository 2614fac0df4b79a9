"""The real gateway and store in a thread, and stations' sockets driven by hand over loopback."""

import logging
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import msgpack
import pytest
import zmq

from central.home import DATABASE_FILE_NAME, Home
from central.network.gateway import Gateway
from central.network.intake import Intake
from central.network.plan_feed import PlanFeed
from central.network.planner import Planner
from central.store.records import Station, TrackedSatellite
from central.twin.ports import free_port
from common.protocol.codec import content_id
from common.protocol.keys import load_or_create_keys
from common.protocol.messages import Ack, NewPlan, NotEnrolled, Refusal, TryLater
from common.protocol.wire import MAX_MESSAGE_BYTES, encode_message
from common.runtime.jobs import Jobs
from tests import link_samples as samples
from tests.central.store import backdoor
from tests.commands import wait_until
from tests.hand_sockets import ask, dial, receive


class Network:
    def __init__(self, home, context):
        self.home, self.store, self.context = home, home.store, context
        self.address = f"tcp://127.0.0.1:{free_port()}"
        self.planner = Planner(home.store, home.settings)
        self.sockets = []

    def enrol(self, name, **changes):
        key = load_or_create_keys(self.home.folder / name).public_key
        self.store.stations.save(Station(replace(samples.SITE, name=name), key, **changes))

    def dial(self, name, **options):
        keys = load_or_create_keys(self.home.folder / name)
        self.sockets.append(dial(self.context, self.address, self.home.keys.public_key, keys, **options))
        return self.sockets[-1]

    def execute(self, statement):
        backdoor.execute(self.home.database_url or self.home.folder / DATABASE_FILE_NAME, statement)

    @contextmanager
    def serving(self):
        jobs, stop = Jobs(), threading.Event()
        plans = PlanFeed(self.planner, jobs)
        with Gateway(self.address, self.home.keys, Intake(self.store), plans) as gateway, jobs:
            thread = threading.Thread(target=gateway.run, args=(stop,))
            thread.start()
            try:
                yield
            finally:
                stop.set()
                thread.join()


@pytest.fixture
def network(tmp_path, database_url):
    with Home.create(tmp_path, database_url) as home:
        network = Network(home, zmq.Context())
        network.enrol("A")
        network.enrol("B")
        with network.serving():
            yield network
        network.context.destroy(linger=0)


def stored(network):
    return sorted(each.station for each in network.store.observations.summaries())


def test_a_repeat_is_acknowledged_and_stored_once_under_the_keys_name(network):
    claiming_b = msgpack.packb(msgpack.unpackb(encode_message(samples.delivery())) | {"station": "B"})
    a = network.dial("A")
    for message in (samples.delivery(), samples.delivery(), claiming_b):
        assert isinstance(ask(a, message), Ack)
        assert stored(network) == ["A"]
    assert isinstance(ask(network.dial("B"), samples.delivery()), Ack)
    assert stored(network) == ["A", "B"]


def test_a_pass_report_is_stored_once_and_finds_an_observation_that_comes_later(network):
    a = network.dial("A")
    report = samples.pass_report(
        curve_id=content_id(samples.SATELLITE, samples.curve()), waterfall_png=samples.PNG
    )
    for message in (report, report, samples.delivery(), samples.HEALTH):
        assert isinstance(ask(a, message), Ack)
    (kept,) = network.store.pass_reports.latest()
    assert len(network.store.observations.get(kept.observation_id).curve) == len(samples.curve())
    assert network.store.pass_reports.waterfall_png("A", kept.id) == samples.PNG
    assert network.store.stations.health("A")[0].report == samples.HEALTH.model_dump()


def test_malformed_messages_are_refused_and_harm_nothing(network):
    a = network.dial("A")
    for data in (b"", b"\xc1", encode_message(samples.delivery())[:-1], encode_message(NotEnrolled())):
        assert isinstance(ask(a, data), Refusal)
    a.send(b"one of two frames", zmq.SNDMORE)
    a.send(b"")
    receive(a, lambda message: isinstance(message, Refusal))
    assert isinstance(ask(a, msgpack.packb({"version": 2})), TryLater)
    assert isinstance(ask(a, samples.delivery()), Ack)
    assert stored(network) == ["A"]


def test_an_oversized_frame_drops_only_its_sender(network):
    a, b = network.dial("A"), network.dial("B")
    assert "the limit is" in ask(b, bytes(MAX_MESSAGE_BYTES + 1)).reason
    with a.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
        a.send(bytes(2 * MAX_MESSAGE_BYTES + 1))
        assert monitor.poll(60_000)
        a.disable_monitor()
    assert isinstance(ask(b, samples.delivery()), Ack)


def test_a_failing_database_means_try_later_and_never_an_ack(network):
    a = network.dial("A")
    network.execute("ALTER TABLE observations RENAME TO elsewhere")
    assert isinstance(ask(a, samples.delivery()), TryLater)
    network.execute("ALTER TABLE elsewhere RENAME TO observations")
    assert stored(network) == []
    assert isinstance(ask(a, samples.delivery()), Ack)
    assert stored(network) == ["A"]


def test_a_message_that_sets_off_a_bug_holds_up_none_of_its_batch(network, monkeypatch, caplog):
    monkeypatch.setattr(network.store.pass_reports, "add", lambda *_: 1 / 0)
    intake = Intake(network.store)
    messages = [samples.delivery(0), samples.delivery(1), samples.pass_report(), samples.delivery(2)]
    answers = intake.answer([intake.examine("A", encode_message(each)) for each in messages])
    assert [type(each) for each in answers] == [Ack, Ack, TryLater, Ack]
    assert stored(network) == ["A"] * 3 and "ZeroDivisionError" in caplog.text


def test_an_unknown_key_is_refused_and_logged(network, caplog):
    network.dial("Stranger").send(encode_message(samples.delivery()))
    key = load_or_create_keys(network.home.folder / "Stranger").public_key
    wait_until(lambda: f"'{key}' is not enrolled" in caplog.text, "the log line")
    assert stored(network) == []


@pytest.mark.slow
def test_a_key_revoked_while_connected_is_cut_off(network):
    a = network.dial("A")
    ask(a, samples.HEALTH)
    network.enrol("A", revoked=True)
    receive(a, lambda message: isinstance(message, NotEnrolled))
    assert isinstance(ask(a, samples.delivery()), NotEnrolled)
    assert stored(network) == []


@pytest.mark.slow
def test_a_renamed_station_stays_connected_and_is_seen_to_leave(network):
    a, stations = network.dial("A"), network.store.stations
    assert isinstance(ask(a, samples.delivery()), Ack)
    stations.rename("A", "C")
    receive(a, lambda message: isinstance(message, NewPlan) and message.plan.site.name == "C")
    report = samples.pass_report(curve_id=content_id(samples.SATELLITE, samples.curve()))
    assert all(isinstance(ask(a, message), Ack) for message in (samples.delivery(), report))
    assert stored(network) == ["C"] and stations.get("C").disconnected_utc_s is None
    assert network.store.observations.get(network.store.pass_reports.latest()[0].observation_id)
    a.close()
    wait_until(lambda: stations.get("C").disconnected_utc_s, "the disconnection")
    assert isinstance(ask(network.dial("A"), samples.HEALTH), Ack)
    assert [each.disconnected_utc_s for each in stations.all()] == [None, None]


def test_a_station_cannot_take_anothers_routing_id(network):
    a = network.dial("A", routing_id=b"shared")
    ask(a, samples.HEALTH)
    b = network.dial("B", routing_id=b"shared")
    with b.get_monitor_socket(zmq.EVENT_HANDSHAKE_SUCCEEDED) as monitor:
        b.send(encode_message(samples.delivery(9)))
        monitor.poll(2000)
        b.disable_monitor()
    for index in range(5):
        assert isinstance(ask(a, samples.delivery(index)), Ack)
    assert not b.poll(0)
    assert stored(network) == ["A"] * 5


@pytest.mark.slow
def test_a_plan_comes_on_connecting_and_again_only_when_it_changes(network):
    frozen_utc_s, window_utc_s = time.time(), network.planner.window_utc_s
    calls = []
    network.planner.window_utc_s = lambda now: calls.append(now) or window_utc_s(frozen_utc_s)
    a = network.dial("A")
    a.send(encode_message(samples.HEALTH))
    assert receive(a, lambda message: isinstance(message, NewPlan)).plan.site.name == "A"
    wait_until(lambda: len(calls) >= 2, "another round of planning")
    with network.store.transaction():
        network.store.elements.add_imported([samples.elements(frozen_utc_s)])
        network.store.tracking.track(TrackedSatellite(samples.SATELLITE, 400e6))
    assert receive(a, lambda message: isinstance(message, NewPlan)).plan.passes


@pytest.mark.slow
def test_planning_that_hangs_or_fails_does_not_stall_delivery(network, caplog):
    planning, release = threading.Event(), threading.Event()

    def hang_then_fail(*_):
        planning.set()
        release.wait(100)
        raise RuntimeError("broken planner")

    network.planner.inputs = hang_then_fail
    a = network.dial("A")
    ask(a, samples.HEALTH)
    assert planning.wait(60)
    assert isinstance(ask(a, samples.delivery()), Ack)
    with caplog.at_level(logging.WARNING):
        release.set()
        wait_until(lambda: "no new plans" in caplog.text, "the log line")
    assert isinstance(ask(a, samples.delivery(1)), Ack)
