"""The carrier phase of one pass, on one band or on several that come from one oscillator."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Floats, Ints
from common.errors import InputError
from common.observations.series import TIME_RANGE_UTC_S, TimeSeries, check_within

MAX_PASS_ROWS = 500_000
MAX_BANDS = 4
# What the tuners' rounding left is unknown, so each band has a ramp of its own, which reads as content.
FLAG_UNCALIBRATED = "uncalibrated"

# Least and greatest value of each column.
LIMITS = {
    "time_utc_s": TIME_RANGE_UTC_S,
    "frequency_hz": (2e7, 1e11),
    "arc": (0, 2**40),
    "phase_cycles": (-1e12, 1e12),
    "sigma_cycles": (0.0, 1e3),
    "cn0_dbhz": (-50.0, 200.0),
    "amplitude_db": (-400.0, 400.0),
    "s4": (0.0, 100.0),
    "sigma_phi_rad": (0.0, 1e3),
}
OPTIONAL_COLUMNS = tuple(LIMITS)[4:]


@dataclass(frozen=True, eq=False)
class BandPair:
    """The epochs at which both of two bands have a phase."""

    low_hz: float
    high_hz: float
    low_rows: Ints
    """For each epoch, the pass's row of the lower band."""
    high_rows: Ints
    arc: Ints
    """Counts from 0, and rises wherever either band lost lock."""


@dataclass(frozen=True, eq=False, repr=False)
class CarrierPhase(TimeSeries):
    """One station's pass: a row for each epoch and band, in order of reception time and then of band.

    The bands of one epoch have the same time. In the optional columns, 0 means not measured.
    """

    time_utc_s: Floats
    frequency_hz: Floats
    """The nominal carrier of the row's band."""
    arc: Ints
    """Changes from one row of a band to its next wherever that band lost lock or may have slipped."""
    phase_cycles: Floats
    """Less the nominal carrier's, so it falls as range grows. Each arc of a band has an unknown constant."""
    sigma_cycles: Floats | None = None
    cn0_dbhz: Floats | None = None
    amplitude_db: Floats | None = None
    """The signal's power, on the receiver's own scale."""
    s4: Floats | None = None
    """The standard deviation of detrended power over its mean, around the epoch."""
    sigma_phi_rad: Floats | None = None
    """The standard deviation of detrended phase, around the epoch."""
    clock_sigma_s: float | None = None
    """How good the time tags were in this pass, where the station knows."""
    flags: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._check_columns("pass", "phase", MAX_PASS_ROWS)
        if self.arc.dtype.kind != "i":
            raise InputError("a pass's arcs must be whole numbers")
        for name, (least, greatest) in LIMITS.items():
            span = "1957 and 2100" if name == "time_utc_s" else f"{least:g} and {greatest:g}"
            check_within(getattr(self, name), (least, greatest), f"a pass's {name} must lie between {span}")
        if len(self.bands_hz) > MAX_BANDS:
            raise InputError(f"a pass has more than the limit of {MAX_BANDS} bands")
        if np.any((np.diff(self.time_utc_s) == 0) & (np.diff(self.frequency_hz) <= 0)):
            raise InputError("a pass's epochs must have one row for each band, the lowest first")

    @classmethod
    def in_time_order(
        cls,
        time_utc_s: ArrayLike,
        frequency_hz: ArrayLike,
        arc: ArrayLike,
        phase_cycles: ArrayLike,
        *,
        clock_sigma_s: float | None = None,
        flags: tuple[str, ...] = (),
        **optional: ArrayLike | None,
    ) -> "CarrierPhase":
        """From rows in any order. A single number stands for its column. Of repeats, the first is kept."""
        shape = np.shape(time_utc_s)
        keys = np.column_stack([np.broadcast_to(key, shape) for key in (time_utc_s, frequency_hz)])
        order = np.unique(keys, axis=0, return_index=True)[1]

        def column(values: ArrayLike) -> Floats:
            return np.broadcast_to(np.asarray(values, float), shape)[order]

        return cls(
            column(time_utc_s),
            column(frequency_hz),
            column(arc).astype(np.int64),
            column(phase_cycles),
            clock_sigma_s=clock_sigma_s,
            flags=flags,
            **{name: column(values) for name, values in optional.items() if values is not None},
        )

    @classmethod
    def join(cls, pieces: Sequence["CarrierPhase"]) -> "CarrierPhase":
        """Pieces of one pass, such as a band each. No arc runs on from one piece into another."""
        if len(pieces) == 1:
            return pieces[0]
        columns = {
            name: np.concatenate(
                [np.zeros(len(piece)) if (own := getattr(piece, name)) is None else own for piece in pieces]
            )
            for name in LIMITS
            if any(getattr(piece, name) is not None for piece in pieces)
        }
        piece_of_row = np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces])
        arcs = np.column_stack([piece_of_row, columns["arc"]])
        columns["arc"] = np.unique(arcs, axis=0, return_inverse=True)[1].ravel()
        stated_s = [piece.clock_sigma_s for piece in pieces if piece.clock_sigma_s is not None]
        flags = tuple(dict.fromkeys(flag for piece in pieces for flag in piece.flags))
        return cls.in_time_order(**columns, clock_sigma_s=max(stated_s, default=None), flags=flags)

    @property
    def bands_hz(self) -> list[float]:
        """The lowest first."""
        return [float(band_hz) for band_hz in np.unique(self.frequency_hz)]

    def band(self, frequency_hz: float) -> "CarrierPhase":
        return self.select(self.frequency_hz == frequency_hz)

    def unbroken_arcs(self) -> Ints:
        """For each row, how often its band has lost lock before it. A file may use an arc's number again."""
        counts = np.zeros(len(self), np.int64)
        for band_hz in self.bands_hz:
            rows = np.flatnonzero(self.frequency_hz == band_hz)
            counts[rows[1:]] = np.cumsum(np.diff(self.arc[rows]) != 0)
        return counts

    def pair(self) -> BandPair | None:
        """The two bands with the most epochs in common, the lowest of equals. None if no two share any."""
        arcs, pairs = self.unbroken_arcs(), []
        for low_hz, high_hz in combinations(self.bands_hz, 2):
            low, high = (np.flatnonzero(self.frequency_hz == band_hz) for band_hz in (low_hz, high_hz))
            _, in_low, in_high = np.intersect1d(self.time_utc_s[low], self.time_utc_s[high], True, True)
            if len(in_low):
                losses = arcs[low[in_low]] + arcs[high[in_high]]
                arc = np.unique(losses, return_inverse=True)[1].astype(np.int64)
                pairs.append(BandPair(low_hz, high_hz, low[in_low], high[in_high], arc))
        return max(pairs, key=lambda pair: len(pair.arc), default=None)
