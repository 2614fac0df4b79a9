"""A dongle behind `rtl_tcp`. pyrtlsdr's own TCP client speaks another protocol."""

import socket
import struct
from contextlib import suppress

from common.runtime.addresses import split_address
from station_agent.receivers.drivers.link import DriverError, Opened, Request, Sink, steady_s
from station_agent.receivers.drivers.rtl2832 import TUNER_NAMES, check_reach, crystal_doubts, true_rate_hz

_GREETING = struct.Struct(">4sII")
_COMMAND = struct.Struct(">BI")
_FREQUENCY, _RATE, _GAIN_MODE, _GAIN, _BIAS_TEE = 1, 2, 3, 4, 14
_PATIENCE_S = 8.0
_POLL_S = 0.2
_BUFFER_BYTES = 1 << 18
# The server streams from the moment it is dialled, so its first buffers are of the tuning before.
_STALE_S = 1.0


class BufferWatch:
    """Tells when a buffer was full, which is before its first byte came, however slow the link.

    rtl_tcp sends only whole buffers of one size. Other servers of its protocol send smaller ones, whose
    stamps this would make early. So the pauses must fall between such buffers, and have mostly done so.
    """

    def __init__(self, now_s: float) -> None:
        self._count = self._whole_buffers = 0
        self._last_s = now_s
        self._first_byte_s: float | None = None
        self._pause_s = 0.0

    def note(self, size_bytes: int, now_s: float) -> float | None:
        """If this read ends a whole buffer, when that began to come."""
        place, pause_s = self._count % _BUFFER_BYTES, now_s - self._last_s
        self._count, self._last_s = self._count + size_bytes, now_s
        if place == 0:
            self._first_byte_s, self._pause_s = now_s, pause_s
        is_halved = place == _BUFFER_BYTES // 2 and pause_s > self._pause_s / 2
        if is_halved or place + size_bytes > _BUFFER_BYTES:
            self._first_byte_s = None
        if self._count % _BUFFER_BYTES or self._first_byte_s is None:
            return None
        self._whole_buffers += 1
        return self._first_byte_s if 2 * self._whole_buffers > self._count // _BUFFER_BYTES else None


def stream(request: Request, sink: Sink) -> None:
    try:
        with socket.create_connection(split_address(request.device), _PATIENCE_S) as server:
            tuner = _read_greeting(server)
            # The server never says that a tuning failed, and streams on.
            doubts = [*check_reach(tuner, request.center_hz), *crystal_doubts(tuner)]
            server.sendall(_commands(request))
            rate_hz = true_rate_hz(round(request.rate_hz))
            name = f"rtl_tcp with an {tuner} tuner"
            sink.opened(Opened(name, "cu8", round(request.center_hz), rate_hz, doubts=doubts))
            _relay(server, sink)
            if request.bias_tee:
                _switch_off(server)
    except OSError as error:
        raise DriverError(f"rtl_tcp at {request.device}: {error.strerror or error}") from None


def _read_greeting(server: socket.socket) -> str:
    greeting = b""
    try:
        while len(greeting) < _GREETING.size:
            greeting += _receive(server, _GREETING.size - len(greeting))
    except TimeoutError:
        raise OSError("it does not greet; another client may have the dongle") from None
    magic, tuner, _gain_count = _GREETING.unpack(greeting)
    if magic != b"RTL0":
        raise OSError("some other program answers on that port")
    return TUNER_NAMES.get(tuner, "unknown")


def _commands(request: Request) -> bytes:
    commands = [(_RATE, round(request.rate_hz)), (_FREQUENCY, round(request.center_hz))]
    commands.append((_GAIN_MODE, int(request.gain_db is not None)))
    if request.gain_db is not None:
        commands.append((_GAIN, round(10 * request.gain_db) % 2**32))
    if request.bias_tee:
        commands.append((_BIAS_TEE, 1))
    if request.center_hz >= 2**32:
        raise OSError(f"{request.center_hz:.0f} Hz is past what the protocol can ask for")
    return b"".join(_COMMAND.pack(*command) for command in commands)


def _relay(server: socket.socket, sink: Sink) -> None:
    server.settimeout(_POLL_S)
    fresh_at_s = steady_s() + _STALE_S
    half_sample, watch = b"", BufferWatch(steady_s())
    while not sink.stopping.is_set():
        with suppress(TimeoutError):
            received = _receive(server, _BUFFER_BYTES)
            taken_by_s = watch.note(len(received), steady_s())
            data = half_sample + received
            whole = len(data) & ~1
            half_sample = data[whole:]
            if whole and steady_s() >= fresh_at_s:
                sink.samples(data[:whole], taken_by_s)


def _switch_off(server: socket.socket) -> None:
    """Closing with samples unread resets the connection, which could overtake the command."""
    server.sendall(_COMMAND.pack(_BIAS_TEE, 0))
    until_s = steady_s() + _POLL_S
    with suppress(OSError):
        while steady_s() < until_s:
            _receive(server, _BUFFER_BYTES)


def _receive(server: socket.socket, most_bytes: int) -> bytes:
    if not (data := server.recv(most_bytes)):
        raise OSError("it closed the connection")
    return data
