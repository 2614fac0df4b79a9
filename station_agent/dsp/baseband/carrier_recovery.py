"""The carrier of a BPSK or QPSK signal, as a line in its second or fourth power.

Raising noise to a power costs more the wider the band is, and the symbol rate is not known. So each second
is first filtered by its own smoothed spectrum, which keeps the signal's hump and drops spurs and empty band.
The gain is real, so it cannot move the line's phase.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import ifft, next_fast_len
from scipy.ndimage import maximum_filter1d, median_filter, uniform_filter1d

from station_agent.dsp.baseband.frames import FrameGrid, overlap_add
from station_agent.dsp.complexes import Complexes

_SPUR_BINS = 15
_SMOOTHING_HZ = 500.0
_EMPTY_BAND_GAIN = 0.03


def recovered_length(grid: FrameGrid, order: int) -> int:
    """The samples in a frame of the recovered signal."""
    return 2 * int(next_fast_len(-(-order * grid.bins // 2)))


def recover_carrier(frames: Complexes, grid: FrameGrid, order: int) -> Complexes:
    """Samples that hold `order` times each frequency, from the first frame's centre to the last's."""
    length = recovered_length(grid, order)
    columns = (grid.first_bin + np.arange(grid.bins)) % length
    output, last_piece = [], np.empty((0, length), np.complex64)
    for second in np.array_split(frames, max(1, len(frames) // grid.hops_per_point)):
        spectra = np.zeros((len(second), length), np.complex64)
        spectra[:, columns] = second * _gain(second, grid)
        pieces = np.concatenate([last_piece, ifft(spectra, norm="forward", overwrite_x=True)])
        last_piece = pieces[-1:]
        squared = np.square(overlap_add(pieces))
        output.append(squared if order == 2 else np.square(squared))
    return np.concatenate(output)


def _gain(frames: Complexes, grid: FrameGrid) -> NDArray[np.float32]:
    """Wiener's S / (S + N) where the spectrum stands above the noise, scaled to give unit power."""
    power = np.mean(np.square(np.abs(frames)), axis=0, dtype=np.float64)
    broad = median_filter(power, _SPUR_BINS)
    width = max(3, round(_SMOOTHING_HZ / grid.bin_hz))
    smooth = uniform_filter1d(broad, width)
    noise = np.quantile(smooth, 0.3)
    if not noise > 0:
        return np.zeros(grid.bins, np.float32)
    scatter = 2 / np.sqrt(width * len(frames))
    gain = np.maximum(1 - noise * (1 + 3 * scatter) / np.maximum(smooth, noise), _EMPTY_BAND_GAIN)
    gain[maximum_filter1d(power > 3 * broad, 3)] = 0
    return np.asarray(gain / np.sqrt(max(np.sum(gain**2 * power), noise)), np.float32)
