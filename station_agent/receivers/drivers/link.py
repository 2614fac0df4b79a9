"""What the agent and its radio process say to each other.

The agent passes a `Request` as JSON on the command line, and closes the child's input to stop it. The child
writes frames: a `HEADER`, then that many bytes.
"""

import struct
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

HEADER = struct.Struct("<BId")
"""Kind, length, and for samples `steady_s()` by which the last of them had been taken."""
OPENED, SAMPLES, SAMPLES_AFTER_LOSS, FAILED = range(4)

_STEADY_CLOCK = getattr(time, "CLOCK_MONOTONIC_RAW", time.CLOCK_MONOTONIC)


class DriverError(Exception):
    """A fault of the radio, in words for the keeper."""


@dataclass(frozen=True)
class Request:
    driver: str
    device: str
    center_hz: float
    rate_hz: float
    gain_db: float | None = None
    """None is automatic gain."""
    bias_tee: bool = False
    antenna: str | None = None
    second_center_hz: float | None = None
    """For a second channel, whose samples then take turns with the first's."""
    is_coherent: bool = False
    """Its phase must keep step with that of another radio on the same crystal."""
    needs_full_scale: bool = False
    """The samples must fill their format's range, so that their level can be judged."""


@dataclass(frozen=True)
class Opened:
    """What the radio really does, by its own oscillator."""

    name: str
    sample_format: str
    center_hz: float
    rate_hz: float
    second_center_hz: float | None = None
    doubts: Sequence[str] = ()
    """Why it may not be tuned as it says, each with its cure."""


class Sink(Protocol):
    """Where a driver puts what it gets. No call blocks."""

    stopping: threading.Event

    def opened(self, radio: Opened) -> None: ...

    def samples(self, data: bytes, taken_by_s: float | None = None) -> None:
        """`taken_by_s` is a `steady_s()` before now by which the last of them is known to have been taken."""

    def note_loss(self) -> None: ...


def steady_s() -> float:
    """The same in every process, and neither stepped nor slewed by a time daemon."""
    return time.clock_gettime(_STEADY_CLOCK)
