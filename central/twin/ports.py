"""Loopback ports for daemons that must be told their address before they start."""

import atexit
import random
import socket
from collections import deque
from contextlib import suppress

from common.errors import OrbeaconError

_LOOPBACK = "127.0.0.1"
# Below the ports that a kernel hands out by itself, to any outgoing connection: Linux starts at 32768.
_PORTS = range(20_000, 32_000)
_TRIES = 1000
_CLAIMS_KEPT = 256
# The UDP port of the same number tells other callers, in any process, that the TCP port is spoken for.
_claims: deque[socket.socket] = deque()


def free_port() -> int:
    """A TCP port that stays free while its daemon starts or restarts."""
    # The system's generator, so that seeded or forked processes do not try the same ports.
    for port in random.SystemRandom().sample(_PORTS, _TRIES):
        if _claim(port):
            return port
    raise OrbeaconError(f"no free port on {_LOOPBACK} from {_PORTS[0]} to {_PORTS[-1]}")


def free_loopback_address() -> str:
    return f"{_LOOPBACK}:{free_port()}"


@atexit.register
def _release_claims() -> None:
    while _claims:
        _claims.pop().close()


def _claim(port: int) -> bool:
    claim = socket.socket(type=socket.SOCK_DGRAM)
    with suppress(OSError), socket.socket() as probe:
        claim.bind((_LOOPBACK, port))
        probe.bind((_LOOPBACK, port))
        _claims.append(claim)
        if len(_claims) > _CLAIMS_KEPT:
            _claims.popleft().close()
        return True
    claim.close()
    return False
