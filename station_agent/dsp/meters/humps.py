"""The frequency of a strong carrier whose phase does not last a second.

A Morse transmitter starts each element on a new phase, and a poor oscillator wanders. Either smears the
tone, but its power in short transforms still makes one hump.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from common.arrays import Bools, Floats
from station_agent.dsp.complexes import Complexes
from station_agent.dsp.meters.tones import peaks, periodogram
from station_agent.dsp.paths.cells import median
from station_agent.dsp.paths.segment import middles

_PADDING = 4
_MIN_SNR = 7.0
# Where in its column a hump lies biases the peak by about this much.
_SIGMA_FLOOR_COLUMNS = 0.02


@dataclass(frozen=True)
class Humps:
    offset_bins: Floats
    sigma_bins: Floats
    snr: Floats
    """Signal over the noise in one bin."""
    usable: Bools


def measure_humps(pieces: Complexes, band_bins: int, flat_bins: float, reach_bins: float) -> Humps:
    """Each piece is sampled at `band_bins` bin widths, and its noise is level within `flat_bins` of zero."""
    length = 2 * band_bins
    window = (np.cos(np.pi / 2 * middles(length)) ** 2).astype(np.float32)
    frames = sliding_window_view(pieces, length, axis=1)[:, :: length // 4] * window
    columns_per_bin = 2 * _PADDING
    reach = round(reach_bins * columns_per_bin)
    power = periodogram(frames.reshape(-1, length), _PADDING, reach).reshape(*frames.shape[:2], -1)
    mean = power.mean(axis=1)
    flat = np.abs(np.arange(-reach, reach + 1)) <= flat_bins * columns_per_bin
    columns, is_top = peaks(mean, np.ones(mean.shape, bool))
    snr = mean.max(axis=1) / np.maximum(np.median(mean[:, flat], axis=1), median(mean[:, flat]) + 1e-60)
    independent = pieces.shape[1] / length
    sigma = np.hypot(0.55 * _PADDING / np.sqrt(independent * np.maximum(snr, 1)), _SIGMA_FLOOR_COLUMNS)
    # The window is 1.5 of its own bins wide to noise, and those are half as wide as the caller's.
    return Humps(
        columns / columns_per_bin, sigma / columns_per_bin, 0.75 * (snr - 1), is_top & (snr > _MIN_SNR)
    )
