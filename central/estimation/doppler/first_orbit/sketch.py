"""A pass with no orbit to judge it by: its closest approach, and a few averages of its range rate."""

from dataclasses import dataclass

import numpy as np

from central.estimation.doppler.screening import shortness, white_noise_hz
from central.estimation.doppler.search import robust_scatter
from central.measurements.doppler import DopplerPass
from central.measurements.robust import MAD_TO_SIGMA, WILD_SIGMAS, robust_weights
from common.arrays import Floats, Ints, dot, even_rows, rms
from common.constants import SPEED_OF_LIGHT_KM_S
from common.findings import Finding

POINTS = 12
_GRID_POINTS, _GRID_STEPS, _ZOOMS = 48, 17, 4
# What any low orbit has: its speed past the station, and its angular rate.
_SPEED_KM_S, _SPEED_SIGMA_KM_S, _RATE_RAD_S = 6.8, 0.7, 1e-3
_NEAREST_KM, _FURTHEST_KM = 150.0, 6000.0
_LONGEST_S, _LEAST_SWING_KM_S, _WORST_SHAPE = 2400.0, 0.3, 0.15
# A drifting transmitter leaves this much in any curve, and it does not average out.
_DRIFT_KM_S, _INDEPENDENT_POINTS = 0.05, 6


@dataclass(frozen=True, eq=False)
class Sketch:
    number: int
    """Its place among the passes given."""
    source: DopplerPass
    carrier_hz: float
    closest_utc_s: float
    closest_sigma_s: float
    range_km: float
    """At the closest approach."""
    range_sigma_km: float
    time_utc_s: Floats
    rate_km_s: Floats
    """Range rate, but for an unknown offset and the transmitter's drift."""
    sigma_km_s: Floats
    by_time_km_s2: Floats
    by_range_per_s: Floats
    """How the points would change with the range at the closest approach."""


def sketch(number: int, source: DopplerPass) -> Sketch | Finding:
    """The pass's sketch, or why it cannot be a curve of a low orbit."""
    curve = source.curve
    if cause := shortness(curve):
        return cause
    carrier_hz = float(np.median(curve.frequency_hz))
    since_s = curve.time_utc_s - source.middle_utc_s
    rate_km_s = SPEED_OF_LIGHT_KM_S * (1 - curve.frequency_hz / carrier_hz)
    swing_km_s = float(np.ptp(np.quantile(rate_km_s, [0.05, 0.95])))
    if swing_km_s < _LEAST_SWING_KM_S or np.ptp(since_s) > _LONGEST_S:
        return Finding("not-low-orbit")
    rows = even_rows(len(curve), _GRID_POINTS)
    closest_s, closest_sigma_s, width_s, log_sigma, speed_km_s = _approach(since_s[rows], rate_km_s[rows])

    def basis(time_s: Floats) -> Floats:
        shape = _shape(time_s - closest_s, width_s)
        by_time = _shape(time_s - closest_s + 0.5, width_s) - _shape(time_s - closest_s - 0.5, width_s)
        by_width = _shape(time_s - closest_s, width_s + 1) - shape
        return np.column_stack([shape, by_time, by_width, np.vander(time_s / np.ptp(since_s), 4)])

    columns = basis(since_s)
    residuals_km_s = rate_km_s - speed_km_s * columns[:, 0]
    residuals_km_s -= (offset_km_s := np.median(residuals_km_s))
    is_plausible = abs(speed_km_s - _SPEED_KM_S) < 5 * _SPEED_SIGMA_KM_S
    if not is_plausible or robust_scatter(residuals_km_s) > _WORST_SHAPE * robust_scatter(rate_km_s):
        return Finding("not-low-orbit")
    noise_km_s = white_noise_hz(residuals_km_s, SPEED_OF_LIGHT_KM_S)
    left_km_s = _less_smooth(residuals_km_s, columns, noise_km_s)
    noise_km_s = max(MAD_TO_SIGMA * float(np.median(np.abs(left_km_s))), noise_km_s)
    good = np.abs(left_km_s) <= WILD_SIGMAS * noise_km_s
    cells = np.arange(good.sum()) if good.sum() <= POINTS else _cells(since_s[good])
    counts = np.bincount(cells)
    time_s = np.bincount(cells, since_s[good]) / counts
    sigma_km_s = noise_km_s / np.sqrt(counts)
    # A step of the transmitter leaves what no orbit can follow, and that does not average out either.
    unfollowed_km_s = rms(np.bincount(cells, left_km_s[good]) / counts)
    shape, by_time, by_width = basis(time_s)[:, :3].T
    return Sketch(
        number,
        source,
        carrier_hz * (1 - float(offset_km_s) / SPEED_OF_LIGHT_KM_S),
        source.middle_utc_s + closest_s,
        closest_sigma_s,
        speed_km_s * width_s,
        speed_km_s * width_s * log_sigma,
        source.middle_utc_s + time_s,
        speed_km_s * shape + np.bincount(cells, residuals_km_s[good]) / counts,
        np.maximum(sigma_km_s, 3 * unfollowed_km_s - 2 * rms(sigma_km_s)),
        speed_km_s * by_time,
        by_width,
    )


def _shape(since_s: Floats, width_s: Floats | float) -> Floats:
    """Range rate over speed, on a circle whose least range is `width_s` of flight."""
    chord_s = 2 / _RATE_RAD_S * np.sin(_RATE_RAD_S * since_s / 2)
    return np.asarray(np.sin(_RATE_RAD_S * since_s) / _RATE_RAD_S / np.hypot(width_s, chord_s))


def _approach(since_s: Floats, rate_km_s: Floats) -> tuple[float, float, float, float, float]:
    """By finer and finer grids: time and its sigma, width and the sigma of its logarithm, and speed."""
    widths = np.log(np.array([_NEAREST_KM, _FURTHEST_KM]) / _SPEED_KM_S)
    centre, reach = np.array([0.0, widths.mean()]), np.array([np.ptp(since_s) / 2 + 300, np.ptp(widths) / 2])
    steps = np.linspace(-1, 1, _GRID_STEPS)
    cells = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
    weights, sigma_km_s, spread = np.ones(len(since_s)), 1.0, np.zeros(2)
    for _ in range(_ZOOMS):
        grid = centre + reach * cells
        grid[:, 1] = grid[:, 1].clip(*widths)
        shapes = _shape(since_s - grid[:, :1], np.exp(grid[:, 1:]))
        for _ in range(2):
            shares = weights / weights.sum()
            centred, wanted = shapes - (shapes @ shares)[:, None], rate_km_s - rate_km_s @ shares
            pull = (sigma_km_s / _SPEED_SIGMA_KM_S) ** 2 / _INDEPENDENT_POINTS
            speeds = ((centred * shares) @ wanted + pull * _SPEED_KM_S) / (centred**2 @ shares + pull)
            left = wanted - speeds[:, None] * centred
            costs = dot(left * shares, left) + pull * (speeds - _SPEED_KM_S) ** 2
            best = int(costs.argmin())
            weights = robust_weights(left[best] - np.median(left[best]), weights >= 0, _DRIFT_KM_S)
            sigma_km_s = float(np.hypot(_DRIFT_KM_S, np.sqrt(left[best] ** 2 @ weights / weights.sum())))
        chances = np.exp(-_INDEPENDENT_POINTS * (costs - costs[best]) / sigma_km_s**2 / 2)
        centre, spread = grid[best], np.sqrt(chances @ (grid - grid[best]) ** 2 / chances.sum())
        reach = np.maximum(reach / 3, np.minimum(3 * spread, reach))
    return float(centre[0]), float(spread[0]), float(np.exp(centre[1])), float(spread[1]), float(speeds[best])


def _less_smooth(residuals_km_s: Floats, columns: Floats, noise_km_s: float) -> Floats:
    """Less a robust fit of as many of the columns as the points can bear."""
    left_km_s, present = residuals_km_s, np.ones(len(columns), bool)
    columns = columns if len(columns) > 3 * columns.shape[1] else columns[:, -2:]
    for _ in range(4):
        roots = np.sqrt(robust_weights(left_km_s, present, noise_km_s))
        fitted = np.linalg.lstsq(columns * roots[:, None], residuals_km_s * roots)[0]
        left_km_s = residuals_km_s - columns @ fitted
    return left_km_s


def _cells(time_s: Floats) -> Ints:
    shares = (time_s - time_s[0]) / max(float(np.ptp(time_s)), 1.0)
    return np.asarray(np.unique(np.minimum(shares * POINTS // 1, POINTS - 1), return_inverse=True)[1])
