"""A smooth path through measured points."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Bools, Floats
from station_agent.dsp.segment import MIN_POINTS, PATH_TERMS, basis

_WILD_SIGMAS = 4.5
# The rough path is good to about this many times a weak point's error in each term.
_PRIOR_SIGMAS = np.array([100, 100, 30, 10, 0.3, 0.1])


@dataclass(frozen=True)
class Smoothed:
    correction: Floats
    kept: Bools
    inflation: float
    """How many times its sigmas the points' scatter is, where that is clearly more than one."""


def smooth(x: Floats, offset: Floats, sigma: Floats, usable: Bools, weak_sigma: float) -> Smoothed | None:
    """Fit the points' offsets from a rough path, and drop the wild ones, worst first."""
    kept = usable.copy()
    design = basis(x)
    while (count := int(kept.sum())) >= MIN_POINTS:
        # One point caught by something stronger must not take the fit with it.
        weight = kept / np.maximum(sigma, np.sort(sigma[kept])[count // 2] / 2) ** 2
        terms = min(PATH_TERMS, max(2, count - 2))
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
        kept[misfit.argmax()] = False
    return None


def supported(snr: Floats, alone: float, in_company: float, company: float) -> Bools:
    """Which points to believe: the strong ones, and the weak ones whose neighbours show the signal too."""
    capped = np.minimum(snr, 2 * company)
    neighbours = np.array([1.0, 1, 0, 1, 1])
    total = np.convolve(capped, neighbours)[2:-2]
    count = np.convolve(np.ones(len(snr)), neighbours)[2:-2]
    return np.asarray((snr > alone) | ((snr > in_company) & (total > company * count)))
