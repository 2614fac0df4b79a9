"""The smooth course of a pass's points, which tells the stray ones and how far the sigmas can be believed."""

from dataclasses import dataclass, replace

import numpy as np

from common.arrays import Floats
from common.signals.waterfalls.expectation import MOST_DRIFT_HZ, MOST_TIME_SHIFT_S, Expectation
from common.signals.waterfalls.points import Points

# Oscillators wander by about this much in this time.
_WANDER_HZ, _WANDER_S = 150.0, 80.0
_STRAY_SIGMAS = 3.5
_LOOSE_OFFSET_HZ = 20_000.0
# The stated sigmas count for as much as this many points' scatter.
_PRIOR_POINTS = 3


@dataclass(frozen=True, eq=False)
class Course:
    points: Points
    """Those that keep to it, with sigmas no smaller than their scatter."""
    track_hz: Floats
    """At every row of the waterfall."""
    offset_hz: float
    time_shift_s: float
    time_shift_sigma_s: float
    scatter_hz: float
    excess: float
    """The scatter over what noise alone would give."""


def fit_course(points: Points, expected: Expectation) -> Course:
    """A Gaussian process of offset, time shift, drift and wander. Each point is judged by the others."""
    while True:
        terms = _terms(points.elapsed_s, expected)
        smooth = terms @ terms.T + _wander(points.elapsed_s, points.elapsed_s)
        factor = 1.0
        for _ in range(3):
            inverse = np.linalg.inv(smooth + np.diag((factor * points.sigma_hz) ** 2))
            pulls = inverse @ points.offset_hz
            strays = np.abs(pulls) / np.sqrt(np.diag(inverse))
            usual = 1.48 * np.median(np.append(strays * factor, [0.675] * _PRIOR_POINTS))
            strays *= factor / max(1.0, usual)
            factor = max(1.0, usual)
        if strays.max() < _STRAY_SIGMAS or len(points) <= 3:
            break
        points = points.select(strays < max(_STRAY_SIGMAS, 0.8 * strays.max()))
    factor *= np.sqrt((np.sum(strays**2) + _PRIOR_POINTS) / (len(points) + _PRIOR_POINTS))
    rows_s = expected.elapsed_s
    track_hz = _terms(rows_s, expected) @ (terms.T @ pulls) + _wander(rows_s, points.elapsed_s) @ pulls
    offset, time_shift, _ = terms.T @ pulls
    scatter_hz = np.sqrt(np.mean((points.offset_hz - np.interp(points.elapsed_s, rows_s, track_hz)) ** 2))
    return Course(
        replace(points, sigma_hz=points.sigma_hz * max(1.0, factor)),
        track_hz,
        float(offset * _LOOSE_OFFSET_HZ),
        float(time_shift * MOST_TIME_SHIFT_S),
        max(0.0, 1 - float(terms[:, 1] @ inverse @ terms[:, 1])) ** 0.5 * MOST_TIME_SHIFT_S,
        float(scatter_hz),
        float(factor),
    )


def _terms(elapsed_s: Floats, expected: Expectation) -> Floats:
    """Each scaled by its prior."""
    rate_hz_s, progress = (
        np.interp(elapsed_s, expected.elapsed_s, each) for each in (expected.rate_hz_s, expected.progress)
    )
    offset_hz = np.full(len(elapsed_s), _LOOSE_OFFSET_HZ)
    return np.column_stack([offset_hz, MOST_TIME_SHIFT_S * rate_hz_s, MOST_DRIFT_HZ / 3 * progress])


def _wander(one_s: Floats, other_s: Floats) -> Floats:
    return np.asarray(_WANDER_HZ**2 * np.exp(-0.5 * ((one_s[:, None] - other_s) / _WANDER_S) ** 2))
