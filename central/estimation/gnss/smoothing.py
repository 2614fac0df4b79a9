"""Stage two: one range and rate for each satellite and 20 seconds, by a quadratic, with their variances."""

import numpy as np

from central.measurements.range_sets import COLUMNS, RangeSets
from common.arrays import Bools, Floats, Ints, dot
from common.constants import L1_HZ
from common.gnss.orbits import GnssOrbits
from common.observations.pseudoranges import Pseudoranges

WINDOW_S = 20.0

# Nominal noise, until a window's own residuals say more.
_CODE_SIGMA_M, _RATE_SIGMA_M_S = 1.0, 0.1
# Multipath and tracking errors outlast a window, so smoothing does not remove them.
_LEAST_SIGMA_M, _LEAST_RATE_SIGMA_M_S = 0.3, 0.02
_LEAST_POINTS, _POOLED_POINTS = 6, 4
_WILD_SIGMAS, _MOST_WILD = 5.0, 4
# Without this bound, two wild points in a window would hide each other.
_MOST_NOISE_FACTOR = 4.0
# A window that cannot be smoothed gives its first epoch of each such stretch as it is.
_RAW_STEP_S = 10.0


def window_of(time_utc_s: Floats) -> Floats:
    return time_utc_s // WINDOW_S


def smooth(ranges: Pseudoranges, orbits: GnssOrbits) -> RangeSets:
    """Ionosphere-free where there are two bands. Satellites with no known orbit are left out."""
    range_m, nominal_m, dispersion = _combine_bands(ranges)
    window = window_of(ranges.time_utc_s)
    keys = np.unique(
        window * 1000 + 2 * ranges.satellite + (dispersion > 0), return_index=True, return_inverse=True
    )
    first, group = keys[1:]
    middle_utc_s = (window[first] + 0.5) * WINDOW_S
    offset_s = ranges.time_utc_s - middle_utc_s[group]
    everything = np.ones(len(group), bool)
    code_m, code_sigma_m, is_good = _fit_quadratics(group, offset_s, range_m, everything, nominal_m[first])
    rate, rate_sigma, has_rate = _fit_quadratics(
        group, offset_s, ranges.rate_m_s, ranges.rate_m_s != 0, np.full(len(first), _RATE_SIGMA_M_S)
    )
    # Some receivers give the Doppler shift with the wrong sign, or by another clock.
    has_rate &= np.abs(rate[:, 0] - code_m[:, 1]) < 0.5 + _WILD_SIGMAS * code_sigma_m[:, 1]
    window_index = np.unique(window[first], return_inverse=True)[1]
    is_smoothed = (np.bincount(window_index, is_good) > 1)[window_index]
    kept = is_good & is_smoothed
    smoothed = (
        middle_utc_s,
        ranges.satellite[first],
        code_m[:, 0],
        np.hypot(code_sigma_m[:, 0], _LEAST_SIGMA_M),
        np.where(has_rate, rate[:, 0], 0),
        np.where(has_rate, np.hypot(rate_sigma[:, 0], _LEAST_RATE_SIGMA_M_S), np.inf),
        dispersion[first],
    )
    _, leader, stretch = np.unique(ranges.time_utc_s // _RAW_STEP_S, return_index=True, return_inverse=True)
    is_raw = ~is_smoothed[group] & (ranges.time_utc_s == ranges.time_utc_s[leader][stretch])
    ones = np.ones(len(group))
    raw = (
        ranges.time_utc_s,
        ranges.satellite,
        range_m,
        nominal_m,
        0 * ones,
        np.inf * ones,
        dispersion,
    )
    columns = [np.concatenate([a[kept], b[is_raw]]) for a, b in zip(smoothed, raw, strict=True)]
    order = np.lexsort((columns[1], columns[0]))
    named = {name: each[order] for name, each in zip(COLUMNS, columns, strict=True)}
    sets = RangeSets(gnss=orbits.at(named["satellite"], named["time_utc_s"]), **named)
    return sets.select(sets.gnss.known)


def _combine_bands(ranges: Pseudoranges) -> tuple[Floats, Floats, Floats]:
    """The range, its nominal noise, and the share of L1's ionospheric delay that is left in it."""
    is_dual = (ranges.second_frequency_hz > 0) & (ranges.second_range_m != 0)
    gain = np.where(is_dual, ranges.second_frequency_hz**2, 0)
    gain /= ranges.frequency_hz**2 - gain
    range_m = ranges.range_m + gain * (ranges.range_m - ranges.second_range_m)
    nominal_m = _CODE_SIGMA_M * np.hypot(1 + gain, gain)
    return range_m, nominal_m, np.where(is_dual, 0, (L1_HZ / ranges.frequency_hz) ** 2)


def _fit_quadratics(
    group: Ints, offset_s: Floats, values: Floats, used: Bools, nominal: Floats
) -> tuple[Floats, Floats, Bools]:
    """For each group: value and slope at the middle, their sigmas, and whether to believe them."""
    count, scaled = int(group.max()) + 1, offset_s / (WINDOW_S / 2)
    powers, used = scaled[:, None] ** np.arange(5), used & (np.bincount(group, used) >= _LEAST_POINTS)[group]
    if not used.any():
        return np.zeros((count, 2)), np.zeros((count, 2)), np.zeros(count, bool)
    basis, origin = powers[:, :3], np.bincount(group, values) / np.bincount(group)
    values = values - origin[group]
    for attempt in range(_MOST_WILD + 1):
        sums = np.column_stack([np.bincount(group, used * each) for each in powers.T])
        inverse = np.linalg.inv(
            sums[:, np.add.outer(range(3), range(3))] + 1e-13 * np.eye(3) * (1 + sums[:, :1, None])
        )
        right = np.column_stack([np.bincount(group, used * values * each) for each in basis.T])
        coefficients = np.einsum("gij,gj->gi", inverse, right)
        residuals = used * (values - dot(basis, coefficients[group]))
        squares, spare = np.bincount(group, residuals**2), (sums[:, 0] - 3).clip(1)
        # What the sum of squares would lose without each point, against what would be left.
        leverage = np.einsum("ni,nij,nj->n", basis, inverse[group], basis)
        lost = residuals**2 / (1 - leverage).clip(1e-6)
        worst = np.zeros(count)
        np.maximum.at(worst, group, lost)
        fitted = sums[:, 0] >= _LEAST_POINTS
        left = ((squares - worst).clip(0) + _POOLED_POINTS * nominal**2) / (spare - 1 + _POOLED_POINTS)
        is_wild = fitted & (worst > _WILD_SIGMAS**2 * np.minimum(left, (_MOST_NOISE_FACTOR * nominal) ** 2))
        if not is_wild.any() or attempt == _MOST_WILD:
            break
        used &= ~(is_wild[group] & (lost == worst[group]))
    variance = (squares + _POOLED_POINTS * nominal**2) / (spare + _POOLED_POINTS)
    gains = np.sqrt(np.diagonal(inverse, axis1=1, axis2=2)[:, :2].clip(0))
    # Points on one side of the middle alone would be extrapolated, and a step of the clock fits no quadratic.
    sides = [np.bincount(group, used & (sign * scaled > 0.25)) > 0 for sign in (1, -1)]
    is_good = fitted & ~is_wild & (gains[:, 0] < 1) & sides[0] & sides[1]
    units = np.array([1, 2 / WINDOW_S])
    coefficients[:, 0] += origin
    return coefficients[:, :2] * units, np.sqrt(variance)[:, None] * gains * units, is_good
