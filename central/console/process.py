"""The console as a child of the server, so that no page or upload can stall or crash the gateway."""

import logging
import socket
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import Self

from common.runtime.daemons import module_command, tethered_group

_log = logging.getLogger(__name__)

_POLL_S = 0.2
_RESTART_AFTER_S = 5.0
_GRACE_TO_END_S = 10.0


class ConsoleProcess:
    """Keeps it running inside a `with` block. The socket stays here, so callers wait out a restart."""

    def __init__(self, folder: Path, listener: socket.socket, host: str) -> None:
        self._listener = listener
        self._command = module_command("central.console.serving", folder.resolve(), listener.fileno(), host)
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
            try:
                self._run_child()
            except OSError as error:
                _log.error("the console could not be started: %s", error)
            self._stop.wait(_RESTART_AFTER_S)

    def _run_child(self) -> None:
        # It ends when its standard input closes. Its updates and uploads share its group, and die with it.
        with (
            tethered_group() as group,
            subprocess.Popen(
                self._command, stdin=subprocess.PIPE, pass_fds=[self._listener.fileno()], process_group=group
            ) as child,
        ):
            while not self._stop.wait(_POLL_S):
                if child.poll() is not None:
                    _log.error("the console stopped with exit code %d, and starts again", child.returncode)
                    return
            with suppress(subprocess.TimeoutExpired):
                child.communicate(timeout=_GRACE_TO_END_S)
            child.kill()
