"""What both daemons need in order to run unattended."""

import logging
import resource
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from common.errors import OrbeaconError

# Long enough to outlast `is_held`, which takes the lock for an instant.
_LOCK_PATIENCE_S = 1.0
_MAX_TOPICS = 1000
_DESCRIPTORS_WANTED = 16384
# The read returns when the pipe closes, which the system sees to however its other end's process dies.
_TETHER = """
import os, signal
signal.signal(signal.SIGTERM, signal.SIG_IGN)
os.read(0, 1)
os.killpg(0, signal.SIGKILL)
"""


def stop_on_signals() -> threading.Event:
    """An event that SIGTERM and Ctrl-C set. The main thread may test it, but must not wait on it."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    return stop


def allow_many_connections() -> None:
    """The usual soft limit of 1024 open files is too few for a thousand stations."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _DESCRIPTORS_WANTED if hard == resource.RLIM_INFINITY else min(hard, _DESCRIPTORS_WANTED)
    if 0 <= soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


@contextmanager
def sole_daemon(lock_path: Path, what: str) -> Iterator[None]:
    """Hold a home for the block. The system frees the lock however the process ends."""
    lock = FileLock(lock_path)
    try:
        lock.acquire(timeout=_LOCK_PATIENCE_S)
    except Timeout:
        raise OrbeaconError(f"{lock_path.parent}: another {what} is already running in this home") from None
    try:
        yield
    finally:
        lock.release()


def is_held(lock_path: Path) -> bool:
    try:
        with FileLock(lock_path, timeout=0):
            return False
    except Timeout:
        return True


def module_command(module: str, *arguments: object) -> list[str]:
    """-P keeps whatever is in the working directory, such as an uploaded file, from being imported."""
    return [sys.executable, "-P", "-m", module, *map(str, arguments)]


@contextmanager
def tethered_group() -> Iterator[int]:
    """A process group for children. It is killed when the block ends, or this process dies in any way."""
    command = [sys.executable, "-I", "-S", "-c", _TETHER]
    with subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as keeper:
        yield keeper.pid


class QuietLog:
    """Warns once a period about each topic, so that a lasting fault cannot fill the disk."""

    def __init__(self, logger: logging.Logger, period_s: float = 600.0) -> None:
        self._logger = logger
        self._period_s = period_s
        self._period_ends_s = 0.0
        self._topics: set[Hashable] = set()

    def warn(self, topic: Hashable, message: str, with_traceback: bool = False) -> None:
        if time.monotonic() >= self._period_ends_s:
            self._period_ends_s = time.monotonic() + self._period_s
            self._topics.clear()
        if topic not in self._topics and len(self._topics) < _MAX_TOPICS:
            self._topics.add(topic)
            self._logger.warning("%s", message, exc_info=with_traceback)
