import os
import resource
from contextlib import contextmanager

import pytest

from common.errors import OrbeaconError
from common.protocol.messages import Ack, Refusal, TryLater
from common.protocol.wire import decode_message, message_id
from common.runtime.files import sweep_unfinished
from station_agent.home.spool import Spool
from station_agent.link.outbox import ANSWER_TIMEOUT_S, RETRY_DELAY_S, WINDOW_MESSAGES, Outbox
from tests.link_samples import delivery


@pytest.fixture
def spool(tmp_path):
    return Spool(tmp_path)


@contextmanager
def files_limited_to(size_bytes):
    """The system then fails a write part of the way through, as on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def send(outbox, now_s):
    return [message_id(data) for data in outbox.due(now_s)]


def test_a_repeat_is_spooled_once_and_survives_a_restart(spool, tmp_path):
    (name,) = spool.add([delivery(), delivery()])
    spool.add([delivery()])
    assert Spool(tmp_path).waiting() == [name]
    assert decode_message(spool.read(name)) == delivery()


def test_a_full_disk_in_the_middle_of_a_write_leaves_the_spool_as_it_was(spool, tmp_path):
    spool.add([delivery()])
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(OrbeaconError, match="cannot be written"), files_limited_to(20_000):
        spool.add([delivery(1), delivery(2, points=190_000)])
    assert sorted(tmp_path.rglob("*")) == before


def test_a_torn_file_is_moved_aside_and_blocks_nothing(spool, tmp_path):
    torn, whole = spool.add([delivery(0), delivery(1)])
    path = next(tmp_path.rglob(f"{torn}.msg"))
    path.write_bytes(path.read_bytes()[:50])
    assert send(Outbox(spool), 0) == [whole]
    assert [(each.message_id, "damaged" in each.reason) for each in spool.refused()] == [(torn, True)]


def test_what_a_killed_writer_left_is_never_sent_and_is_swept(spool, tmp_path):
    staging = tmp_path / ".staging-killed"
    staging.mkdir()
    (staging / f"{'0' * 32}.msg").write_bytes(b"half")
    assert spool.waiting() == []
    spool.sweep()
    assert not staging.exists()


def test_a_newer_spool_is_refused(spool, tmp_path):
    (tmp_path / "version").write_text("2\n")
    with pytest.raises(OrbeaconError, match="newer"):
        Spool(tmp_path)


def test_only_a_window_is_in_flight_and_only_an_ack_deletes(spool):
    spool.add(delivery(index) for index in range(WINDOW_MESSAGES + 5))
    outbox = Outbox(spool)
    first = send(outbox, 0)
    assert len(first) == WINDOW_MESSAGES
    assert send(outbox, 1) == []
    outbox.settle(Ack(message_id=first[0]), 1)
    outbox.settle(Refusal(message_id=first[1], reason="no good"), 1)
    assert len(set(send(outbox, 1)) - set(first)) == 2
    assert spool.count_waiting() == WINDOW_MESSAGES + 3
    assert [each.message_id for each in spool.refused()] == [first[1]]


def test_an_ack_for_what_was_not_sent_deletes_nothing(spool):
    (name,) = spool.add([delivery()])
    Outbox(spool).settle(Ack(message_id=name), 0)
    assert spool.waiting() == [name]


def test_try_later_keeps_the_message_and_lets_others_by(spool):
    (deferred,) = spool.add([delivery()])
    outbox = Outbox(spool)
    send(outbox, 0)
    outbox.settle(TryLater(message_id=deferred, reason="disk full"), 0)
    fresh = spool.add([delivery(1)])
    assert send(outbox, 1) == fresh
    assert send(outbox, RETRY_DELAY_S + 1) == [deferred]


def test_a_lost_answer_makes_the_connection_overdue(spool):
    outbox = Outbox(spool)
    assert not outbox.is_overdue(1000)
    spool.add([delivery()])
    send(outbox, 1000)
    assert not outbox.is_overdue(1001)
    assert outbox.is_overdue(1001 + ANSWER_TIMEOUT_S)


def test_old_unfinished_files_are_swept_and_no_others(tmp_path):
    abandoned, recording, fresh = (
        tmp_path / f"{name}.part" for name in ("." + "a" * 16, "pass", "." + "b" * 16)
    )
    for path in (abandoned, recording, fresh):
        path.touch()
    for path in (abandoned, recording):
        os.utime(path, (0, 0))
    sweep_unfinished(tmp_path)
    assert set(tmp_path.iterdir()) == {recording, fresh}
