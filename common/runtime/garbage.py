"""Sparing a process the garbage collector's walks through its modules, which hold no garbage."""

import atexit
import gc
from functools import cache


@cache
def collect_seldom() -> None:
    """Call it first in a process of Orbeacon's own, and never in a library user's."""
    # At Python's own threshold, a seventh of the start goes on collecting.
    gc.set_threshold(30_000)
    # The last collections take a quarter of a short command's time. Files are closed by their own blocks.
    atexit.register(gc.freeze)
