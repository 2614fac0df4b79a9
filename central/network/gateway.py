"""The server's socket. It runs in one thread, and knows a station only by its key."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

import zmq

from central.network.authenticator import Authenticator
from central.network.connection_guard import ConnectionGuard
from central.network.intake import Arrival, Intake
from central.network.plan_feed import PlanFeed
from central.network.rate_limit import Allowance, Pace
from central.network.sessions import Sender, Sessions
from common.errors import OrbeaconError
from common.protocol.keys import KeyPair
from common.protocol.messages import Message, NotEnrolled, TryLater
from common.protocol.sockets import Socket, bindable, new_socket
from common.protocol.wire import MAX_MESSAGE_BYTES, encode_message, message_id
from common.runtime.daemons import QuietLog

_log = logging.getLogger(__name__)

_TICK_S = 0.1
_COUNT_S = 1.0
# Messages held for each station. Past the first, TCP slows the sender; past the second, it is not reading.
_RECEIVE_QUEUE = 4
_SEND_QUEUE = 1000
# Left alone, the system would hold megabytes more for each peer that is not reading.
_SEND_BUFFER_BYTES = 128 * 1024
# Messages that are waiting share a commit, so a slow disk limits commits a second and not passes.
_BATCH_MESSAGES = 256
_BATCH_BYTES = 8 * 1024 * 1024
_TOO_FAST = "this station is over its rate limit"


class Gateway:
    """Listens inside a `with` block."""

    def __init__(self, address: str, keys: KeyPair, intake: Intake, plans: PlanFeed) -> None:
        self._address = address
        self._keys = keys
        self._intake = intake
        self._plans = plans
        self._allowances: dict[str, Allowance] = {}
        self._quiet_log = QuietLog(_log)

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            context: zmq.Context[Socket] = resources.enter_context(zmq.Context())
            self._authenticator = Authenticator(
                context,
                self._intake.roster,
                lambda key: self._allowance(key).admit_handshake(time.monotonic()),
            )
            resources.enter_context(self._authenticator.socket)
            self._router = resources.enter_context(new_socket(context, zmq.ROUTER, self._address))
            self.guard = resources.enter_context(ConnectionGuard(self._router))
            self._sessions = Sessions(self._plans, self.guard, self._authenticator.station_of, self._send)
            self._listen()
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def run(self, stop: threading.Event, on_turn: Callable[[], None] = lambda: None) -> None:
        poller = zmq.Poller()
        poller.register(self._authenticator.socket, zmq.POLLIN)
        poller.register(self._router, zmq.POLLIN)
        next_round_s = next_count_s = 0.0
        while not stop.is_set():
            poller.poll(round(_TICK_S * 1000))
            self._authenticator.answer_requests()
            self.guard.catch_up()
            self._take_batch()
            if time.monotonic() >= next_round_s:
                self._sessions.tend(time.monotonic())
                next_round_s = time.monotonic() + _TICK_S
            if time.monotonic() >= next_count_s:
                self._intake.note_disconnections(self.guard.stations())
                next_count_s = time.monotonic() + _COUNT_S
            on_turn()

    def _listen(self) -> None:
        self._router.curve_server = True
        self._router.curve_secretkey = self._keys.secret_key.encode()
        self._router.zap_domain = b"orbeacon"
        # Sending then fails where it would drop. ROUTER_HANDOVER stays off: it would let any station take
        # over a routing id that is in use, and stations never reuse one.
        self._router.router_mandatory = True
        self._router.rcvhwm = _RECEIVE_QUEUE
        self._router.sndhwm = _SEND_QUEUE
        self._router.sndbuf = _SEND_BUFFER_BYTES
        # ZeroMQ drops the sender of a larger frame and tells nobody why. Up to this size, the log does.
        self._router.maxmsgsize = 2 * MAX_MESSAGE_BYTES
        self._router.backlog = 1024
        try:
            self._router.bind(bindable(self._address))
        except zmq.ZMQError as error:
            raise OrbeaconError(
                f"cannot listen on {self._address}: {zmq.strerror(error.errno or 0)}"
            ) from None

    def _take_batch(self) -> None:
        batch: list[tuple[Sender, Arrival]] = []
        batch_bytes = 0
        for _ in range(_BATCH_MESSAGES):
            try:
                route = self._router.recv(zmq.NOBLOCK)
            except zmq.Again:
                break
            if taken := self._take_message(route):
                batch.append(taken)
                if (batch_bytes := batch_bytes + taken[1].size_bytes) > _BATCH_BYTES:
                    break
        answers = self._intake.answer([arrival for _, arrival in batch])
        for (sender, _arrival), answer in zip(batch, answers, strict=True):
            self._say(sender, answer)

    def _take_message(self, route: bytes) -> tuple[Sender, Arrival] | None:
        """The message that follows this routing id, decoded, unless its key or its pace rules it out."""
        frame = self._router.recv(copy=False)
        key, data, now_s = str(frame.get("User-Id")), frame.bytes, time.monotonic()
        frames, size_bytes = 1, len(data)
        while self._router.get(zmq.RCVMORE):
            frames, size_bytes = frames + 1, size_bytes + len(self._router.recv())
        station = self._authenticator.station_of(key)
        sender = Sender(station or f"key '{key}'", route, int(frame.get(zmq.SRCFD)))
        self.guard.note_message(sender.descriptor, sender.station, frames, size_bytes)
        allowance = self._allowance(key)
        pace = allowance.admit(now_s, frames, size_bytes)
        if pace is Pace.FLOODING:
            self.guard.drop_station(sender.station, "it floods the server")
        elif station is None:
            self._say(sender, NotEnrolled())
        elif pace is Pace.TOO_FAST:
            self._sessions.note(key, sender, now_s)
            self._quiet_log.warn(key, f"{station} is over its rate limit, and is told to try later")
            self._say(sender, TryLater(message_id=message_id(data), reason=_TOO_FAST))
        else:
            self._sessions.note(key, sender, now_s)
            started_s = time.thread_time()
            arrival = self._intake.examine(station, data, frames)
            allowance.charge(arrival.size_bytes, time.thread_time() - started_s)
            return sender, arrival
        return None

    def _allowance(self, key: str) -> Allowance:
        if key not in self._allowances:
            self._allowances[key] = Allowance(time.monotonic())
        return self._allowances[key]

    def _say(self, sender: Sender, message: Message) -> None:
        self._send(sender, encode_message(message))

    def _send(self, sender: Sender, data: bytes) -> bool:
        """False if the station has gone or is not reading. It sends again whatever it has no answer to."""
        try:
            self._router.send(sender.route, zmq.NOBLOCK | zmq.SNDMORE)
            self._router.send(data, zmq.NOBLOCK, copy=False)
        except zmq.ZMQError as error:
            if error.errno == zmq.EAGAIN:
                self.guard.drop_station(sender.station, "it does not read its answers")
            elif error.errno != zmq.EHOSTUNREACH:
                raise
            return False
        return True
