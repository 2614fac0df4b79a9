"""Progress of long commands, on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

# A terminal's one line is redrawn. A log gets a new line each time, so it gets them seldom.
TERMINAL_PERIOD_S = 0.5
LOG_PERIOD_S = 15.0


def progress(items: Iterable[Item], what: str, total: int | None = None) -> Iterator[Item]:
    """Yield the items, and show how many are done once that takes a while."""
    total = len(items) if total is None and isinstance(items, Sized) else total
    done = 0

    def describe(elapsed_s: float) -> str:
        if not total or done > total:
            return f"{what}: {done}, {_duration(elapsed_s)}"
        left = f"about {_duration(elapsed_s * (total - done) / done)} left" if done else _duration(elapsed_s)
        return f"{what}: {done} of {total}, {left}"

    with _shown(describe):
        for item in items:
            yield item
            done += 1


@contextmanager
def working(what: str) -> Iterator[None]:
    """Show for how long a block has run, where its steps cannot be counted."""
    with _shown(lambda elapsed_s: f"{what}: {_duration(elapsed_s)}"):
        yield


def erase_progress() -> None:
    """Make room on a terminal for a line that is to stay."""
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


@contextmanager
def _shown(describe: Callable[[float], str]) -> Iterator[None]:
    is_terminal, started_s, finished = sys.stderr.isatty(), time.monotonic(), threading.Event()

    def show() -> None:
        while not finished.wait(TERMINAL_PERIOD_S if is_terminal else LOG_PERIOD_S):
            erase_progress()
            line = describe(time.monotonic() - started_s)
            # Back at the line's start, so that whatever is printed next writes over it.
            print(line, end="\r" if is_terminal else "\n", file=sys.stderr, flush=True)

    thread = threading.Thread(target=show, daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join()
        erase_progress()


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} min"
