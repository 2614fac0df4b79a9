"""The addresses and socket options that both ends use. ZeroMQ's defaults suit neither."""

import re
from socket import gethostbyname

import zmq

from common.errors import InputError
from common.protocol.wire import MAX_MESSAGE_BYTES

SLOWEST_LINK_BYTES_S = 1000.0
LONGEST_MESSAGE_S = 120
"""A heartbeat waits behind the message being sent, so a link must carry each one in this time."""

_HEARTBEAT_INTERVAL_MS = 15_000
_HEARTBEAT_TIMEOUT_MS = 1000 * LONGEST_MESSAGE_S
# MAXMSGSIZE counts a frame as CURVE has wrapped it.
_CURVE_OVERHEAD_BYTES = 64
_ADDRESS = re.compile(r"tcp://(\*|\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9][A-Za-z0-9._-]{0,252}):([0-9]{1,5})")

Socket = zmq.Socket[bytes]


def check_address(text: str, listening: bool = False) -> str:
    """An address of the form tcp://HOST:PORT. Only a listener's host may be `*`."""
    parts = _ADDRESS.fullmatch(text.strip())
    if not parts or not 0 < int(parts[2]) < 65536 or (parts[1] == "*" and not listening):
        example = "tcp://0.0.0.0:5600" if listening else "tcp://central.example.org:5600"
        raise InputError(f"{text[:80]!r} is not an address; write it like {example}")
    return parts[0]


def bindable(address: str) -> str:
    """The address with a host name resolved. By itself ZeroMQ binds only to numbers and interface names."""
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    if host == "*" or host.startswith("["):
        return address
    try:
        return f"tcp://{gethostbyname(host)}:{port}"
    except (OSError, UnicodeError):
        return address


def new_socket(context: zmq.Context[Socket], socket_type: int, address: str) -> Socket:
    """A socket that closes at once, notices a dead peer, and drops a peer that sends too large a frame."""
    socket = context.socket(socket_type)
    socket.linger = 0
    socket.maxmsgsize = MAX_MESSAGE_BYTES + _CURVE_OVERHEAD_BYTES
    socket.heartbeat_ivl = _HEARTBEAT_INTERVAL_MS
    socket.heartbeat_timeout = _HEARTBEAT_TIMEOUT_MS
    # With IPv6 on, a host name resolves to its IPv6 address alone, where the other end may not listen.
    socket.ipv6 = "[" in address
    return socket
