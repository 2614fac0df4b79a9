"""One connection to the server. When it fails it is thrown away, with whatever ZeroMQ had queued in it."""

import secrets
import time
from enum import StrEnum

import zmq

from common.protocol.keys import KeyPair
from common.protocol.sockets import Socket, new_socket
from station_agent.home.settings import CentralSection

_MAX_RECEIVED_AT_ONCE = 100
# A server breaks off at once on a wrong key. If it is busy, ZeroMQ is silent until the handshake times out.
_STALLED_AFTER_S = 5.0


class LinkState(StrEnum):
    STOPPED = "stopped"
    CONNECTING = "connecting"
    CONNECTED = "connected"
    UNREACHABLE = "unreachable"
    NOT_ENROLLED = "not-enrolled"
    HANDSHAKE_FAILED = "handshake-failed"
    STALLED = "stalled"
    LOST = "lost"


_STATE_AFTER: dict[int, LinkState] = {
    zmq.EVENT_CONNECTED: LinkState.CONNECTING,
    zmq.EVENT_HANDSHAKE_SUCCEEDED: LinkState.CONNECTED,
    zmq.EVENT_CONNECT_RETRIED: LinkState.UNREACHABLE,
    zmq.EVENT_HANDSHAKE_FAILED_AUTH: LinkState.NOT_ENROLLED,
    zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL: LinkState.HANDSHAKE_FAILED,
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL: LinkState.HANDSHAKE_FAILED,
    zmq.EVENT_DISCONNECTED: LinkState.LOST,
}


class Connection:
    """Not thread-safe, like the socket in it."""

    def __init__(self, context: zmq.Context[Socket], central: CentralSection, keys: KeyPair) -> None:
        self.state = LinkState.CONNECTING
        self._reached_s: float | None = None
        self._socket = new_socket(context, zmq.DEALER, central.address)
        self._socket.curve_serverkey = central.public_key.encode()
        self._socket.curve_publickey = keys.public_key.encode()
        self._socket.curve_secretkey = keys.secret_key.encode()
        # A fresh secret id is never refused as reused, and no other station can claim it.
        self._socket.routing_id = secrets.token_hex(16).encode()
        self._socket.connect_timeout = 20_000
        self._monitor = self._socket.get_monitor_socket(
            sum(_STATE_AFTER), f"inproc://monitor-{secrets.token_hex(8)}"
        )
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        self._socket.connect(central.address)

    @property
    def has_failed(self) -> bool:
        return self.state not in (LinkState.CONNECTING, LinkState.CONNECTED)

    @property
    def is_stalled(self) -> bool:
        """Whether the server took the connection, and has long left the handshake unfinished."""
        return self._reached_s is not None and time.monotonic() - self._reached_s > _STALLED_AFTER_S

    def receive(self, timeout_s: float) -> list[bytes]:
        """Wait for messages or for a change of `state`."""
        # It imports asyncio, which `status` has no time for.
        from zmq.utils.monitor import recv_monitor_message

        self._poller.poll(round(timeout_s * 1000))
        while not self.has_failed and self._monitor.poll(0):
            event = recv_monitor_message(self._monitor)["event"]
            timed_out = event == zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL and self.is_stalled
            self.state = LinkState.STALLED if timed_out else _STATE_AFTER[event]
            self._reached_s = time.monotonic() if event == zmq.EVENT_CONNECTED else None
        received: list[bytes] = []
        while len(received) < _MAX_RECEIVED_AT_ONCE and self._socket.poll(0):
            received.append(self._socket.recv())
        return received

    def send(self, data: bytes) -> None:
        try:
            self._socket.send(data, zmq.NOBLOCK)
        except zmq.Again:
            self.state = LinkState.LOST

    def close(self) -> None:
        self._socket.disable_monitor()
        self._monitor.close(linger=0)
        self._socket.close()
