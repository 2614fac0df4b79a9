"""The noise under a band's signals, by frequency and by time."""

import numpy as np
from scipy.ndimage import find_objects, grey_opening, label, median_filter, uniform_filter1d

from station_agent.dsp.paths.cells import Powers

_GROUP_BINS = 8
_REMEMBERED_SLICES = 64
# The level is this quantile over time, which lies so many sigmas below the mean.
_QUANTILE, _QUANTILE_SIGMAS = 0.3, 0.55
# A hump that is always there is a signal if it is this narrow and this high. Otherwise it is the radio's.
_WIDEST_SIGNAL_HZ, _WIDEST_SHARE = 80e3, 0.5
_HUMP, _SKIRT_SHARE = 1.4, 0.3
# A made-up signal may have no noise at all.
_LEAST_OF_PEAK = 1e-6
_GAIN_PARTS, _GAIN_ROWS = 16, 3


class Floor:
    def __init__(self, bins: int, bin_hz: float, slice_blocks: int) -> None:
        self._bins = bins
        self._history = np.empty((0, bins // _GROUP_BINS), np.float32)
        self._bias = 1 - _QUANTILE_SIGMAS / np.sqrt(_GROUP_BINS * slice_blocks)
        self._widest = max(3, round(min(_WIDEST_SIGNAL_HZ / bin_hz, _WIDEST_SHARE * bins) / _GROUP_BINS))

    def of(self, slices: Powers, repeated: int) -> Powers:
        """Each bin's noise, given the latest slices of the spectrogram. So many of them were given before."""
        groups = self._history.shape[1]
        means = slices[repeated:, : groups * _GROUP_BINS].reshape(-1, groups, _GROUP_BINS)
        means = means @ np.full(_GROUP_BINS, 1 / _GROUP_BINS, np.float32)
        self._history = np.concatenate([self._history, means[means.any(axis=1)]])[-_REMEMBERED_SLICES:]
        if not len(self._history):
            return np.ones(self._bins, np.float32)
        level = np.sort(self._history, axis=0)[int(_QUANTILE * len(self._history))] / self._bias
        least = _LEAST_OF_PEAK * float(slices.max()) + 1e-30
        level = median_filter(np.maximum(level, least), 5, mode="nearest")
        humps, _ = label(level > _HUMP * grey_opening(level, (self._widest,), mode="nearest"))
        clear = np.ones(groups, bool)
        for (hump,) in find_objects(humps):
            skirt = 1 + round(_SKIRT_SHARE * (hump.stop - hump.start))
            clear[max(1, hump.start - skirt) : min(groups - 1, hump.stop + skirt)] = False
        floor = np.interp(np.arange(groups), np.flatnonzero(clear), level[clear])
        floor = np.exp(uniform_filter1d(np.log(floor), 3, mode="nearest"))
        middles = _GROUP_BINS * (np.arange(groups) + 0.5) - 0.5
        return np.interp(np.arange(self._bins), middles, floor).astype(np.float32)


def row_gains(power: Powers, blocks: int) -> Powers:
    """How much the whole band's noise is raised or lowered in each row, where that is clear."""
    width = power.shape[1] // _GAIN_PARTS
    parts = power[:, : width * _GAIN_PARTS].reshape(len(power), _GAIN_PARTS, width).mean(axis=2)
    scatter = 1 / np.sqrt(width * blocks)
    gains = np.sort(parts, axis=1)[:, _GAIN_PARTS // 4] / (1 - 0.6 * scatter)
    lasting = uniform_filter1d(gains, _GAIN_ROWS, mode="nearest")
    gains = np.where(np.abs(gains - 1) > 0.1 + 2 * scatter, gains, lasting)
    return np.where(np.abs(gains - 1) > 0.03 + scatter, gains, 1).astype(np.float32)
