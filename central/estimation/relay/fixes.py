"""The relay's position at each epoch by weighted least squares, with its covariance (HᵀΦ⁻¹H)⁻¹."""

from dataclasses import dataclass

import numpy as np

from central.estimation.relay.screening import ScreenedPass
from central.measurements.relay_range import group_means
from common.arrays import Floats, norm
from common.constants import EARTH_RADIUS_KM
from common.observations.ranges import MILLISECOND_M

# Under this height, rays from low GPS satellites cross much of the ionosphere.
_LOW_RELAY_KM, _LOW_GPS_DEG = 800.0, 5.0
_WORST_SIGMA_M, _LEAST_DEGREES = 30_000.0, 20


@dataclass(frozen=True, eq=False)
class Fixes:
    time_utc_s: Floats
    position_itrf_km: Floats
    covariance_km2: Floats
    """With the pass's delay known."""
    by_delay_km: Floats
    """How one sigma of that delay moves each fix."""
    delay_m: tuple[float, float] | None
    """Its value and sigma, unless the fixes come from differences."""


def epoch_fixes(screened: ScreenedPass) -> Fixes:
    """With two bands, each epoch also gives its electron content, and the pass one delay.

    With one band or an unsteady clock, each band and epoch has a free delay: the form by differences.
    The pass's own orbit is only the point about which the ranges are linear.
    """
    whole, edited = screened.track, screened.edit
    is_low = np.median(norm(whole.reference_itrf[:, :3])) < EARTH_RADIUS_KM + _LOW_RELAY_KM
    kept = edited.kept & ~(is_low & (whole.paths.gps_elevation_deg < _LOW_GPS_DEG))
    kept = kept if kept.any() else edited.kept
    misfit_m = whole.misfit_m - MILLISECOND_M * edited.slips - screened.clock_m
    system = np.column_stack([whole.paths.gradient, np.ones(len(whole)), misfit_m])[kept]
    weights, frequency_hz = edited.sigma_m[kept] ** -2, whole.frequency_hz[kept]
    _, first, epoch = np.unique(screened.epoch[kept], return_index=True, return_inverse=True)
    by_differences = screened.normal.differenced or np.ptp(frequency_hz) == 0
    if by_differences:
        system -= group_means(system, whole.group[kept], weights)[whole.group[kept]]
    else:
        shape = ((frequency_hz.min() / frequency_hz) ** 2)[:, None]
        system -= shape * group_means(system / shape, epoch, weights * shape[:, 0] ** 2)[epoch]
    products = system[:, :, None] * system[:, None, :]
    normal = group_means(products, epoch, weights) * np.bincount(epoch, weights)[:, None, None]
    fixed = np.linalg.eigvalsh(normal[:, :3, :3])[:, 0] > _WORST_SIGMA_M**-2
    normal, rows = normal[fixed], np.flatnonzero(kept)[first[fixed]]
    covariance_m2 = np.linalg.inv(normal[:, :3, :3])
    by_delay, shift_m = np.moveaxis(covariance_m2 @ normal[:, :3, 3:], 2, 0)
    delay_m, sigma_m = 0.0, 0.0
    if not by_differences and fixed.any():
        information = np.sum(normal[:, 3, 3]) - np.sum(normal[:, 3, :3] * by_delay)
        sigma_m = float(max(information, _WORST_SIGMA_M**-2) ** -0.5)
        delay_m = float(np.sum(normal[:, 3, 4]) - np.sum(normal[:, 3, :3] * shift_m)) * sigma_m**2
    # The noise is what the fixes themselves leave, so that they owe nothing to any model of the motion.
    squares = np.sum(normal[:, 4, 4]) - np.sum(normal[:, 4, :3] * shift_m) - (delay_m / (sigma_m or 1)) ** 2
    used = fixed[epoch]
    nuisances = len(np.unique(whole.group[kept][used])) if by_differences else len(normal)
    degrees = used.sum() - nuisances - 3 * len(normal)
    factor = float(np.sqrt(max(squares / degrees, 1e-4))) if degrees >= _LEAST_DEGREES else 1.0
    sigma_m *= factor
    return Fixes(
        whole.time_utc_s[rows],
        whole.reference_itrf[rows, :3] + (shift_m - delay_m * by_delay) / 1000,
        factor**2 * covariance_m2 / 1e6,
        by_delay * sigma_m / 1000,
        (screened.clock_m + delay_m, sigma_m) if sigma_m else None,
    )
