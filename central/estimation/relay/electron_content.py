"""Electron content between the relay and the station, from the difference between two bands."""

from dataclasses import dataclass

import numpy as np

from central.estimation.priors import invert
from central.estimation.relay.screening import ScreenedPass
from central.measurements.atmosphere import ionosphere_slant_factor
from central.measurements.relay_range import group_means
from central.measurements.robust import MAD_TO_SIGMA
from common.arrays import Floats
from common.observations.ranges import FLAG_FREE_CLOCK, IONOSPHERE_M_HZ2_PER_TECU

_LEAST_BAND_RATIO = 1.05
# No ionosphere has more, so the bands must have had different clocks.
_MOST_TECU = 1500.0
_KNOT_S, _MOST_KNOTS, _LEAST_TO_SMOOTH = 15.0, 80, 8
# The thin shell's error, as a share of the correction that it makes.
_SHELL_ERROR_SHARE = 0.15
_WILD_SIGMAS = 6.0


@dataclass(frozen=True, eq=False)
class ElectronContent:
    """One entry an epoch. The sigmas leave out any error in the station's calibration between its bands."""

    time_utc_s: Floats
    slant_tecu: Floats
    """Smoothed as far as the data allow."""
    slant_sigma_tecu: Floats
    vertical_tecu: Floats
    """Up to the relay's height, where the ray crosses a thin shell."""
    vertical_sigma_tecu: Floats
    measured_tecu: Floats
    """The slant content from that epoch alone."""
    measured_sigma_tecu: Floats
    azimuth_deg: Floats
    elevation_deg: Floats

    @property
    def mean_vertical_tecu(self) -> tuple[float, float]:
        """The pass's value and its sigma. Errors are alike along a pass, so averaging keeps their size."""
        weights = self.vertical_sigma_tecu**-2
        return float(np.average(self.vertical_tecu, weights=weights)), float(weights.mean() ** -0.5)


def electron_content(screened: ScreenedPass) -> ElectronContent | None:
    """None for a pass with one band, or whose bands have no common clock."""
    bands_hz = np.unique(screened.track.frequency_hz[screened.edit.kept])
    if bands_hz[-1] < _LEAST_BAND_RATIO * bands_hz[0] or FLAG_FREE_CLOCK in screened.source.ranges.flags:
        return None
    time_utc_s, low_m, low_sigma_m, *relay = _band_means(screened, bands_hz[0])
    high_utc_s, high_m, high_sigma_m, *_ = _band_means(screened, bands_hz[-1])
    step_s = np.median(np.diff(high_utc_s)) if len(high_utc_s) > 1 else 1.0
    after = np.searchsorted(high_utc_s, time_utc_s)
    apart_s = np.abs(high_utc_s[np.stack([after - 1, after]).clip(0, len(high_utc_s) - 1)] - time_utc_s)
    per_tecu_m = IONOSPHERE_M_HZ2_PER_TECU * (bands_hz[0] ** -2 - bands_hz[-1] ** -2)
    measured = (low_m - np.interp(time_utc_s, high_utc_s, high_m)) / per_tecu_m
    sigma = np.hypot(low_sigma_m, np.interp(time_utc_s, high_utc_s, high_sigma_m)) / per_tecu_m
    paired = apart_s.min(axis=0) <= 0.6 * step_s
    if not paired.any() or np.percentile(np.abs(measured[paired]), 90) > _MOST_TECU:
        return None
    paired &= np.abs(measured) < 2 * _MOST_TECU
    time_utc_s, measured, sigma = time_utc_s[paired], measured[paired], sigma[paired]
    site, position_km = screened.source.site, np.column_stack(relay)[paired]
    factor = ionosphere_slant_factor(position_km, site.position_itrf_km)
    vertical, vertical_sigma = _smooth(time_utc_s, measured / factor, sigma / factor)
    shell_error = _SHELL_ERROR_SHARE * vertical * (1 - 1 / factor)
    return ElectronContent(
        time_utc_s,
        *(vertical * factor, vertical_sigma * factor),
        *(vertical, np.hypot(vertical_sigma, shell_error)),
        *(measured, sigma),
        *site.azimuth_elevation_deg(position_km),
    )


def _band_means(screened: ScreenedPass, band_hz: float) -> list[Floats]:
    """For each epoch: its time tag, the mean over the GPS satellites, its sigma, and the relay's x, y, z."""
    rows = screened.edit.kept & (screened.track.frequency_hz == band_hz)
    _, first, group = np.unique(screened.track.group[rows], return_index=True, return_inverse=True)
    weights, tags_utc_s = (
        screened.edit.sigma_m[rows] ** -2,
        screened.source.ranges.time_utc_s[screened.rows][rows],
    )
    return [
        tags_utc_s[first] + group_means(tags_utc_s - tags_utc_s[first][group], group, weights),
        screened.edit.common_m[rows][first],
        np.asarray(np.bincount(group, weights) ** -0.5, float),
        *screened.track.reference_itrf[rows][first, :3].T,
    ]


def _smooth(time_utc_s: Floats, values: Floats, sigma: Floats) -> tuple[Floats, Floats]:
    """A penalised spline (Eilers and Marx, 1996) whose stiffness has the greatest evidence."""
    if len(values) < _LEAST_TO_SMOOTH:
        return values, sigma
    span_s = float(np.ptp(time_utc_s))
    pieces = int(np.clip(span_s / _KNOT_S, 1, _MOST_KNOTS))
    place = ((time_utc_s - time_utc_s.min()) / span_s * pieces).clip(0, pieces)
    basis = _cubic_b_spline(place[:, None] - np.arange(-1, pieces + 2))
    bends = np.diff(np.eye(pieces + 3), 2, axis=0)
    weights = sigma**-2
    for _ in range(3):
        normal, right = basis.T @ (weights[:, None] * basis), basis.T @ (weights * values)
        fits = []
        for stiffness in weights.sum() / pieces * 10 ** np.arange(-3, 5.1, 0.5):
            whole = normal + stiffness * bends.T @ bends
            found = np.linalg.solve(whole, right)
            cost = weights @ (values - basis @ found) ** 2 + stiffness * np.sum((bends @ found) ** 2)
            fits.append((cost + np.linalg.slogdet(whole)[1] - len(bends) * np.log(stiffness), found, whole))
        # The most supple that is nearly as likely as the best, so that sigma allows for hidden detail.
        least = min(each[0] for each in fits)
        _, found, whole = next(each for each in fits if each[0] < least + 2)
        smooth = basis @ found
        # What is too quick for the spline is an error of it.
        missed = max(
            (MAD_TO_SIGMA * np.median(np.abs(values - smooth))) ** 2 - 1.5 * np.median(sigma) ** 2, 0
        )
        variance = sigma**2 + missed
        before, weights = (
            weights,
            1 / variance / (1 + ((values - smooth) ** 2 / variance / _WILD_SIGMAS**2) ** 3),
        )
        if np.allclose(weights, before, rtol=0.3):
            break
    return smooth, np.sqrt(np.einsum("ni,ni->n", basis @ invert(whole), basis) + missed)


def _cubic_b_spline(knots_away: Floats) -> Floats:
    """On even knots. It spares each relay fit the slow import of `scipy.interpolate`."""
    away = np.abs(knots_away)
    return np.asarray(((2 - away).clip(0) ** 3 - 4 * (1 - away).clip(0) ** 3) / 6)
