"""A pass's phase as counts: how far the path grew between two epochs of one unbroken arc.

Differences are free of each arc's constant, whiten an oscillator's wander, and confine a slip to one count.
"""

from dataclasses import dataclass, replace

import numpy as np

from central.measurements.robust import MAD_TO_SIGMA
from common.arrays import Bools, Floats, Ints, even_rows
from common.constants import SPEED_OF_LIGHT_KM_S
from common.observations.doppler import DopplerCurve
from common.observations.phase import CarrierPhase

LIGHT_M_S = 1000 * SPEED_OF_LIGHT_KM_S

# Bands nearer than this ratio would multiply the noise by more than seven in removing the ionosphere.
_LEAST_BAND_RATIO = 1.1
_SHORTEST_COUNT_S, _LONGEST_COUNT_S, _USUAL_COUNTS, _MOST_COUNTS = 10.0, 120.0, 45, 150
# A slip is looked for among epochs about this far apart. Over longer steps the path's own curve hides it.
_SLIP_STEP_S, _LONGEST_SLIP_STEP_S = 1.0, 3.0
_SLIP_SIGMAS, _LEAST_SLIP_M, _SLIP_ROUNDS = 6.0, 0.03, 4
_NEIGHBOURS = np.array([-2, -1, 1, 2])


@dataclass(frozen=True, eq=False)
class PhaseCounts:
    """An entry a count, in time order."""

    time_utc_s: Floats
    """The middle of the count."""
    count_s: Floats
    rate_m_s: Floats
    """The mean rate of the phase path, which two bands have freed of the ionosphere."""
    arc: Ints
    """As the station marked them, from 0."""
    bands_hz: tuple[float, ...]
    """One, or a lower and a higher."""
    ionosphere_m_s: Floats
    """What was removed from the lower of two bands."""
    slips: int
    """How many jumps were found that no change of arc marked."""

    def __len__(self) -> int:
        return len(self.time_utc_s)

    def select(self, rows: Bools | Ints) -> "PhaseCounts":
        columns = {name: own[rows] for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, **columns)  # type: ignore[arg-type]

    def as_curve(self, clock_sigma_s: float | None) -> DopplerCurve:
        """The frequencies that the highest band would have shown."""
        frequency_hz = self.bands_hz[-1] * (1 - self.rate_m_s / LIGHT_M_S)
        return DopplerCurve(self.time_utc_s, frequency_hz, clock_sigma_s=clock_sigma_s)


def counts_of(phase: CarrierPhase) -> PhaseCounts:
    """There are none if no arc has two epochs."""
    bands_hz, time_utc_s, arc, paths_m = _paths(phase)
    rows = _spaced(time_utc_s, arc, _SLIP_STEP_S)
    time_utc_s, arc, paths_m = time_utc_s[rows], arc[rows], paths_m[:, rows]
    is_broken = (np.diff(arc) != 0) | (np.diff(time_utc_s) > _LONGEST_COUNT_S)
    is_slip = _find_slips(time_utc_s, paths_m[0], is_broken)
    stretch = np.cumsum(np.append(False, is_broken | is_slip))
    wanted_s = float(np.clip(np.ptp(time_utc_s) / _USUAL_COUNTS, _SHORTEST_COUNT_S, _LONGEST_COUNT_S / 2))
    ends = _spaced(time_utc_s, stretch, wanted_s)
    first, last = ends[:-1], ends[1:]
    count_s = time_utc_s[last] - time_utc_s[first]
    rate_m_s, ionosphere_m_s = (paths_m[:, last] - paths_m[:, first]) / count_s
    middle_utc_s = time_utc_s[first] + count_s / 2
    counts = PhaseCounts(
        middle_utc_s, count_s, rate_m_s, arc[first], bands_hz, ionosphere_m_s, int(is_slip.sum())
    )
    # No satellite moves at a thousandth of the speed of light.
    is_sound = (
        (stretch[first] == stretch[last]) & (count_s > 0.3 * wanted_s) & (np.abs(rate_m_s) < 1e-3 * LIGHT_M_S)
    )
    kept = np.flatnonzero(is_sound)
    return counts.select(kept[even_rows(len(kept), _MOST_COUNTS)])


def _paths(phase: CarrierPhase) -> tuple[tuple[float, ...], Floats, Ints, Floats]:
    """The bands that are used, times, arcs, and two rows: the path, and what the ionosphere took off it."""
    path_m = -phase.phase_cycles * LIGHT_M_S / phase.frequency_hz
    epochs = {band_hz: int((phase.frequency_hz == band_hz).sum()) for band_hz in phase.bands_hz}
    pair, enough = phase.pair(), max(epochs.values()) / 3
    if pair and len(pair.arc) >= enough and pair.high_hz > _LEAST_BAND_RATIO * pair.low_hz:
        low_m, high_m = path_m[pair.low_rows], path_m[pair.high_rows]
        advance_m = (high_m - low_m) / (1 - (pair.low_hz / pair.high_hz) ** 2)
        paths_m = np.array([low_m + advance_m, advance_m])
        return (pair.low_hz, pair.high_hz), phase.time_utc_s[pair.low_rows], pair.arc, paths_m
    band_hz = max(band_hz for band_hz, count in epochs.items() if count >= enough)
    rows = phase.frequency_hz == band_hz
    paths_m = np.array([path_m[rows], 0 * path_m[rows]])
    return (band_hz,), phase.time_utc_s[rows], phase.unbroken_arcs()[rows], paths_m


def _spaced(time_utc_s: Floats, stretch: Ints, step_s: float) -> Ints:
    """Rows a whole number of the usual steps apart, near `step_s`, with both ends of each stretch."""
    is_first = np.diff(stretch, prepend=-1) != 0
    usual_s = float(np.median(np.diff(time_utc_s))) if len(time_utc_s) > 1 else step_s
    since_s = time_utc_s - time_utc_s[is_first][np.cumsum(is_first) - 1]
    slot = np.round(since_s / usual_s) // max(round(step_s / usual_s), 1)
    return np.flatnonzero(is_first | np.roll(is_first, -1) | (np.diff(slot, prepend=-1) != 0))


def _find_slips(time_utc_s: Floats, path_m: Floats, is_broken: Bools) -> Bools:
    """The steps whose rate stands out from the cubic through their neighbours'. No orbit is needed."""
    step_s = np.diff(time_utc_s)
    middle_s, rate_m_s = time_utc_s[:-1] - time_utc_s[0] + step_s / 2, np.diff(path_m) / step_s
    is_slip, limit_m = np.zeros(len(step_s), bool), np.inf
    for _ in range(_SLIP_ROUNDS):
        rows = np.flatnonzero(~is_broken & ~is_slip & (step_s > _SLIP_STEP_S / 2))
        around = rows[np.arange(2, len(rows) - 2)[:, None] + _NEIGHBOURS]
        rows = rows[2:-2]
        apart_s = middle_s[around] - middle_s[rows, None]
        is_dense = np.abs(apart_s).max(axis=1, initial=0) < 2.5 * _LONGEST_SLIP_STEP_S
        if is_dense.sum() < 2 * len(_NEIGHBOURS):
            break
        cubics = np.linalg.solve(apart_s[..., None] ** np.arange(4), rate_m_s[around][..., None])
        jump_m = np.abs(rate_m_s[rows] - cubics[:, 0, 0]) * step_s[rows] * is_dense
        limit_m = min(limit_m, max(_SLIP_SIGMAS * MAD_TO_SIGMA * np.median(jump_m[is_dense]), _LEAST_SLIP_M))
        # A slip also spoils its neighbours' cubics, by less.
        nearby_m = np.lib.stride_tricks.sliding_window_view(np.pad(jump_m, 2), 5).max(axis=1)
        if not (found := (jump_m > limit_m) & (jump_m == nearby_m)).any():
            break
        is_slip[rows[found]] = True
    return is_slip
