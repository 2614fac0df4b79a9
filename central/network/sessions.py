"""Which connection each station is on, and sending its plan there."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

from central.network.connection_guard import ConnectionGuard
from central.network.plan_feed import PlanFeed
from central.network.plan_making import PackedPlan
from common.protocol.messages import NotEnrolled
from common.protocol.sockets import SLOWEST_LINK_BYTES_S
from common.protocol.wire import encode_message
from common.runtime.daemons import QuietLog

_log = logging.getLogger(__name__)

# Stations report their health at least hourly.
_LIFE_S = 2 * 3600.0
_BACKED_UP_BYTES = 64 * 1024


@dataclass(frozen=True)
class Sender:
    """One connection of a station."""

    station: str
    route: bytes
    descriptor: int


@dataclass
class _Session:
    """The connection on which a key spoke last."""

    sender: Sender
    heard_s: float = 0.0
    plan_sent: PackedPlan | None = None


class Sessions:
    """`send` says whether the connection took the message. Times are on the monotonic clock."""

    def __init__(
        self,
        plans: PlanFeed,
        guard: ConnectionGuard,
        station_of: Callable[[str], str | None],
        send: Callable[[Sender, bytes], bool],
    ) -> None:
        self._plans, self._guard, self._station_of, self._send = plans, guard, station_of, send
        self._of_key: dict[str, _Session] = {}
        # By station, for as long as a long plan has not been seen to arrive.
        self._next_plan_s: dict[str, float] = {}
        self._quiet_log = QuietLog(_log)

    def note(self, key: str, sender: Sender, now_s: float) -> None:
        if key not in self._of_key or self._of_key[key].sender != sender:
            # Whoever had this routing id before has gone, and their plans must not follow it.
            for other in [other for other, each in self._of_key.items() if each.sender.route == sender.route]:
                del self._of_key[other]
            self._of_key[key] = _Session(sender)
            _log.info("%s connected", sender.station)
        self._of_key[key].heard_s = now_s

    def tend(self, now_s: float) -> None:
        for key, session in list(self._of_key.items()):
            if (station := self._station_of(key)) and station != session.sender.station:
                _log.info("%s is now called %s", session.sender.station, station)
                self._guard.note_message(session.sender.descriptor, station, 0, 0)
                self._of_key[key] = _Session(replace(session.sender, station=station), session.heard_s)
            elif station is None:
                _log.warning("%s is cut off: its key is no longer enrolled", session.sender.station)
                self._send(session.sender, encode_message(NotEnrolled()))
                del self._of_key[key]
            elif now_s - session.heard_s > _LIFE_S or not self._push_plan(session, now_s):
                del self._of_key[key]
        self._plans.follow({session.sender.station for session in self._of_key.values()})

    def _push_plan(self, session: _Session, now_s: float) -> bool:
        """False if the station turns out to have gone."""
        station, descriptor = session.sender.station, session.sender.descriptor
        unsent_bytes = self._guard.unsent_bytes(descriptor, station)
        # Only the latest plan matters, so none is queued behind another on a slow link.
        if unsent_bytes is not None and unsent_bytes > _BACKED_UP_BYTES:
            return True
        if unsent_bytes is not None and session.plan_sent:
            self._next_plan_s.pop(station, None)
        if (plan := self._plans.latest(station)) is None or plan == session.plan_sent:
            return True
        # Answers wait behind a plan. One that never arrives, sent on each connection, would stop them all.
        if now_s < self._next_plan_s.get(station, 0.0):
            self._quiet_log.warn(station, f"the link to {station} failed under its plan, so the next waits")
            return True
        # Noted first: the guard's thread may count the bytes as taken before `send` has returned.
        self._guard.note_unsent(descriptor, size_bytes := len(message := plan.message))
        if not self._send(session.sender, message):
            self._guard.note_unsent(descriptor, -size_bytes)
            return False
        session.plan_sent = plan
        if size_bytes > _BACKED_UP_BYTES:
            self._next_plan_s[station] = now_s + size_bytes / SLOWEST_LINK_BYTES_S
        return True
