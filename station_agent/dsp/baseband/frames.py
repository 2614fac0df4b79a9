"""Short spectra under half-overlapping Hann windows, which add up to the signal again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import fft, next_fast_len

from station_agent.dsp.complexes import Complexes

_MAX_BINS_PER_FRAME = 2.5
_BATCH_HOPS = 16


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


class Framer:
    """Transforms are far faster many at a time, and equal batches make the size of blocks immaterial.

    `clean` may change each batch of samples in place before it is framed.
    """

    def __init__(self, grid: FrameGrid, clean: Callable[[Complexes], None] | None = None) -> None:
        self._grid, self._clean = grid, clean
        turns = np.arange(2 * grid.hop) / (2 * grid.hop)
        # The window also turns the first kept bin to bin 0.
        window = np.sin(np.pi * turns) ** 2 * np.exp(-2j * np.pi * grid.first_bin * turns) / grid.hop
        self._window = window.astype(np.complex64)
        self._stream = np.zeros((_BATCH_HOPS + 2) * grid.hop, np.complex64)
        self._pieces = sliding_window_view(self._stream, 2 * grid.hop)[:: grid.hop]
        self._filled = grid.hop

    def push(self, samples: Complexes) -> Iterator[Complexes]:
        """The frames of each batch that these samples complete, a row each."""
        hop = self._grid.hop
        full = (_BATCH_HOPS + 1) * hop
        while len(samples):
            count = min(len(samples), full - self._filled)
            self._stream[self._filled : self._filled + count] = samples[:count]
            self._filled, samples = self._filled + count, samples[count:]
            if self._filled == full:
                frames = self._transform(_BATCH_HOPS)
                self._stream[:hop], self._filled = self._stream[full - hop : full], hop
                yield frames

    def flush(self) -> Complexes:
        """The frames that cover the last samples."""
        self._stream[self._filled :] = 0
        return self._transform(-(-self._filled // self._grid.hop))

    def _transform(self, count: int) -> Complexes:
        if self._clean:
            self._clean(self._stream[self._grid.hop : self._filled])
        frames = fft(self._pieces[:count] * self._window, overwrite_x=True)
        return np.asarray(frames[:, : self._grid.bins], np.complex64)


def overlap_add(pieces: Complexes) -> Complexes:
    """The signal from the centre of the first windowed piece to the centre of the last."""
    half = pieces.shape[1] // 2
    return (pieces[:-1, half:] + pieces[1:, :half]).ravel()
