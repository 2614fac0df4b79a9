"""The survey's tracks, sent one at a time and outside the window that passes use."""

import logging
from collections import deque

from common.protocol.messages import Ack, Refusal, TryLater
from common.runtime.daemons import QuietLog
from station_agent.home.folder import StationHome

_log = logging.getLogger(__name__)

_RESCAN_S = 2.0
# After `try-later`, or with no answer.
_RETRY_DELAY_S = 60.0


class TrackLane:
    """It lasts for one connection, since the next may be to another release. Times are monotonic."""

    def __init__(self, home: StationHome) -> None:
        self.is_open = False
        """Whether the server has said that it takes tracks."""
        self._home = home
        self._queue: deque[str] = deque()
        self._in_flight: str | None = None
        self._next_s = 0.0
        self._quiet_log = QuietLog(_log)

    def due(self, now_s: float) -> bytes | None:
        """The track to send now, if there is one."""
        if not self.is_open or now_s < self._next_s:
            return None
        self._next_s = now_s + _RESCAN_S
        if not self._queue and self._home.has_track_spool:
            self._queue.extend(self._home.track_spool.waiting())
        while self._queue:
            self._in_flight = self._queue.popleft()
            if (data := self._home.track_spool.read(self._in_flight)) is not None:
                self._next_s = now_s + _RETRY_DELAY_S
                return data
        return None

    def settle(self, answer: Ack | Refusal | TryLater, now_s: float) -> None:
        """A refused track is deleted: kept, those of a noisy site would fill its disk."""
        if answer.message_id != self._in_flight or isinstance(answer, TryLater):
            return
        if isinstance(answer, Refusal):
            self._quiet_log.warn("refused", f"the server refused a survey's track: {answer.reason}")
        self._home.track_spool.remove(answer.message_id)
        self._in_flight, self._next_s = None, now_s
