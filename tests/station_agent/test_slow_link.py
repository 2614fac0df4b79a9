"""The uplink, turn by turn on a simulated clock, over a link whose answers come late."""

import threading
from types import SimpleNamespace

import pytest

from common.protocol.messages import Ack, Health, NewPlan
from common.protocol.wire import decode_message, encode_message, message_id
from station_agent.link.connection import LinkState
from station_agent.link.uplink import Uplink
from tests import link_samples as samples
from tests.station_agent.skies import make_home


class Link:
    """Stands in for each connection. A script is a generator: it yields the seconds and answers of a turn."""

    def __init__(self, home, monkeypatch):
        self.home, self.now_s, self.dials, self._stop = home, 0.0, 0, threading.Event()
        clock = SimpleNamespace(monotonic=lambda: self.now_s, sleep=self._pass)
        monkeypatch.setattr(f"{Uplink.__module__}.time", clock)
        monkeypatch.setattr(f"{Uplink.__module__}.Connection", self._dial)
        self.uplink = Uplink(home, lambda: samples.HEALTH, lambda plan: None)

    def play(self, script):
        self._script = script
        self.uplink.run(self._stop, lambda: None)

    @property
    def has_failed(self):
        return self.state != LinkState.CONNECTED

    def receive(self, _timeout_s):
        wait_s, *answers = next(self._script, None) or self._stop.set() or [0]
        self._pass(wait_s)
        return [encode_message(each) for each in answers]

    def send(self, data):
        self.sent.append("health" if isinstance(decode_message(data), Health) else message_id(data))

    def close(self):
        pass

    def _dial(self, *_):
        self.state, self.sent, self.dials = LinkState.CONNECTED, [], self.dials + 1
        return self

    def _pass(self, seconds):
        self.now_s += seconds


@pytest.fixture
def link(tmp_path, monkeypatch):
    return Link(make_home(tmp_path), monkeypatch)


def test_health_is_not_read_until_it_can_go_at_once(link):
    """Behind a backlog it would arrive minutes old, and the server would blame the station's clock."""

    def script():
        (first,) = link.home.spool.add([samples.delivery(0)])
        yield [1]
        (second,) = link.home.spool.add([samples.delivery(1)])
        link.uplink.report_health_soon()
        yield [1]
        assert link.sent == ["health", first]
        yield 1, Ack(message_id=first)
        assert link.sent == ["health", first, "health", second]

    link.play(script())


def test_answers_that_wait_behind_a_long_plan_get_through_at_the_second_try(link):
    def script():
        (name,) = link.home.spool.add([samples.delivery(0)])
        yield from [[1], [40], [1], [110]]
        assert link.dials == 2
        yield 1, NewPlan(plan=samples.plan(samples.START_UTC_S, hours=1)), Ack(message_id=name)
        assert not link.home.spool.waiting()
        link.home.spool.add([samples.delivery(1)])
        yield from [[1], [40]]
        assert link.dials == 3

    link.play(script())


def test_a_message_too_long_for_the_link_holds_up_no_later_one(link):
    longer, long, short = (
        link.home.spool.add([samples.pass_report(waterfall_png=samples.PNG + bytes(size_bytes))])[0]
        for size_bytes in (400_000, 200_000, 50_000)
    )
    link.play(iter([[1]]))
    assert link.sent == ["health", short, long, longer]
