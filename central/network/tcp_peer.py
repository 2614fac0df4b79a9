"""A TCP connection that ZeroMQ owns, seen through its descriptor."""

import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# tcpi_bytes_acked and tcpi_bytes_received of Linux's struct tcp_info.
_BYTE_COUNTS = struct.Struct("=120xQQ")


class TcpPeer:
    """Raises OSError if the connection has already gone."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        with self._borrowed() as connection:
            self._address = connection.getpeername()
        self.host = str(self._address[0])

    def byte_counts(self) -> tuple[int, int] | None:
        """Bytes that the peer has taken, and that it has sent. None where the system does not tell."""
        if sys.platform == "linux":
            with suppress(OSError, struct.error), self._borrowed() as connection:
                info = connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _BYTE_COUNTS.size)
                taken, sent = _BYTE_COUNTS.unpack(info)
                return taken, sent
        return None

    def hang_up(self) -> None:
        """ZeroMQ then finds the connection broken, and frees what it held for it."""
        with suppress(OSError), self._borrowed() as connection:
            # The number may by now belong to another connection.
            if connection.getpeername() == self._address:
                # Without a reset, what the system has already received would still be read.
                connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
                connection.shutdown(socket.SHUT_RDWR)

    @contextmanager
    def _borrowed(self) -> Iterator[socket.socket]:
        # Never a duplicate: were the number reused for the database's file, closing one would drop its locks.
        # The family only sets the room for an address, and IPv6 has enough for either kind.
        connection = socket.socket(socket.AF_INET6, socket.SOCK_STREAM, 0, self._descriptor)
        try:
            yield connection
        finally:
            connection.detach()
