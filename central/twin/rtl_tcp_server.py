"""A scene served in real time on loopback, as `rtl_tcp` serves a dongle."""

import select
import socket
import struct
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self

from central.twin.iq import Synthesiser, digitise
from central.twin.iq_scene import Scene

SET_FREQUENCY, SET_RATE = 1, 2

# An R820T tuner, which has 29 gains.
_GREETING = b"RTL0" + struct.pack(">II", 5, 29)
_COMMAND = struct.Struct(">BI")
_TICK_S = 0.02
# The real server sends whole buffers of this many samples, over half a second apart at the lowest rates.
_BUFFER_SAMPLES = 1 << 17
# A client that reads too slowly loses samples, as it does when the real server's buffers fill.
_MAX_BACKLOG_S = 10.0


def _dongle_takes(rate_hz: int) -> bool:
    return 225_000 < rate_hz <= 300_000 or 900_000 < rate_hz <= 3_200_000


class RtlTcpServer:
    """Serves one client at a time from `with` until the block ends. Its tuning outlasts a connection.

    `clock` gives the station's time, so a test can put a pass at the present moment. With `any_rate` it also
    takes sample rates that a dongle would ignore, which are cheaper to simulate.
    """

    def __init__(
        self, scene: Scene, port: int = 0, clock: Callable[[], float] = time.time, any_rate: bool = False
    ) -> None:
        self.scene = scene
        """A new scene takes effect at the next tuning or connection."""
        self.center_hz = 100_000_000
        self.rate_hz = 2_048_000
        self.commands: list[tuple[int, int]] = []
        self.connections = 0
        self._clock = clock
        self._any_rate = any_rate
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port: int = self._listener.getsockname()[1]
        self._closing = threading.Event()
        self._hanging_up = threading.Event()
        self._stalled = threading.Event()
        self._drops_s: list[float] = []
        self._thread = threading.Thread(target=self._accept, name="rtl_tcp", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self._listener.close()

    def stall(self) -> None:
        """Send no samples, yet keep connections open, until `resume`. Those samples are lost."""
        self._stalled.set()

    def resume(self) -> None:
        self._stalled.clear()

    def drop(self, seconds: float) -> None:
        """Leave out the next samples, with no sign of it in the stream."""
        self._drops_s.append(seconds)

    def hang_up(self) -> None:
        """Close the present connection. The next client is served as usual."""
        self._hanging_up.set()

    def _accept(self) -> None:
        while not self._closing.is_set():
            if select.select([self._listener], [], [], _TICK_S)[0]:
                with suppress(OSError), self._listener.accept()[0] as client:
                    self._hanging_up.clear()
                    self.connections += 1
                    self._serve(client)

    def _serve(self, client: socket.socket) -> None:
        client.sendall(_GREETING)
        client.setblocking(False)
        received, unsent = bytearray(), bytearray()
        stream = _Stream(self.scene, self.rate_hz, self.center_hz, self._clock())
        while not (self._closing.is_set() or self._hanging_up.is_set()):
            readable, _, _ = select.select([client], [client] if unsent else [], [], stream.wait_s())
            if readable:
                if not (data := client.recv(4096)):
                    return
                received += data
            while self._drops_s:
                stream.lose(self._drops_s.pop())
            samples = stream.due()
            if not self._stalled.is_set() and len(unsent) < 2 * self.rate_hz * _MAX_BACKLOG_S:
                unsent += samples
            with suppress(BlockingIOError):
                del unsent[: client.send(unsent)]
            if self._obey(received):
                stream = _Stream(self.scene, self.rate_hz, self.center_hz, self._clock())

    def _obey(self, received: bytearray) -> bool:
        """Carry out the whole commands, and say whether the tuning changed."""
        before = (self.center_hz, self.rate_hz)
        while len(received) >= _COMMAND.size:
            command, value = _COMMAND.unpack_from(received)
            del received[: _COMMAND.size]
            if command == SET_FREQUENCY:
                self.center_hz = value
            elif command == SET_RATE and (
                _dongle_takes(value) or (self._any_rate and 2000 <= value <= 3_200_000)
            ):
                self.rate_hz = value
            self.commands.append((command, value))
        return before != (self.center_hz, self.rate_hz)


class _Stream:
    """Samples as the time for them comes."""

    def __init__(self, scene: Scene, rate_hz: float, center_hz: float, start_utc_s: float) -> None:
        self._started_s = time.monotonic()
        self._synthesiser = Synthesiser(scene, rate_hz, center_hz, start_utc_s)
        self._rate_hz = rate_hz
        self._buffer_samples = min(_BUFFER_SAMPLES, round(0.6 * rate_hz))
        self._next = b""
        self._taken = 0
        self._to_lose = 0

    def lose(self, seconds: float) -> None:
        self._to_lose += round(seconds * self._rate_hz)

    def wait_s(self) -> float:
        due_s = self._started_s + (self._taken + self._buffer_samples) / self._rate_hz
        return min(max(due_s - time.monotonic(), 0.0), _TICK_S)

    def due(self) -> bytes:
        """Each buffer is made ahead of its time, so that making it does not delay it."""
        if not self._next:
            self._next = digitise(self._synthesiser.take(self._buffer_samples), "cu8").tobytes()
        if self.wait_s():
            return b""
        buffer, self._next = self._next, b""
        self._taken += self._buffer_samples
        lost = min(self._buffer_samples, self._to_lose)
        self._to_lose -= lost
        return buffer[2 * lost :]
