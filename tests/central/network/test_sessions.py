"""Sending plans, with the real guard's counts over a simulated link and clock."""

import zlib

import pytest

from central.network.connection_guard import ConnectionGuard, _Connection, _count_bytes
from central.network.plan_making import PackedPlan
from central.network.sessions import Sender, Sessions

PLAN_BYTES = 1_000_000
DESCRIPTOR = 7


class Station:
    """Both the station's plans and its end of the link."""

    def __init__(self):
        self.guard, self.tries, self.is_fast = ConnectionGuard(None), 0, False
        self.sessions = Sessions(self, self.guard, lambda key: "A", self._send)
        self.plan_again()
        self.dial(0)

    def plan_again(self):
        self._plan = PackedPlan(zlib.compress(bytes(PLAN_BYTES + self.tries), 1))

    def latest(self, _station):
        return self._plan

    def follow(self, stations):
        self.followed = stations

    def dial(self, now_s):
        self._taken_bytes = 0
        self.guard._connections[DESCRIPTOR] = _Connection(self, now_s, "A")
        self.sessions.note("key", Sender("A", str(now_s).encode(), DESCRIPTOR), now_s)

    def hang_up(self):
        self.guard._connections.clear()

    def byte_counts(self):
        return self._taken_bytes, 0

    def tries_after(self, *times_s):
        for now_s in times_s:
            self.sessions.tend(now_s)
        return self.tries

    def _send(self, _sender, data):
        self.tries += 1
        if (connection := self.guard._connections.get(DESCRIPTOR)) and self.is_fast:
            self._taken_bytes += len(data)
            _count_bytes(connection)
        return connection is not None


@pytest.fixture
def station():
    return Station()


def test_a_plan_that_is_taken_at_once_does_not_hold_up_the_next(station):
    station.is_fast = True
    assert station.tries_after(0, 1) == 1
    station.plan_again()
    assert station.tries_after(2, 3) == 2
    station.dial(4)
    assert station.tries_after(4, 5) == 3


def test_no_plan_queues_behind_another(station):
    station.tries_after(0)
    station.plan_again()
    assert station.tries_after(1, 5000) == 1


def test_a_station_that_has_gone_is_tried_once_and_no_longer_planned_for(station):
    station.hang_up()
    assert station.tries_after(0, 1, 2) == 1 and not station.followed
    station.dial(3)
    assert station.tries_after(3) == 2


def test_after_a_plan_that_broke_the_link_the_answers_have_it_to_themselves(station, caplog):
    station.tries_after(0, 100)
    station.hang_up()
    station.tries_after(135)
    station.dial(140)
    assert station.tries_after(140, 999) == 1 and "failed under its plan" in caplog.text
    assert station.tries_after(1001) == 2
