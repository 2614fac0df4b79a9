"""Who may connect. CURVE lets any key in unless something answers ZeroMQ's authentication requests.

This is a handler of the ZAP protocol (rfc.zeromq.org/spec/27) that runs in the gateway's own loop, so that
one thread decides both who gets in and whose message it is.
"""

import logging
import time
from collections.abc import Callable

import zmq
from zmq.utils import z85

from common.errors import OrbeaconError
from common.protocol.sockets import Socket
from common.runtime.daemons import QuietLog

_log = logging.getLogger(__name__)

_ZAP_ENDPOINT = "inproc://zeromq.zap.01"
_ALLOWED, _TEMPORARY_FAILURE, _DENIED = b"200", b"300", b"400"
_ROSTER_LIFE_S = 1.0
_MAX_REQUESTS_AT_ONCE = 256


class Authenticator:
    """Follows the enrolled keys as they change. While the database is down, the last known ones stand."""

    def __init__(
        self,
        context: zmq.Context[Socket],
        read_roster: Callable[[], dict[str, str]],
        is_within_rate: Callable[[str], bool],
    ) -> None:
        self._read_roster = read_roster
        self._is_within_rate = is_within_rate
        self._name_of_key: dict[str, str] = {}
        self._roster_is_current = False
        self._roster_expires_s = 0.0
        self._quiet_log = QuietLog(_log)
        self.socket = context.socket(zmq.REP)
        self.socket.linger = 0
        self.socket.bind(_ZAP_ENDPOINT)

    def station_of(self, key: str) -> str | None:
        """The name that a key is enrolled under."""
        if time.monotonic() >= self._roster_expires_s:
            self._refresh()
        return self._name_of_key.get(key)

    def answer_requests(self) -> None:
        """Those that wait, so that a whole network can dial at once between two commits."""
        for _ in range(_MAX_REQUESTS_AT_ONCE):
            if not self.socket.poll(0):
                break
            self._answer_request()

    def _answer_request(self) -> None:
        version, request_id, _domain, address, _identity, mechanism, *credentials = (
            self.socket.recv_multipart()
        )
        key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
        status = self._judge(key.decode(), address.decode(errors="replace"))
        # The key comes back as the User-Id of every frame that this peer sends.
        self.socket.send_multipart([version, request_id, status, b"", key, b""])

    def _judge(self, key: str, address: str) -> bytes:
        if (station := self.station_of(key)) is not None:
            if self._is_within_rate(key):
                return _ALLOWED
            self._quiet_log.warn(key, f"refused a connection of {station}: it has flooded the server")
            return _TEMPORARY_FAILURE
        if not self._roster_is_current:
            return _TEMPORARY_FAILURE
        self._quiet_log.warn(key, f"refused a connection from {address}: key '{key}' is not enrolled")
        return _DENIED

    def _refresh(self) -> None:
        try:
            self._name_of_key = self._read_roster()
            self._roster_is_current = True
        except OrbeaconError as error:
            self._roster_is_current = False
            self._quiet_log.warn("roster", f"cannot read the enrolled keys: {error}")
        self._roster_expires_s = time.monotonic() + _ROSTER_LIFE_S
