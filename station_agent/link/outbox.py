"""Which spooled messages to send next, and what to do with the server's answers."""

import logging
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from common.protocol.messages import Ack, Refusal, TryLater
from common.protocol.sockets import SLOWEST_LINK_BYTES_S
from station_agent.home.spool import Spool

_log = logging.getLogger(__name__)

WINDOW_MESSAGES = 32
WINDOW_BYTES = 1024 * 1024
ANSWER_TIMEOUT_S = 30.0
RETRY_DELAY_S = 5.0

_RESCAN_S = 0.25


class _Deferred(NamedTuple):
    until_s: float
    size_bytes: int


class Outbox:
    """Keeps a window of messages in flight over one connection. Times are on the monotonic clock."""

    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._queue: deque[str] = deque()
        self._bytes_in_flight: dict[str, int] = {}
        # A deferred message keeps its place in the window, which spares a server that is in trouble.
        self._deferred: dict[str, _Deferred] = {}
        self._next_scan_s = 0.0
        self._last_progress_s = 0.0
        self._delivered = 0

    @property
    def is_idle(self) -> bool:
        return not self._bytes_in_flight

    @property
    def is_empty(self) -> bool:
        return not (self._queue or self._bytes_in_flight or self._deferred)

    def due(self, now_s: float) -> Iterator[bytes]:
        """The messages to send now. Each counts as in flight from here on."""
        self._deferred = {name: each for name, each in self._deferred.items() if each.until_s > now_s}
        if not self._queue and now_s >= self._next_scan_s:
            self._scan(now_s)
        while self._queue and self._has_room():
            name = self._queue.popleft()
            if (data := self._spool.read(name)) is not None:
                if not self._bytes_in_flight:
                    self._last_progress_s = now_s
                self._bytes_in_flight[name] = len(data)
                yield data

    def settle(self, answer: Ack | Refusal | TryLater, now_s: float) -> None:
        name = answer.message_id
        if (size_bytes := self._bytes_in_flight.pop(name, None)) is None:
            return
        self._last_progress_s = now_s
        # Should the disk refuse the next step, the message must not be sent again at once.
        self._deferred[name] = _Deferred(now_s + RETRY_DELAY_S, size_bytes)
        if isinstance(answer, TryLater):
            return
        if isinstance(answer, Ack):
            self._spool.remove(name)
            self._delivered += 1
        else:
            self._spool.move_aside(name, f"the server refused it: {answer.reason}")
        del self._deferred[name]
        if self._delivered and not (self._queue or self._bytes_in_flight):
            _log.info("delivered %d from the spool", self._delivered)
            self._delivered = 0

    def is_overdue(self, now_s: float) -> bool:
        """Whether answers are so late that they must have been lost."""
        allowed_s = ANSWER_TIMEOUT_S + sum(self._bytes_in_flight.values()) / SLOWEST_LINK_BYTES_S
        return bool(self._bytes_in_flight) and now_s - self._last_progress_s > allowed_s

    def _scan(self, now_s: float) -> None:
        self._next_scan_s = now_s + _RESCAN_S
        busy = self._bytes_in_flight.keys() | self._deferred.keys()
        self._queue.extend(name for name in self._spool.waiting() if name not in busy)

    def _has_room(self) -> bool:
        sizes_bytes = [
            *self._bytes_in_flight.values(),
            *(each.size_bytes for each in self._deferred.values()),
        ]
        return len(sizes_bytes) < WINDOW_MESSAGES and sum(sizes_bytes) < WINDOW_BYTES
