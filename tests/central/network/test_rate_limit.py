"""The limit at its real figures, against the agent's real outbox, on a simulated clock."""

import pytest

from central.network.rate_limit import BURST_MESSAGES, BYTES_A_SECOND, MESSAGES_A_SECOND, Allowance, Pace
from common.protocol.messages import Ack, TryLater
from common.protocol.wire import MAX_MESSAGE_BYTES
from station_agent.link.outbox import Outbox


class Message:
    def __init__(self, name, size_bytes):
        self.name, self._size_bytes = name, size_bytes

    def __len__(self):
        return self._size_bytes


class Backlog:
    def __init__(self, messages, size_bytes):
        self.left = {(name := f"{index:032x}"): Message(name, size_bytes) for index in range(messages)}
        self.read, self.remove = self.left.get, self.left.pop

    def waiting(self):
        return list(self.left)


@pytest.mark.parametrize(("messages", "size_bytes"), [(12_000, 500), (6000, 40_000), (40, MAX_MESSAGE_BYTES)])
def test_an_agent_on_the_fastest_link_gets_the_stated_rate_and_never_floods(messages, size_bytes):
    backlog, allowance, now_s = Backlog(messages, size_bytes), Allowance(0), 0.0
    outbox = Outbox(backlog)
    while backlog.left:
        sent = list(outbox.due(now_s))
        for message in sent:
            pace = allowance.admit(now_s, 1, size_bytes)
            assert pace is not Pace.FLOODING
            if pace is Pace.WITHIN_LIMIT:
                allowance.charge(size_bytes, 0)
                outbox.settle(Ack(message_id=message.name), now_s)
            else:
                outbox.settle(TryLater(message_id=message.name, reason=""), now_s)
        now_s += 0.001 if sent else 0.2
    stated_s = max(
        (messages - BURST_MESSAGES) / MESSAGES_A_SECOND, (messages * size_bytes - 64e6) / BYTES_A_SECOND
    )
    assert now_s == pytest.approx(stated_s, rel=0.2)


def test_a_flood_is_shut_out_until_its_debt_is_paid():
    allowance = Allowance(0)
    assert allowance.admit(0, 10**6, 0) is Pace.FLOODING
    assert not allowance.admit_handshake(19)
    assert allowance.admit_handshake(21)
    assert allowance.admit(21, 1, 0) is Pace.WITHIN_LIMIT


def test_messages_that_are_slow_to_decode_get_a_twentieth_of_a_core():
    allowance, decoding_s = Allowance(0), 0.0
    for now_s in range(2000):
        if allowance.admit(now_s, 1, 100) is Pace.WITHIN_LIMIT:
            allowance.charge(100, 0.5)
            decoding_s += 0.5
    assert decoding_s == pytest.approx(100, rel=0.05)
