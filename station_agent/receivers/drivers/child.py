"""The radio's process: one driver, and a queue so that a busy agent never holds the radio up."""

import json
import os
import queue
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import asdict

from station_agent.receivers.drivers import link, rtl_tcp, rtl_usb, soapy

_DRIVERS = {"rtlsdr": rtl_usb.stream, "rtl_tcp": rtl_tcp.stream, "soapysdr": soapy.stream}
# Seven seconds of an RTL-SDR at full rate.
_MAX_QUEUED_BYTES = 32 << 20
# Small reads are joined, as each frame costs the agent some work.
_LEAST_FRAME_S = 0.02
_CLOSING_S = 3.0


class _Pipe:
    def __init__(self, descriptor: int) -> None:
        self.stopping = threading.Event()
        self._descriptor = descriptor
        self._frames: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._bytes_in = self._bytes_out = 0
        self._pieces: list[bytes] = []
        self._first_piece_s = self._last_piece_s = 0.0
        self._kind = link.SAMPLES
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()

    def opened(self, radio: link.Opened) -> None:
        self.send(link.OPENED, json.dumps(asdict(radio)).encode())

    def samples(self, data: bytes, taken_by_s: float | None = None) -> None:
        now_s = link.steady_s()
        if self._pieces and now_s - self._first_piece_s >= _LEAST_FRAME_S:
            self._send_pieces()
        if not self._pieces:
            self._first_piece_s = now_s
        self._pieces.append(data)
        self._last_piece_s = taken_by_s or now_s
        if taken_by_s:
            self._send_pieces()

    def note_loss(self) -> None:
        self._pieces, self._kind = [], link.SAMPLES_AFTER_LOSS

    def _send_pieces(self) -> None:
        """With the time of the last, since the end of a burst is the least delayed."""
        if self._bytes_in - self._bytes_out > _MAX_QUEUED_BYTES:
            self.note_loss()
        else:
            self.send(self._kind, b"".join(self._pieces), self._last_piece_s)
            self._pieces, self._kind = [], link.SAMPLES

    def send(self, kind: int, content: bytes, arrived_s: float = 0.0) -> None:
        frame = link.HEADER.pack(kind, len(content), arrived_s) + content
        self._bytes_in += len(frame)
        self._frames.put(frame)

    def close(self) -> None:
        self._frames.put(b"")
        self._writer.join()

    def _write(self) -> None:
        with suppress(BrokenPipeError), os.fdopen(self._descriptor, "wb") as output:
            while frame := self._frames.get():
                output.write(frame)
                output.flush()
                self._bytes_out += len(frame)


def main() -> None:
    request = link.Request(**json.loads(sys.argv[1]))
    pipe = _Pipe(os.dup(1))
    # What a library prints must not get among the frames.
    os.dup2(2, 1)
    # A service manager signals every process at once, and the agent is to decide the order.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    threading.Thread(target=_follow_agent, args=(pipe.stopping,), daemon=True).start()
    try:
        _DRIVERS[request.driver](request, pipe)
    except link.DriverError as error:
        pipe.send(link.FAILED, str(error).encode())
    pipe.close()


def _follow_agent(stopping: threading.Event) -> None:
    """The input also ends when the agent is killed, and no orphan may keep the radio."""
    os.read(0, 1)
    stopping.set()
    time.sleep(_CLOSING_S)
    os._exit(1)
