"""A smooth path through measured points."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter

from common.arrays import Bools, Floats
from station_agent.dsp.paths.segment import MIN_POINTS, PATH_TERMS, basis

_WILD_SIGMAS = 4.5
_NEIGHBOURS, _LEAST_NEIGHBOURS = 10, 5
_MAX_TRIMMED = 3
_MAX_FALL = 20.0
# What a cubic misses of a low pass: this, times the steepest rate, times the fourth power of the seconds.
_QUARTIC_PER_S3 = 5e-7
# The rough path is good to about this many times a weak point's error in each term.
_PRIOR_SIGMAS = np.array([100, 100, 30, 10, 0.3, 0.1])


@dataclass(frozen=True)
class Smoothed:
    correction: Floats
    kept: Bools
    inflation: float
    """How many times its sigmas the points' scatter is, where that is clearly more than one."""


def smooth(x: Floats, offset: Floats, sigma: Floats, usable: Bools, weak_sigma: float) -> Smoothed | None:
    """Fit the points' offsets from a rough path, and leave out the wild ones."""
    fit = _fit(x, offset, sigma, usable, weak_sigma)
    if fit is None or fit.inflation == 1 or fit.kept.sum() < PATH_TERMS + _MAX_TRIMMED:
        return fit
    # Noise at an end can bend the whole path to itself, and then no point stands out as wild.
    kept = np.flatnonzero(fit.kept)
    for count in range(1, _MAX_TRIMMED + 1):
        for end in (kept[:count], kept[-count:]):
            if sigma[end].min() > weak_sigma / 2:
                trimmed = _fit(x, offset, sigma, usable & ~np.isin(x, x[end]), weak_sigma)
                if trimmed and trimmed.inflation < max(1.01, fit.inflation / 2):
                    return trimmed
    return fit


def _fit(x: Floats, offset: Floats, sigma: Floats, usable: Bools, weak_sigma: float) -> Smoothed | None:
    kept = usable.copy()
    design = basis(x)
    while (count := int(kept.sum())) >= MIN_POINTS:
        # One point caught by something stronger must not take the fit with it.
        weight = kept / np.maximum(sigma, np.sort(sigma[kept])[count // 2] / 2) ** 2
        terms = min(PATH_TERMS, count - 1)
        columns = design[:, :terms]
        normal = (columns.T * weight) @ columns + np.diag((_PRIOR_SIGMAS[:terms] * weak_sigma) ** -2.0)
        gain = np.linalg.solve(normal, columns.T * weight)
        correction = gain @ offset
        freedom = np.maximum(1 - np.einsum("ij,ji->i", columns, gain), 0.02)
        misfit = np.abs(offset - columns @ correction) * np.sqrt(weight / freedom)
        spread = max(1.0, 1.48 * float(np.sort(misfit[kept])[(count - 1) // 2]))
        if misfit.max() <= _WILD_SIGMAS * spread:
            mean_square = float(np.mean(misfit[kept] ** 2))
            clear = mean_square > 1 + 4 * np.sqrt(2 / max(1, count - terms))
            full = np.concatenate([correction, np.zeros(PATH_TERMS - terms)])
            return Smoothed(full, kept, np.sqrt(mean_square) if clear else 1.0)
        kept &= misfit < max(0.7 * misfit.max(), _WILD_SIGMAS * spread)
    return None


def supported(snr: Floats, alone: float, in_company: float, company: float) -> Bools:
    """Which points to believe: the strong ones, and the weak ones with signal on both sides of them."""
    capped = np.minimum(snr, 2 * company)
    padded = np.concatenate([capped[2:0:-1], capped, capped[-2:-4:-1]])
    pairs = (padded[1:] + padded[:-1]) / 2
    weak = (snr > in_company) & (np.minimum(pairs[:-3], pairs[3:]) > company)
    # Next to a far stronger point, a weak one is the noise after the transmitter has stopped.
    weak &= snr * _MAX_FALL > maximum_filter1d(snr, 3)
    believed = weak | (snr > alone)
    # Noise passes those tests now and then, but only for a point or two running.
    run = np.cumsum(np.convolve(believed, [1, 1])[:-1] == 0)
    return np.asarray(believed & (np.bincount(run, snr * believed)[run] > 1.6 * alone))


def without_wild_points(time_s: Floats, frequency_hz: Floats, sigma_hz: Floats, rate_hz_s: float) -> Bools:
    """Which points of a whole track agree with a cubic through their neighbours, even across fades."""
    kept = np.ones(len(time_s), bool)
    for _ in range(3):
        if kept.sum() <= _NEIGHBOURS:
            break
        misfit = _misfit_to_neighbours(time_s[kept], frequency_hz[kept], sigma_hz[kept], rate_hz_s)
        spread = np.maximum(1, 1.48 * median_filter(misfit, 4 * _NEIGHBOURS + 1))
        # A wild point also spoils the fit for its neighbours, so only the worst of them goes each time.
        wild = (misfit > _WILD_SIGMAS * spread) & (misfit == maximum_filter1d(misfit, _NEIGHBOURS + 1))
        if not wild.any():
            break
        kept[kept] = ~wild
    return kept


def jitter_hz(time_s: Floats, frequency_hz: Floats, sigma_hz: Floats, rate_hz_s: float) -> float:
    """What must be added to the sigmas, in quadrature, where points clearly scatter more than they say."""
    if len(time_s) <= _LEAST_NEIGHBOURS:
        return 0.0

    def scatter(added_hz: float) -> float:
        misfit = _misfit_to_neighbours(time_s, frequency_hz, np.hypot(sigma_hz, added_hz), rate_hz_s)
        return float(np.sqrt(np.mean(np.minimum(misfit, 3.0) ** 2)))

    if scatter(0.0) < 1 + 2 / np.sqrt(len(time_s)):
        return 0.0
    low, high = np.log(np.median(sigma_hz) / 4), np.log(np.ptp(frequency_hz) + sigma_hz.max())
    for _ in range(7):
        middle = (low + high) / 2
        low, high = (middle, high) if scatter(np.exp(middle)) > 1 else (low, middle)
    return float(np.exp((low + high) / 2))


def _misfit_to_neighbours(time_s: Floats, frequency_hz: Floats, sigma_hz: Floats, rate_hz_s: float) -> Floats:
    misfit, count = np.empty(len(time_s)), min(_NEIGHBOURS, len(time_s) - 1)
    for own in np.array_split(np.arange(len(time_s))[:, None], 1 + len(time_s) // 1000):
        others = (own - count // 2).clip(0, len(time_s) - count - 1) + np.arange(count)
        others += others >= own
        apart_s = time_s[others] - time_s[own]
        error_hz = np.hypot(sigma_hz[others], _QUARTIC_PER_S3 * rate_hz_s * apart_s**4)
        error_hz = np.maximum(error_hz, np.median(error_hz, axis=1, keepdims=True) / 2)
        gain = np.linalg.pinv(apart_s[..., None] ** np.arange(4) / error_hz[..., None])[:, 0]
        miss_hz = np.sum(gain * (frequency_hz[others] - frequency_hz[own]) / error_hz, axis=1)
        misfit[own[:, 0]] = np.abs(miss_hz) / np.sqrt(sigma_hz[own[:, 0]] ** 2 + np.sum(gain**2, axis=1))
    return misfit
