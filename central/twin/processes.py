"""A server and its stations as real processes on loopback."""

import json
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common.errors import OrbeaconError
from common.runtime.daemons import module_command

Checks = list[Callable[[], None]]
"""Each raises if its daemon has stopped."""

_LONGEST_WAIT_S = 240.0
_GRACE_TO_END_S = 15.0


@dataclass(frozen=True)
class Program:
    """`orbeacon` or `orbeacon-station`, by its package, with a home."""

    package: str
    home: Path

    def run(self, *arguments: object) -> str:
        done = subprocess.run(
            self._command(arguments), stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False
        )
        if done.returncode:
            raise OrbeaconError(f"`{arguments[0]}` failed for {self.home.name}: {done.stderr.strip()}")
        return done.stdout

    def run_json(self, *arguments: object) -> Any:
        return json.loads(self.run(*arguments, "--json"))

    @contextmanager
    def daemon(self, *arguments: object) -> Iterator[Callable[[], None]]:
        """Keep it running for the block. The function given raises if it has stopped."""
        log_path = self.home / "daemon.log"
        with log_path.open("ab") as log:
            process = subprocess.Popen(
                self._command(arguments), stdin=subprocess.DEVNULL, stdout=log, stderr=log
            )

        def check() -> None:
            if process.poll() is not None:
                last_words = log_path.read_text(errors="replace").strip().rpartition("\n")[2]
                raise OrbeaconError(f"the daemon of {self.home.name} stopped: {last_words}")

        try:
            yield check
        finally:
            process.terminate()
            try:
                process.wait(_GRACE_TO_END_S)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()

    def _command(self, arguments: tuple[object, ...]) -> list[str]:
        return module_command(self.package, "--home", self.home, *arguments)


@contextmanager
def exit_on_sigterm() -> Iterator[None]:
    """Unwind as for Ctrl-C, so that no daemon outlives its parent."""
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def wait_for(
    what: str, condition: Callable[[], bool], checks: Checks, limit_s: float = _LONGEST_WAIT_S
) -> None:
    deadline_s = time.monotonic() + limit_s
    while not condition():
        for check in checks:
            check()
        if time.monotonic() > deadline_s:
            raise OrbeaconError(f"gave up waiting for {what}")
        time.sleep(0.3)
