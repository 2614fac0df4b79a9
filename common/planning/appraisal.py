"""What a pass is worth. A station that plans alone knows no orbit's error, so its satellites take turns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from common.arrays import Floats, Ints
from common.planning.plans import Target
from common.sites import Site


def sweep_of(start_turns: float, end_turns: float) -> float:
    """The share of a pass's whole swing of Doppler shift that lies between two times.

    They count from the closest approach, in units of the closest range over the speed.
    """
    return (end_turns / math.hypot(1, end_turns) - start_turns / math.hypot(1, start_turns)) / 2


class Offer(NamedTuple):
    """The passes of one satellite that are to be weighed, day by day."""

    station: Ints
    middle_utc_s: Floats
    update_utc_s: Floats
    """The first daily update that can use the pass."""


class Bidder(Protocol):
    """Values the passes of an offer, by their places in it."""

    unit_km: float
    """Of a gain. NaN where gains only rank the passes."""

    def gain(self, place: int, sweep: float) -> float:
        """What that much of the pass would add to those taken. No `take` may make it grow by much."""

    def take(self, place: int, sweep: float) -> None: ...


@dataclass(frozen=True)
class Appraiser:
    """What is known beyond the targets themselves. The server's subclass knows much more."""

    update_time_s: float = 0.0
    """When the daily update runs, after 00:00 UTC."""

    def bidder(self, target: Target, offer: Offer, sites: Sequence[Site]) -> Bidder:
        return _Turns()

    def last_tried_utc_s(self, satellite: int) -> float:
        """The end of the last pass that had a radio before the window."""
        return -math.inf

    def chains(self, sites: Sequence[Site]) -> list[list[int]]:
        """The stations, by their places, that image the ionosphere together."""
        return []


class _Turns:
    unit_km = math.nan

    def __init__(self) -> None:
        self._taken = 0.0

    def gain(self, place: int, sweep: float) -> float:
        return sweep**2 / (1 + self._taken)

    def take(self, place: int, sweep: float) -> None:
        self._taken += sweep**2
