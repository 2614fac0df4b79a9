"""The server's socket. It runs in one thread, and knows a station only by its key."""

import logging
import threading
import time
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

import zmq

from central.network.authenticator import Authenticator
from central.network.intake import Arrival, Intake
from central.network.plan_feed import PlanFeed
from common.errors import OrbeaconError
from common.protocol.keys import KeyPair
from common.protocol.messages import NotEnrolled
from common.protocol.sockets import Socket, bindable, new_socket
from common.protocol.wire import encode_message

_log = logging.getLogger(__name__)

_TICK_S = 0.1
# Messages held for each station. Past the first, TCP slows the sender; past the second, it is not reading.
_RECEIVE_QUEUE = 8
_SEND_QUEUE = 256
# Messages that are waiting share a commit, so a slow disk limits commits a second and not passes.
_BATCH_MESSAGES = 64
_BATCH_BYTES = 4 * 1024 * 1024
# Stations report their health at least hourly.
_SESSION_LIFE_S = 2 * 3600.0


@dataclass
class _Session:
    """The connection on which a key spoke last."""

    station: str
    route: bytes
    heard_s: float = 0.0
    plan_sent: bytes | None = None


class Gateway:
    """Listens inside a `with` block."""

    def __init__(self, address: str, keys: KeyPair, intake: Intake, plans: PlanFeed) -> None:
        self._address = address
        self._keys = keys
        self._intake = intake
        self._plans = plans
        self._sessions: dict[str, _Session] = {}

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            context: zmq.Context[Socket] = resources.enter_context(zmq.Context())
            self._authenticator = Authenticator(context, self._intake.roster)
            resources.enter_context(self._authenticator.socket)
            self._router = resources.enter_context(new_socket(context, zmq.ROUTER, self._address))
            self._listen()
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def run(self, stop: threading.Event) -> None:
        poller = zmq.Poller()
        poller.register(self._authenticator.socket, zmq.POLLIN)
        poller.register(self._router, zmq.POLLIN)
        next_round_s = 0.0
        while not stop.is_set():
            ready = dict(poller.poll(round(_TICK_S * 1000)))
            if self._authenticator.socket in ready:
                self._authenticator.answer_request()
            if self._router in ready:
                self._take_batch()
            if time.monotonic() >= next_round_s:
                self._tend_sessions()
                next_round_s = time.monotonic() + _TICK_S

    def _listen(self) -> None:
        self._router.curve_server = True
        self._router.curve_secretkey = self._keys.secret_key.encode()
        self._router.zap_domain = b"orbeacon"
        # Sending then fails where it would drop. ROUTER_HANDOVER stays off: it would let any station take
        # over a routing id that is in use, and stations never reuse one.
        self._router.router_mandatory = True
        self._router.rcvhwm = _RECEIVE_QUEUE
        self._router.sndhwm = _SEND_QUEUE
        self._router.backlog = 1024
        try:
            self._router.bind(bindable(self._address))
        except zmq.ZMQError as error:
            raise OrbeaconError(
                f"cannot listen on {self._address}: {zmq.strerror(error.errno or 0)}"
            ) from None

    def _take_batch(self) -> None:
        batch: list[tuple[_Session, bytes]] = []
        for _ in range(_BATCH_MESSAGES):
            if not self._router.poll(0) or sum(len(data) for _, data in batch) > _BATCH_BYTES:
                break
            # A message is one frame. Any further ones are ignored.
            route, frame, *_rest = self._router.recv_multipart(copy=False)
            if session := self._session_of(str(frame.get("User-Id")), route.bytes):
                batch.append((session, frame.bytes))
        answers = self._intake.answer([Arrival(session.station, data) for session, data in batch])
        for (session, _data), answer in zip(batch, answers, strict=True):
            self._send(session.route, encode_message(answer))

    def _session_of(self, key: str, route: bytes) -> _Session | None:
        station = self._authenticator.station_of(key)
        if station is None:
            self._send(route, encode_message(NotEnrolled()))
            return None
        session = self._sessions.get(key)
        if session is None or (session.station, session.route) != (station, route):
            # Whoever had this routing id before has gone, and their plans must not follow it.
            self._sessions = {other: each for other, each in self._sessions.items() if each.route != route}
            session = self._sessions[key] = _Session(station, route)
            _log.info("%s connected", station)
        session.heard_s = time.monotonic()
        return session

    def _tend_sessions(self) -> None:
        for key, session in list(self._sessions.items()):
            if self._authenticator.station_of(key) != session.station:
                _log.warning("%s is cut off: its key is no longer enrolled", session.station)
                self._send(session.route, encode_message(NotEnrolled()))
                del self._sessions[key]
            elif time.monotonic() - session.heard_s > _SESSION_LIFE_S:
                del self._sessions[key]
            else:
                self._push_plan(session)
        self._plans.follow({session.station for session in self._sessions.values()})

    def _push_plan(self, session: _Session) -> None:
        plan = self._plans.latest(session.station)
        if plan is not None and plan != session.plan_sent and self._send(session.route, plan):
            session.plan_sent = plan

    def _send(self, route: bytes, data: bytes) -> bool:
        """False if the station has gone or is not reading. It sends again whatever it has no answer to."""
        try:
            self._router.send_multipart([route, data], zmq.NOBLOCK, copy=False)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
                raise
            return False
        return True
