"""Long work in a child process. In a thread it would hold Python's lock against the gateway or a page."""

import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import TypeVar

from common.earth_orientation import adopt_table, table_in_use
from common.errors import OrbeaconError
from common.runtime.daemons import module_command
from common.runtime.garbage import collect_seldom

# It yields to the gateway, but on a busy machine must still end well within the watchdog's patience.
_NICENESS = 5

_Result = TypeVar("_Result")


class Aside:
    """Runs one piece of work at a time. Any thread may close it."""

    def __init__(self, doing: str = "plans") -> None:
        self._doing = doing
        self._lock = threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None
        self.is_closed = False

    def results(self, work: Callable[[], Iterable[_Result]]) -> Iterator[_Result]:
        """What `work` yields, as it comes. Both must pickle. It stops short, in silence, once closed."""
        command = module_command(__name__)
        with self._lock:
            if self.is_closed:
                return
            self._child = child = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert child.stdin and child.stdout
        try:
            # A child that dies shows in its exit code.
            with suppress(BrokenPipeError, EOFError, pickle.UnpicklingError):
                with child.stdin:
                    child.stdin.write(pickle.dumps((table_in_use(), work)))
                while True:
                    yield pickle.load(child.stdout)
            child.wait()
        finally:
            child.kill()
            child.stdout.close()
            child.wait()
        if child.returncode and not self.is_closed:
            raise OrbeaconError(f"the process that {self._doing} stopped with exit code {child.returncode}")

    def close(self) -> None:
        with self._lock:
            self.is_closed = True
            if self._child:
                self._child.kill()


if __name__ == "__main__":
    # If the parent is gone, the first result ends this process too.
    for number in (signal.SIGPIPE, signal.SIGINT):
        signal.signal(number, signal.SIG_DFL)
    os.nice(_NICENESS)
    # A plan is thousands of objects and no cycles, and this process is short-lived.
    gc.disable()
    collect_seldom()
    table, own_work = pickle.load(sys.stdin.buffer)
    adopt_table(table)
    for result in own_work():
        sys.stdout.buffer.write(pickle.dumps(result))
        sys.stdout.buffer.flush()
