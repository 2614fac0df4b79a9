"""The station's side of the conversation: dial, deliver, report health, take plans, and dial again."""

import logging
import random
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

import zmq

from common.errors import OrbeaconError
from common.planning.plans import Plan
from common.protocol.messages import NAME_READING, Ack, Health, NewPlan, NotEnrolled, Refusal, TryLater
from common.protocol.sockets import LONGEST_MESSAGE_S
from common.protocol.wire import NewerProtocolError, ProtocolError, decode_message, encode_message
from common.runtime.daemons import QuietLog
from station_agent.home.folder import StationHome
from station_agent.link.connection import Connection, LinkState
from station_agent.link.outbox import Outbox
from station_agent.link.record import LinkRecorder
from station_agent.link.server_keys import ServerKeys
from station_agent.link.track_lane import TrackLane

_log = logging.getLogger(__name__)

_TICK_S = 0.2
_FIRST_REDIAL_S = 0.25
_LONGEST_REDIAL_S = 5.0
# Longer than the outbox waits between tries, so that a lasting trouble shows without a break.
_TROUBLE_SHOWN_S = 20.0


class Uplink:
    """All of it runs in one thread. Other threads and processes reach the server through the spool."""

    def __init__(
        self, home: StationHome, health: Callable[[], Health], take_plan: Callable[[Plan], None]
    ) -> None:
        self._home = home
        self._health = health
        self._take_plan = take_plan
        self._recorder = LinkRecorder(home.link_state_path)
        self._server_keys = ServerKeys(home)
        self._quiet_log = QuietLog(_log)
        self._redial_s = _FIRST_REDIAL_S
        self._trouble = ""
        self._trouble_ends_s = 0.0
        self._has_news = threading.Event()
        self._grace_s = 0.0
        self._tracks = TrackLane(home)

    def report_health_soon(self) -> None:
        """Any thread may call this."""
        self._has_news.set()

    def run(self, stop: threading.Event, on_turn: Callable[[], None]) -> None:
        with self._surviving_disk_faults():
            self._recorder.note(LinkState.CONNECTING, None)
        with zmq.Context() as context:
            while not stop.is_set():
                with closing(Connection(context, self._server_keys.central, self._home.keys)) as connection:
                    self._converse(connection, stop, on_turn)
                if connection.has_failed:
                    self._note_failure(connection.state)
                    self._wait_to_redial(stop)

    def _converse(self, connection: Connection, stop: threading.Event, on_turn: Callable[[], None]) -> None:
        outbox, self._tracks = Outbox(self._home.spool), TrackLane(self._home)
        next_health_s = 0.0
        while not (stop.is_set() or connection.has_failed):
            on_turn()
            for data in connection.receive(_TICK_S):
                with self._surviving_disk_faults():
                    self._handle(data, connection, outbox)
            if connection.state != LinkState.CONNECTED:
                continue
            now_s = time.monotonic()
            if outbox.is_overdue(now_s - self._grace_s):
                # The answers may have been waiting behind a long plan, which is then sent again.
                connection.state, self._grace_s = LinkState.LOST, LONGEST_MESSAGE_S
                continue
            with self._surviving_disk_faults():
                if now_s >= next_health_s or self._has_news.is_set():
                    # Queued behind deliveries it would arrive old, and the clock that it reads seem slow.
                    if not outbox.is_idle:
                        continue
                    self._has_news.clear()
                    next_health_s = now_s + self._home.settings.central.health_interval_s
                    connection.send(encode_message(self._named_health()))
                for data in outbox.due(now_s):
                    connection.send(data)
                if outbox.is_empty and (track := self._tracks.due(now_s)):
                    connection.send(track)

    def _named_health(self) -> Health:
        health = self._health()
        readings = health.readings | {NAME_READING: self._home.settings.station.name}
        return health.model_copy(update={"readings": readings})

    def _handle(self, data: bytes, connection: Connection, outbox: Outbox) -> None:
        try:
            message = decode_message(data)
        except ProtocolError as error:
            advice = "; upgrade this station" if isinstance(error, NewerProtocolError) else ""
            self._note_trouble(f"the server is not understood: {error}{advice}")
            self._note_contact()
            return
        if isinstance(message, NotEnrolled):
            connection.state = LinkState.NOT_ENROLLED
            return
        if isinstance(message, NewPlan):
            self._grace_s = 0.0
            self._tracks.is_open = message.plan.takes_tracks
            self._take_plan(message.plan)
        elif isinstance(message, TryLater):
            self._note_trouble(f"the server cannot take deliveries now: {message.reason}")
        self._note_contact()
        if isinstance(message, Ack | Refusal | TryLater):
            outbox.settle(message, time.monotonic())
            self._tracks.settle(message, time.monotonic())

    def _note_trouble(self, trouble: str) -> None:
        self._trouble, self._trouble_ends_s = trouble, time.monotonic() + _TROUBLE_SHOWN_S
        self._quiet_log.warn(trouble, trouble)

    def _note_contact(self) -> None:
        self._redial_s = _FIRST_REDIAL_S
        if self._recorder.record.state != LinkState.CONNECTED:
            _log.info("connected to %s", self._home.settings.central.address)
        with self._surviving_disk_faults():
            self._recorder.note_contact(self._trouble if time.monotonic() < self._trouble_ends_s else None)
        with self._surviving_disk_faults():
            self._server_keys.note_contact()

    def _note_failure(self, state: LinkState) -> None:
        problem = explain_link(self._home, state)
        if state != self._recorder.record.state:
            _log.warning("%s", problem)
        with self._surviving_disk_faults():
            self._recorder.note(state, problem)
        if state == LinkState.HANDSHAKE_FAILED:
            self._server_keys.note_failed_handshake()

    def _wait_to_redial(self, stop: threading.Event) -> None:
        # The jitter keeps a whole network from dialling at one instant when its server comes back.
        redial_at_s = time.monotonic() + self._redial_s * random.uniform(0.5, 1.0)
        self._redial_s = min(2 * self._redial_s, _LONGEST_REDIAL_S)
        while not stop.is_set() and (left_s := redial_at_s - time.monotonic()) > 0:
            time.sleep(min(left_s, _TICK_S))

    @contextmanager
    def _surviving_disk_faults(self) -> Iterator[None]:
        """Delivering is what empties a full disk, so it has to go on."""
        try:
            yield
        except (OSError, OrbeaconError) as error:
            self._quiet_log.warn(type(error).__name__, str(error))


def explain_link(home: StationHome, state: LinkState) -> str:
    settings = home.settings
    address = settings.central.address
    if state == LinkState.NOT_ENROLLED:
        return (
            f"this station's key is not enrolled at {address}; ask the operator to run: orbeacon station "
            f"add NAME --key='{home.keys.public_key}' --lat DEG --lon DEG --height-m M"
        )
    if state == LinkState.HANDSHAKE_FAILED:
        return f"{address} answers but breaks off the handshake; check the server's key in the settings"
    if state == LinkState.STALLED:
        return f"the server at {address} is busy, or the link stalled; deliveries wait in the spool"
    if state == LinkState.UNREACHABLE:
        return f"nothing answers at {address}; deliveries wait in the spool"
    return f"lost the connection to {address}; deliveries wait in the spool"
