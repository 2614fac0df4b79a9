"""The console as a child of the server, so that no page or upload can stall or crash the gateway."""

import logging
import select
import socket
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

_log = logging.getLogger(__name__)

_POLL_S = 0.2
_RESTART_AFTER_S = 5.0
_GRACE_TO_END_S = 10.0


class ConsoleProcess:
    """Keeps it running inside a `with` block. The socket stays here, so callers wait out a restart.

    Unless `is_eager`, it costs nothing until the first browser connects.
    """

    def __init__(self, folder: Path, listener: socket.socket, host: str, is_eager: bool) -> None:
        self._listener, self._is_eager = listener, is_eager
        # -P keeps a folder named `central` in the working directory from being imported.
        module = [sys.executable, "-P", "-m", "central.console.serving"]
        self._command = [*module, str(folder.resolve()), str(listener.fileno()), host]
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._supervise, name="console")

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def _supervise(self) -> None:
        while not self._stop.is_set():
            if self._is_eager or select.select([self._listener], [], [], _POLL_S)[0]:
                try:
                    self._run_child()
                except OSError as error:
                    _log.error("the console could not be started: %s", error)
                self._stop.wait(_RESTART_AFTER_S)

    def _run_child(self) -> None:
        # It ends when its standard input closes, which happens however this process ends.
        with subprocess.Popen(
            self._command, stdin=subprocess.PIPE, pass_fds=[self._listener.fileno()], process_group=0
        ) as child:
            while not self._stop.wait(_POLL_S):
                if child.poll() is not None:
                    _log.error("the console stopped with exit code %d, and starts again", child.returncode)
                    return
            with suppress(subprocess.TimeoutExpired):
                child.communicate(timeout=_GRACE_TO_END_S)
            child.kill()
