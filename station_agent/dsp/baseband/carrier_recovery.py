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


class CarrierRecovery:
    """Frames in, samples out. These come at `rate_hz`, and hold `order` times each frequency."""

    def __init__(self, grid: FrameGrid, order: int) -> None:
        self._grid = grid
        self._order = order
        self._length = 2 * next_fast_len(-(-order * grid.bins // 2))
        self.rate_hz = self._length * grid.bin_hz
        self._waiting = np.empty((0, grid.bins), np.complex64)
        self._last_piece = np.empty((0, self._length), np.complex64)

    def push(self, frames: Complexes) -> Complexes:
        return self._recover(frames, self._grid.hops_per_point)

    def flush(self) -> Complexes:
        return self._recover(self._waiting[:0], 1)

    def _recover(self, frames: Complexes, fewest: int) -> Complexes:
        self._waiting = np.concatenate([self._waiting, frames])
        output = [np.empty(0, np.complex64)]
        while len(self._waiting) >= fewest:
            second, self._waiting = np.split(self._waiting, [self._grid.hops_per_point])
            spectra = np.zeros((len(second), self._length), np.complex64)
            columns = (self._grid.first_bin + np.arange(self._grid.bins)) % self._length
            spectra[:, columns] = second * self._gain(second)
            pieces = np.concatenate([self._last_piece, ifft(spectra, norm="forward", overwrite_x=True)])
            self._last_piece = pieces[-1:]
            squared = np.square(overlap_add(pieces))
            output.append(squared if self._order == 2 else np.square(squared))
        return np.concatenate(output)

    def _gain(self, frames: Complexes) -> NDArray[np.float32]:
        """Wiener's S / (S + N) where the spectrum stands above the noise, scaled to give unit power."""
        power = np.mean(np.square(np.abs(frames)), axis=0, dtype=np.float64)
        broad = median_filter(power, _SPUR_BINS)
        width = max(3, round(_SMOOTHING_HZ / self._grid.bin_hz))
        smooth = uniform_filter1d(broad, width)
        noise = np.quantile(smooth, 0.3)
        if not noise > 0:
            return np.zeros(self._grid.bins, np.float32)
        scatter = 2 / np.sqrt(width * len(frames))
        gain = np.maximum(1 - noise * (1 + 3 * scatter) / np.maximum(smooth, noise), _EMPTY_BAND_GAIN)
        gain[maximum_filter1d(power > 3 * broad, 3)] = 0
        return np.asarray(gain / np.sqrt(max(np.sum(gain**2 * power), noise)), np.float32)
