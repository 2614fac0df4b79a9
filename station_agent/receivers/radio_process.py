"""A radio in a child process, under a watchdog.

A read from a dongle never times out, and a driver can crash. Neither may take the agent with it.
"""

import fcntl
import json
import os
import select
import subprocess
import sys
from contextlib import suppress
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from pathlib import Path

from common.errors import OrbeaconError
from station_agent.receivers.drivers import link

OPEN_PATIENCE_S = 30.0
STALL_PATIENCE_S = 5.0

_CLOSE_PATIENCE_S = 2.0
_PIPE_BYTES = 1 << 20
_SYSTEM_PYTHON = "/usr/bin/python3"
# The package's folder goes last, so that another Python keeps its own libraries.
_CHILD_CODE = (
    "import sys; sys.path[:] = [*filter(None, sys.path), sys.argv.pop()]; "
    "from station_agent.receivers.drivers.child import main; main()"
)


class RadioError(OrbeaconError):
    """The radio gives no more samples. Opening it again may help."""


@dataclass(frozen=True)
class Chunk:
    data: bytes
    arrived_s: float
    """`link.steady_s()` when the host first knew that its last sample had been taken."""
    after_loss: bool = False


class RadioProcess:
    def __init__(self, request: link.Request) -> None:
        self.radio: link.Opened | None = None
        """Set before the first chunk."""
        root = Path(__file__).resolve().parents[2]
        command = [_python_for(request.driver), "-c", _CHILD_CODE, json.dumps(asdict(request)), str(root)]
        pipe = subprocess.PIPE
        try:
            # A session of its own keeps Ctrl-C from reaching it before the agent.
            self._child = subprocess.Popen(command, 0, None, pipe, pipe, pipe, start_new_session=True)
        except OSError as error:
            raise RadioError(f"the radio's process cannot be started: {error}") from None
        assert self._child.stdin and self._child.stdout and self._child.stderr
        self._input, self._frames, self._log = self._child.stdin, self._child.stdout, self._child.stderr
        with suppress(OSError, AttributeError):
            fcntl.fcntl(self._frames, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._received = bytearray()
        self._log_tail = b""
        self._failure: str | None = None
        self._deadline_s = link.steady_s() + OPEN_PATIENCE_S

    def read(self, timeout_s: float) -> list[Chunk]:
        """What has come, which may be nothing. Raises RadioError once the radio has failed or stalled."""
        if self._failure is not None:
            raise RadioError(self._failure)
        ready = select.select([self._frames, self._log], [], [], timeout_s)[0]
        if self._log in ready:
            self._log_tail = (self._log_tail + os.read(self._log.fileno(), 1 << 16))[-1000:]
        if self._frames in ready:
            if not (data := os.read(self._frames.fileno(), _PIPE_BYTES)):
                raise RadioError(self._why_it_ended())
            self._received += data
            self._deadline_s = link.steady_s() + STALL_PATIENCE_S
        elif link.steady_s() > self._deadline_s:
            raise RadioError(
                f"the radio gave no samples for {STALL_PATIENCE_S:g} s"
                if self.radio
                else f"the radio did not open in {OPEN_PATIENCE_S:g} s"
            )
        return self._unpack()

    def close(self) -> None:
        """Ask, then kill. A child stuck in the kernel is left behind rather than waited for."""
        self._input.close()
        self._frames.close()
        if not self._has_ended():
            self._child.kill()
            self._has_ended()
        self._log.close()

    def _has_ended(self) -> bool:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(_CLOSE_PATIENCE_S)
        return self._child.returncode is not None

    def _unpack(self) -> list[Chunk]:
        chunks = []
        while len(self._received) >= link.HEADER.size:
            kind, length, arrived_s = link.HEADER.unpack_from(self._received)
            if len(self._received) < (end := link.HEADER.size + length):
                break
            content = memoryview(self._received)[link.HEADER.size : end].tobytes()
            del self._received[:end]
            if kind == link.OPENED:
                self.radio = link.Opened(**json.loads(content))
            elif kind == link.FAILED:
                self._failure = content.decode(errors="replace")
            elif content:
                chunks.append(Chunk(content, arrived_s, kind == link.SAMPLES_AFTER_LOSS))
        return chunks

    def _why_it_ended(self) -> str:
        if self._has_ended() and select.select([self._log], [], [], 0)[0]:
            self._log_tail += os.read(self._log.fileno(), 1 << 16)
        last_words = self._log_tail.decode(errors="replace").strip().rpartition("\n")[2][-300:]
        return f"the radio's driver crashed with code {self._child.returncode}. {last_words}".rstrip(". ")


def _python_for(driver: str) -> str:
    """SoapySDR's binding comes from the system's packages, which a virtual environment does not see."""
    if driver == "soapysdr" and find_spec("SoapySDR") is None and Path(_SYSTEM_PYTHON).exists():
        return _SYSTEM_PYTHON
    return sys.executable
