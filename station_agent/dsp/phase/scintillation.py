"""The scintillation indices S4 and σφ, from 50 Hz samples, with the receiver's noise taken out."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

from common.arrays import Bools, Floats, Ints
from station_agent.dsp.complexes import power
from station_agent.dsp.phase.guide import even_knots_s
from station_agent.dsp.phase.line import RATE_HZ, smoothed
from station_agent.dsp.phase.lock import Lock

# A low satellite's ray crosses 25 km of the ionosphere in this time.
_WINDOW_S = 10
# The trend is what lies below about 0.1 Hz.
_KNOT_STEP_S, _DEGREE, _STIFFNESS = 5.0, 3, 1e-3
# Zero would mean that it was not measured.
_LEAST_INDEX = 1e-3


def s4(lock: Lock, present: Bools) -> Floats:
    """For each second, the deviation of the power about its trend, over that trend. Fades count."""
    intensity = power(lock.turned) - lock.noise
    # A plain mean is never negative, so it is the floor of a trend that may overshoot.
    plain = _mean(intensity, present, _WINDOW_S)
    trend = np.maximum(_trend(intensity, present), plain / 2).clip(lock.noise / 10)
    from_noise = lock.noise * (2 * trend + lock.noise)
    excess = _mean((intensity - trend) ** 2 - from_noise, present, 2 * _WINDOW_S)
    return _index(excess / _mean(trend**2, present, 2 * _WINDOW_S).clip(1e-300))


def sigma_phi_rad(low: Lock, high: Lock, ratio: float, arc: Ints) -> tuple[Floats, Floats]:
    """For each second of each band, from the difference of their phases, which is free of the oscillators.

    The ionosphere shifts each band's phase in proportion to its wavelength.
    """
    low_rad, high_rad = (2 * np.pi * each.smooth_cycles + np.angle(each.turned) for each in (low, high))
    difference_rad, variance = (low_rad - ratio * high_rad) / (1 - ratio**2), np.zeros(len(low_rad))
    for number in np.unique(arc[arc >= 0]):
        seconds = np.flatnonzero(arc == number)
        span = slice(RATE_HZ * seconds[0], RATE_HZ * (seconds[-1] + 1))
        held = (low.held & high.held)[span]
        level = difference_rad[span] - np.linspace(
            difference_rad[span.start], difference_rad[span.stop - 1], len(held)
        )
        rough = (level - _trend(level, held)) * held
        # Noise is new in each sample, so it is not in the products of neighbours, carried to no lag.
        products = rough * (4 * np.roll(rough, 1) - np.roll(rough, 2)) / 3
        variance[span] = _mean(products, held, 2 * _WINDOW_S)
    return _index(variance), _index(ratio**2 * variance)


def _trend(values: Floats, used: Bools) -> Floats:
    """A spline, which unlike a filter follows slopes and bends up to the ends and across gaps."""
    time_s = np.arange(len(values)) / RATE_HZ
    design = BSpline.design_matrix(time_s, even_knots_s(0, time_s[-1], _KNOT_STEP_S, _DEGREE), _DEGREE)
    bends = csr_array(np.diff(np.eye(design.shape[1]), _DEGREE, axis=0))
    normal = design[used].T @ design[used] + _STIFFNESS * bends.T @ bends + 1e-9 * eye_array(design.shape[1])
    return np.asarray(design @ spsolve(normal.tocsc(), design[used].T @ values[used]))


def _mean(values: Floats, used: Bools, window_s: float) -> Floats:
    share = smoothed(used * 1.0, window_s * RATE_HZ)
    return np.asarray(smoothed(values * used, window_s * RATE_HZ) / np.maximum(share, 1e-3))


def _index(variance: Floats) -> Floats:
    return np.asarray(np.sqrt(variance[RATE_HZ // 2 :: RATE_HZ].clip(_LEAST_INDEX**2, 100)))
