"""What a satellite's own GPS or GLONASS receiver measured, a piece at a time."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from common.arrays import Floats, Ints
from common.errors import InputError
from common.gnss.names import GLONASS_BASE
from common.observations.series import GPS_TIME_RANGE_UTC_S, TimeSeries, check_within

MAX_RANGES = 5_000_000
PIECE_S = 3600.0
PIECE_RANGES = 10_000

# Least and greatest value of each column.
LIMITS = {
    "time_utc_s": GPS_TIME_RANGE_UTC_S,
    "satellite": (1, GLONASS_BASE + 99),
    "frequency_hz": (1e9, 2e9),
    "range_m": (-1e10, 1e10),
    "second_frequency_hz": (0.0, 2e9),
    "second_range_m": (-1e10, 1e10),
    "rate_m_s": (-1e6, 1e6),
}
_LEAST_BAND_GAP_HZ = 1e8


@dataclass(frozen=True, eq=False, repr=False)
class Pseudoranges(TimeSeries):
    """One row for each epoch and navigation satellite, in time order. As in RINEX, 0 means not measured."""

    time_utc_s: Floats
    """By the receiver's clock, whose error is in the ranges too."""
    satellite: Ints
    """The GPS PRN, or 100 plus the GLONASS slot."""
    frequency_hz: Floats
    range_m: Floats
    second_frequency_hz: Floats
    """Of a lower band, or 0."""
    second_range_m: Floats
    rate_m_s: Floats
    """From the Doppler shift, or 0."""
    flags: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._check_columns("pass", "pseudorange", MAX_RANGES)
        for name, (least, greatest) in LIMITS.items():
            span = "1980 and 2100" if name == "time_utc_s" else f"{least:g} and {greatest:g}"
            check_within(getattr(self, name), (least, greatest), f"a pass's {name} must lie between {span}")
        if self.satellite.dtype.kind != "i" or np.any(self.satellite == GLONASS_BASE):
            raise InputError("a pass's satellites must be GPS PRNs, or 100 plus GLONASS slots")
        if np.any(self.second_frequency_hz > self.frequency_hz - _LEAST_BAND_GAP_HZ):
            raise InputError("a pass's second band must lie at least 100 MHz below its first")

    @classmethod
    def from_columns(cls, columns: Sequence[Floats | Ints], flags: tuple[str, ...] = ()) -> "Pseudoranges":
        """From the seven columns, with rows in any order. Of rows that repeat, the first is kept."""
        order = np.lexsort((columns[1], columns[0]))
        repeats = (np.diff(columns[0][order]) == 0) & (np.diff(columns[1][order]) == 0)
        order = np.delete(order, np.flatnonzero(repeats) + 1)
        time_utc_s, satellite, hz, range_m, second_hz, second_m, rate_m_s = (
            np.asarray(each[order], float) for each in columns
        )
        return cls(time_utc_s, satellite.astype(np.int64), hz, range_m, second_hz, second_m, rate_m_s, flags)

    @classmethod
    def join(cls, pieces: Sequence["Pseudoranges"]) -> "Pseudoranges":
        """Pieces of one receiver, in any order. They may overlap."""
        columns = [np.concatenate([getattr(piece, name) for piece in pieces]) for name in LIMITS]
        return cls.from_columns(columns, tuple(dict.fromkeys(flag for p in pieces for flag in p.flags)))

    def split_passes(self) -> list["Pseudoranges"]:
        """Cut on each UTC hour, so that overlapping files give equal pieces, and again where one is large."""
        hours = np.flatnonzero(np.diff(self.time_utc_s // PIECE_S)) + 1
        edges = {0, len(self), *hours.tolist()}
        for start, end in pairwise(sorted(edges)):
            full_utc_s = self.time_utc_s[start:end:PIECE_RANGES]
            edges.update(np.searchsorted(self.time_utc_s, full_utc_s).tolist())
        return [self.select(slice(start, end)) for start, end in pairwise(sorted(edges))]
