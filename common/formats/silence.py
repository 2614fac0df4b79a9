"""Zeros that a program wrote where it had measured nothing."""

import logging
from collections.abc import Sequence

import numpy as np

from common.arrays import Bools, Floats

_LEAST_POINTS = 3
# How far from the line through its neighbours a true point may be, in the curve's usual such departures.
_DEPARTURES = 4.0

_log = logging.getLogger(__name__)


def find_silence(time_s: Floats, values: Floats) -> Bools:
    """Which values are such zeros. A run of zeros is true only if the curve round it leads through it."""
    is_zero: Bools = values == 0
    if not is_zero.any():
        return is_zero
    heard = np.flatnonzero(~is_zero & np.isfinite(values))
    heard_s, first = np.unique(time_s[heard], return_index=True)
    if len(heard_s) < _LEAST_POINTS:
        return is_zero if is_zero.sum() >= _LEAST_POINTS else np.zeros_like(is_zero)
    curve = values[heard[first]]
    share = (heard_s[1:-1] - heard_s[:-2]) / (heard_s[2:] - heard_s[:-2])
    departures = np.abs(curve[:-2] + share * (curve[2:] - curve[:-2]) - curve[1:-1])
    # Values from the bins of a spectrum come in steps, and a true zero may be a step from the line.
    levels = np.unique(curve)
    step = np.diff(levels).min() if len(levels) < 0.9 * len(curve) and len(levels) > 1 else 0.0
    zeros = np.flatnonzero(is_zero)
    after = np.searchsorted(heard_s, time_s[zeros])
    right = after.clip(1, len(heard_s) - 1)
    # A pass bends most at its middle, which is where it crosses zero.
    near = departures[(right[:, None] + np.arange(-3, 1)).clip(0, len(departures) - 1)]
    usual = np.maximum(np.median(near, axis=1), np.median(departures))
    slope = (curve[right] - curve[right - 1]) / (heard_s[right] - heard_s[right - 1])
    expected = curve[right] + slope * (time_s[zeros] - heard_s[right])
    is_off = np.abs(expected) > _DEPARTURES * usual + 1.001 * step + 1e-6 * np.abs(curve[right])
    is_silent = np.zeros_like(is_zero)
    is_silent[zeros] = np.isin(after, after[is_off])
    return is_silent


def warn_of_silence(source: str, lines: Sequence[int]) -> None:
    if lines:
        message = "%s, line %d: left out %d row(s) of zero, which stands for no signal; the first is here"
        _log.warning(message, source, min(lines), len(lines))
