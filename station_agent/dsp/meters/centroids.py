"""From a rough path to a frequency in each spectrum, where a recording kept only power."""

import numpy as np
from scipy.special import log_ndtr

from common.arrays import Floats
from station_agent.dsp.meters.smoothing import smooth, supported
from station_agent.dsp.paths.cells import Cells
from station_agent.dsp.paths.search import cells_along
from station_agent.dsp.paths.segment import Points, basis

# The width of a steady tone in a windowed transform, as a standard deviation in bins.
_TONE_WIDTH_BINS = 0.7
_WEAK_SIGMA_BINS = 0.3
_SIGMAS_ALONE, _SIGMAS_IN_COMPANY, _SIGMAS_OF_COMPANY = 6.0, 3.2, 2.5
# Where in its bin a tone lies biases the centroid by about this much.
_SIGMA_FLOOR_BINS = 0.025


class CentroidMeter:
    """The centre of the power near the path, under a Gaussian as wide as the chirp makes the trace."""

    def __init__(self, cells: Cells, row_x: Floats, exposure_x: float, bin_hz: float) -> None:
        self._cells = cells
        self._x = row_x
        self._basis = basis(row_x)
        self._sweep_basis = basis(row_x + exposure_x / 2) - basis(row_x - exposure_x / 2)
        self._bin_hz = bin_hz

    def __call__(self, path: Floats, other_lines: Floats) -> Points | None:
        scatter = self._cells.scatter
        for _ in range(2):
            expected = self._basis @ path
            sweep = np.abs(self._sweep_basis @ path)
            width = np.hypot(_TONE_WIDTH_BINS, sweep / 2.5)[:, None]
            reach = int(4 * width.max()) + 2
            centres = np.rint(expected).astype(np.int64)
            power = cells_along(self._cells.power, centres, reach)
            excess = np.where(power > 0, power - 1.0, 0.0)
            bins = centres[:, None] + np.arange(-reach, reach + 1.0)
            position = _climb(excess, bins, expected, width)

            distance = bins - position[:, None]
            weight = np.exp(-0.5 * (distance / width) ** 2)
            sigmas = _significance(excess, weight) / scatter
            steepness = np.sum(excess * weight * (1 - (distance / width) ** 2), axis=1)
            variance = scatter**2 * np.sum((weight * distance) ** 2 * (1 + 2 * excess.clip(0)), axis=1)
            sigma = np.hypot(np.sqrt(variance) / np.maximum(steepness, 1e-9), _SIGMA_FLOOR_BINS)
            clear = np.abs(expected[:, None] - other_lines).min(axis=1, initial=np.inf) > 2 + sweep / 2
            usable = supported(sigmas, _SIGMAS_ALONE, _SIGMAS_IN_COMPANY, _SIGMAS_OF_COMPANY)
            usable &= clear & (sigma < 1.5 * width[:, 0])
            fit = smooth(self._x, position - expected, sigma, usable, _WEAK_SIGMA_BINS / 3)
            if fit is None:
                return None
            path = path + fit.correction
        assert fit is not None
        on_path = _significance(excess, np.exp(-0.5 * ((bins - expected[:, None]) / width) ** 2)) / scatter
        evidence = np.minimum(on_path, 8)[clear]
        carrier = np.maximum(np.sum(excess * (np.abs(distance) < 3 * width), axis=1), scatter)
        # Few averaged transforms leave the noise skewed, and a sum of it less surprising than a Gaussian's.
        total = max(0.0, evidence.sum() / np.sqrt(len(evidence)))
        surprise = -float(log_ndtr(-total)) / (1 + total * scatter / np.sqrt(len(evidence)))
        kept = fit.kept
        return Points(
            path,
            self._x[kept],
            position[kept],
            fit.inflation * sigma[kept],
            carrier[kept] * self._bin_hz,
            surprise,
        )


def _significance(excess: Floats, weight: Floats) -> Floats:
    return np.asarray(np.sum(excess * weight, axis=1) / np.sqrt(np.sum(weight**2, axis=1)))


def _climb(excess: Floats, bins: Floats, start: Floats, width: Floats) -> Floats:
    """Move each row's Gaussian to the centroid under it until it rests."""
    position = start
    for _ in range(12):
        distance = bins - position[:, None]
        weighted = excess * np.exp(-0.5 * (distance / width) ** 2)
        step = np.sum(weighted * distance, axis=1) / np.maximum(weighted.sum(axis=1), 1e-9)
        position = np.clip(position + step, start - 2 * width[:, 0], start + 2 * width[:, 0])
    return position
