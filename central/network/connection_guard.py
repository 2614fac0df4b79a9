"""Limits on connections, which ZeroMQ does not have.

It accepts any number of them, cannot be told to drop one, and holds the frames of an unfinished message
without bound. So the guard follows the gateway's TCP connections, compares the bytes that the system has
received with those that the gateway has been handed, and hangs up where too much is held.
"""

import logging
import resource
import threading
import time
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

import zmq
from zmq.utils.monitor import recv_monitor_message

from central.network.tcp_peer import TcpPeer
from common.protocol.sockets import Socket
from common.protocol.wire import MAX_MESSAGE_BYTES
from common.runtime.daemons import QuietLog

_log = logging.getLogger(__name__)

# An agent has at most 1 MiB and one more message in flight.
MAX_HELD_BYTES = MAX_MESSAGE_BYTES + 2 * 1024 * 1024
MAX_CONNECTIONS_A_STATION = 4
# A stranger is a connection that has not yet brought a whole message.
MAX_STRANGERS = 1024
MAX_STRANGERS_BYTES = 64 * 1024 * 1024
STRANGER_LIFE_S = 60.0

_MONITOR_ENDPOINT = "inproc://gateway-connections"
_ROUND_S = 0.1
# ZMTP's header and CURVE's box around each frame.
_FRAME_OVERHEAD_BYTES = 42
# Heartbeats are received, and never handed to the gateway.
_HEARTBEAT_BYTES_S = 10.0


@dataclass
class _Connection:
    peer: TcpPeer
    opened_s: float
    station: str | None = None
    received_bytes: int = 0
    held_bytes: float = 0.0
    """Received, and not yet handed to the gateway."""
    taken_bytes: int = 0
    unsent_bytes: int = 0
    """Sent by the gateway, and not yet taken by the peer."""


class ConnectionGuard:
    """Watches inside a `with` block, in its own thread, since the gateway's may be waiting for a commit."""

    def __init__(self, router: Socket) -> None:
        self._router = router
        self._lock = threading.Lock()
        self._connections: dict[int, _Connection] = {}
        self._quiet_log = QuietLog(_log)
        # Strangers must leave descriptors for stations and for the database.
        self._max_strangers = min(MAX_STRANGERS, resource.getrlimit(resource.RLIMIT_NOFILE)[0] // 4)
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._watch, name="connection guard")

    def __enter__(self) -> Self:
        self._router.monitor(_MONITOR_ENDPOINT, zmq.EVENT_ACCEPTED | zmq.EVENT_DISCONNECTED)
        self._monitor = self._router.context.socket(zmq.PAIR)
        # A full monitor would block all of ZeroMQ.
        self._monitor.rcvhwm = 0
        self._monitor.connect(_MONITOR_ENDPOINT)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._router.disable_monitor()
        self._monitor.close(linger=0)

    def stuck(self) -> str | None:
        return None if self._thread.is_alive() else "the connection guard"

    def catch_up(self) -> None:
        """Learn of the connections that have opened and closed. Call it before taking their messages."""
        with self._lock:
            while self._monitor.poll(0):
                event = recv_monitor_message(self._monitor)
                descriptor = int(event["value"])
                if (closed := self._connections.pop(descriptor, None)) and closed.station:
                    _log.info("%s disconnected", closed.station)
                if event["event"] == zmq.EVENT_ACCEPTED:
                    with suppress(OSError):
                        self._connections[descriptor] = _Connection(TcpPeer(descriptor), time.monotonic())

    def note_message(self, descriptor: int, station: str, frames: int, size_bytes: int) -> None:
        with self._lock:
            if (connection := self._connections.get(descriptor)) is None:
                return
            connection.held_bytes -= size_bytes + frames * _FRAME_OVERHEAD_BYTES
            if connection.station != station:
                connection.station = station
                for oldest in self._of(station)[:-MAX_CONNECTIONS_A_STATION]:
                    self._drop(oldest, f"it has more than {MAX_CONNECTIONS_A_STATION} connections")

    def note_unsent(self, descriptor: int, size_bytes: int) -> None:
        with self._lock:
            if connection := self._connections.get(descriptor):
                connection.unsent_bytes += size_bytes

    def unsent_bytes(self, descriptor: int, station: str) -> int | None:
        """None once the station's connection has closed."""
        connection = self._connections.get(descriptor)
        return connection.unsent_bytes if connection and connection.station == station else None

    def stations(self) -> set[str]:
        """Those that are connected."""
        with self._lock:
            return {each.station for each in self._connections.values() if each.station}

    def drop_station(self, station: str, cause: str) -> None:
        with self._lock:
            for descriptor in self._of(station):
                self._drop(descriptor, cause)

    def _watch(self) -> None:
        while not self._stop.wait(_ROUND_S):
            self.catch_up()
            with self._lock:
                for descriptor, connection in list(self._connections.items()):
                    _count_bytes(connection)
                    if connection.held_bytes > MAX_HELD_BYTES:
                        self._drop(descriptor, f"it has over {MAX_HELD_BYTES} bytes in flight")
                self._limit_strangers()

    def _limit_strangers(self) -> None:
        strangers = {descriptor: self._connections[descriptor] for descriptor in self._of(None)}
        of_host = Counter(each.peer.host for each in strangers.values())
        # The oldest of the busiest host go first, so that one host cannot crowd out the stations.
        by_host = sorted(strangers, key=lambda descriptor: -of_host[strangers[descriptor].peer.host])
        for descriptor in by_host[: -self._max_strangers]:
            self._drop(descriptor, f"over {self._max_strangers} connections have sent no message")
        held_bytes = 0.0
        for descriptor, connection in sorted(strangers.items(), key=lambda item: item[1].held_bytes):
            held_bytes += connection.held_bytes
            if held_bytes > MAX_STRANGERS_BYTES:
                self._drop(descriptor, "connections that have sent no message hold too much memory")
            elif time.monotonic() - connection.opened_s > STRANGER_LIFE_S:
                self._drop(descriptor, f"it sent no message in {STRANGER_LIFE_S:.0f} s")

    def _of(self, station: str | None) -> list[int]:
        """Descriptors, the oldest first."""
        return [descriptor for descriptor, each in self._connections.items() if each.station == station]

    def _drop(self, descriptor: int, cause: str) -> None:
        if connection := self._connections.pop(descriptor, None):
            connection.peer.hang_up()
            who = connection.station or connection.peer.host
            self._quiet_log.warn((who, cause), f"dropped a connection of {who}: {cause}")


def _count_bytes(connection: _Connection) -> None:
    if (counts := connection.peer.byte_counts()) is None:
        connection.unsent_bytes = 0
        return
    taken_bytes, received_bytes = counts
    arrived_bytes = received_bytes - connection.received_bytes - _HEARTBEAT_BYTES_S * _ROUND_S
    connection.held_bytes = max(0.0, connection.held_bytes + arrived_bytes)
    connection.unsent_bytes = max(0, connection.unsent_bytes - (taken_bytes - connection.taken_bytes))
    connection.taken_bytes, connection.received_bytes = counts
