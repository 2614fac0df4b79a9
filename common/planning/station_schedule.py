"""What one station's radio takes, what it passes over, and why."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from itertools import starmap
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.arrays import Floats, Ints
from common.findings import Finding
from common.planning.passes import PassTable
from common.planning.plans import ScheduledPass


class Ground(IntEnum):
    """Why a stretch has the radio. A pass that is passed over has the ground of the one that holds it."""

    PROVISIONAL = 0
    REFERENCE = 1
    CHAIN = 2
    OVERDUE = 3
    GAIN = 4
    SPARE = 5
    PRIORITY = 6
    """Only of a pass that is passed over."""


Rows = NDArray[np.void]
"""Rows with the fields of `Entry`, in time order."""

_ROW = np.dtype(
    [
        ("satellite", np.int32),
        *((name, float) for name in ("start_utc_s", "end_utc_s", "max_elevation_deg", "frequency_hz")),
        ("is_taken", bool),
        ("ground", np.int8),
        ("gain_km", np.float32),
        ("rival", np.int32),
        ("rival_gain_km", np.float32),
    ]
)
NO_ROWS: Rows = np.zeros(0, _ROW)
_PASS_FIELDS = ["satellite", "start_utc_s", "end_utc_s", "max_elevation_deg", "frequency_hz"]
_NO_RIVAL = -1


class Entry(NamedTuple):
    """A stretch that has the radio, or a whole pass whose middle has not. A gain is NaN if not weighed."""

    satellite: int
    start_utc_s: float
    end_utc_s: float
    max_elevation_deg: float
    frequency_hz: float
    is_taken: bool
    ground: int
    gain_km: float
    rival: int
    rival_gain_km: float

    @property
    def scheduled(self) -> ScheduledPass:
        return ScheduledPass(*self[:5])

    @property
    def gain_m(self) -> float:
        return 1000 * self.gain_km

    @property
    def reason(self) -> Finding:
        return self._why_taken() if self.is_taken else self._why_not()

    def _why_taken(self) -> Finding:
        match self.ground:
            case Ground.PROVISIONAL:
                return Finding("taken-provisional")
            case Ground.REFERENCE:
                return Finding("taken-reference")
            case Ground.CHAIN:
                return Finding("taken-chain")
            case Ground.OVERDUE:
                return Finding("taken-overdue")
            case Ground.GAIN if self.gain_m >= 1:
                return Finding("taken-gain", gain_m=round(self.gain_m))
        return Finding("taken-spare")

    def _why_not(self) -> Finding:
        rival, rival_gain_m = self.rival, 1000 * self.rival_gain_km
        match self.ground:
            case Ground.PRIORITY:
                return Finding("yields-to-priority", rival=rival)
            case Ground.PROVISIONAL:
                return Finding("yields-to-provisional", rival=rival)
            case Ground.REFERENCE:
                return Finding("yields-to-reference", rival=rival)
            case Ground.CHAIN:
                return Finding("yields-to-chain", rival=rival)
            case Ground.OVERDUE:
                return Finding("yields-to-overdue", rival=rival)
        if math.isnan(self.gain_km) and rival != _NO_RIVAL:
            return Finding("yields-unweighed", rival=rival)
        if self.ground == Ground.GAIN and rival_gain_m >= self.gain_m + 1:
            gains_m = round(rival_gain_m), round(self.gain_m)
            return Finding("yields-to-gain", rival=rival, rival_gain_m=gains_m[0], gain_m=gains_m[1])
        return Finding("yields-to-crowd")


@dataclass(frozen=True, eq=False)
class StationSchedule:
    taken: Rows
    passed_over: Rows
    """A pass is among these if its middle is not taken, even where some other part of it is."""

    @property
    def passes(self) -> tuple[ScheduledPass, ...]:
        return tuple(starmap(ScheduledPass, self.taken[_PASS_FIELDS].tolist()))


def entries_of(rows: Rows) -> Iterator[Entry]:
    return starmap(Entry, rows.tolist())


def schedule_of(
    passes: PassTable,
    targets: tuple[Ints, Floats, Ints],
    verdicts: tuple[NDArray[Any], NDArray[Any]],
    booked: tuple[Ints, Floats, Floats],
    explained: bool,
) -> StationSchedule:
    """From each pass's satellite, frequency and priority, its ground and gain, and the stretches.

    `booked` has each stretch's pass, start and end, in the order of booking. A stretch has the highest
    elevation of its whole pass.
    """
    whole, priority, owner = np.empty(len(passes), _ROW), targets[2], booked[0]
    for name in ("start_utc_s", "end_utc_s", "max_elevation_deg"):
        whole[name] = passes[name]
    whole["satellite"], whole["frequency_hz"] = targets[:2]
    whole["ground"], whole["gain_km"] = verdicts
    whole["is_taken"], whole["rival"], whole["rival_gain_km"] = False, _NO_RIVAL, np.nan
    taken = whole[owner]
    taken["start_utc_s"], taken["end_utc_s"], taken["is_taken"] = *booked[1:], True
    # Only its first stretch was won. Any other fills spare time.
    is_first = np.zeros(len(owner), bool)
    is_first[np.unique(owner, return_index=True)[1]] = True
    taken["ground"][~is_first] = Ground.SPARE
    taken["gain_km"][taken["ground"] == Ground.SPARE] = np.nan
    if not explained:
        return StationSchedule(in_order(taken), NO_ROWS)
    middle_utc_s = (whole["start_utc_s"] + whole["end_utc_s"]) / 2
    is_lost = whole["ground"] == Ground.SPARE
    is_lost[owner[(booked[1] <= middle_utc_s[owner]) & (middle_utc_s[owner] <= booked[2])]] = False
    lost = np.flatnonzero(is_lost)
    holder = _holders(middle_utc_s[lost], *booked[1:])
    held, holder = lost[holder >= 0], holder[holder >= 0]
    whole["rival"][held], whole["rival_gain_km"][held] = taken["satellite"][holder], taken["gain_km"][holder]
    is_outranked = priority[owner[holder]] > priority[held]
    whole["ground"][held] = np.where(is_outranked, Ground.PRIORITY, taken["ground"][holder])
    return StationSchedule(in_order(taken), in_order(whole[lost]))


def _holders(time_utc_s: Floats, start_utc_s: Floats, end_utc_s: Floats) -> Ints:
    """The first of the stretches that covers each time, or -1."""
    order, holder = np.argsort(time_utc_s), np.full(len(time_utc_s), -1)
    firsts, lasts = (np.searchsorted(time_utc_s[order], ends) for ends in (start_utc_s, end_utc_s))
    for stretch in np.flatnonzero(lasts > firsts)[::-1].tolist():
        holder[order[firsts[stretch] : lasts[stretch]]] = stretch
    return holder


def in_order(rows: Rows) -> Rows:
    return rows[np.lexsort((rows["satellite"], rows["start_utc_s"]))]
