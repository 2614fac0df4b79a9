"""One source's word on the system clock."""

from dataclasses import dataclass

from common.errors import OrbeaconError


class ClockSourceError(OrbeaconError):
    """The source is absent or makes no sense, which says nothing of the clock."""


@dataclass(frozen=True)
class ClockQuality:
    source: str
    sigma_s: float | None = None
    """The 1-sigma error of the system clock, any known offset included. None if it is not known."""
    unsynchronised: bool = False
    """The source answers, and has no true time to compare with."""
    problem: str | None = None
    is_settling: bool = False
    """The sigma is large only because the source does not know the clock's rate yet."""
