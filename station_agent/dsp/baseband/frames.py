"""Short spectra under half-overlapping Hann windows, which add up to the signal again."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import fft, next_fast_len

from station_agent.dsp.complexes import Complexes, phasors

_MAX_BINS_PER_FRAME = 2.5
_CACHED_SAMPLES = 1 << 16


@dataclass(frozen=True)
class FrameGrid:
    """Frame m is centred on sample `m * hop`. Kept bin j is FFT bin `first_bin + j`, wrapped round."""

    rate_hz: float
    hop: int
    first_bin: int
    bins: int

    @classmethod
    def covering(cls, rate_hz: float, low_hz: float, high_hz: float, max_rate_hz_s: float) -> "FrameGrid":
        """Frames as long as the fastest chirp allows, and if possible a whole number to the second."""
        longest_s = min(0.2, np.sqrt(_MAX_BINS_PER_FRAME / max_rate_hz_s))
        longest = max(4, round(1.05 * longest_s * rate_hz / 2))
        hops = [next_fast_len(round(0.7 * longest))]
        while hops[-1] < longest - 1:
            hops.append(next_fast_len(hops[-1] + 1))
        hop = min(hops, key=lambda hop: (round(abs(_rows(rate_hz, hop) * 2 * hop / rate_hz - 1), 6), -hop))
        bin_hz = rate_hz / (2 * hop)
        first_bin = int(np.ceil(low_hz / bin_hz))
        return cls(rate_hz, hop, first_bin, min(2 * hop, int(high_hz / bin_hz) - first_bin + 1))

    @property
    def bin_hz(self) -> float:
        return self.rate_hz / (2 * self.hop)

    @property
    def hop_s(self) -> float:
        return self.hop / self.rate_hz

    @property
    def hops_per_point(self) -> int:
        """An even number of hops, as near to a second as can be."""
        return 2 * _rows(self.rate_hz, self.hop)


def _rows(rate_hz: float, hop: int) -> int:
    return max(1, round(rate_hz / (2 * hop)))


def frames_of(samples: Complexes, first: int, count: int, grid: FrameGrid) -> Complexes:
    """That many frames, a row each, the first centred on sample `first`. Silence lies all round."""
    start, end = first - grid.hop, first + count * grid.hop
    if start < 0 or end > len(samples):
        samples = np.pad(samples, (max(0, -start), max(0, end - len(samples))))
    pieces = sliding_window_view(samples[max(0, start) :], 2 * grid.hop)[:: grid.hop][:count]
    turns = np.arange(2 * grid.hop) / (2 * grid.hop)
    # The window also turns the first kept bin to bin 0.
    window = phasors(-grid.first_bin * turns) * (np.sin(np.pi * turns) ** 2 / grid.hop).astype(np.float32)
    frames = np.empty((count, grid.bins), np.complex64)
    batch = max(4, _CACHED_SAMPLES // len(window) // 4 * 4)
    for row in range(0, count, batch):
        frames[row : row + batch] = fft(pieces[row : row + batch] * window, overwrite_x=True)[:, : grid.bins]
    return frames


def overlap_add(pieces: Complexes) -> Complexes:
    """The signal from the centre of the first windowed piece to the centre of the last."""
    half = pieces.shape[1] // 2
    return (pieces[:-1, half:] + pieces[1:, :half]).ravel()
