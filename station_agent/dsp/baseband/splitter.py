"""The band as short spectra, from which any part of it can be turned back into samples.

Blocks overlap by an eighth, under sine tapers that are applied again on the way back, so that they add up to
the signal. The band is transformed once, however many beacons and bursts are cut from it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import fft, ifft, next_fast_len

from station_agent.dsp.baseband.blanker import blank
from station_agent.dsp.complexes import Complexes, phasors
from station_agent.receivers.blocks import widen

# A cut keeps so many bins beside the band that it is wanted for. A carrier leaks 52 dB less beyond them.
GUARD_BINS = 16

_PARTS = 8
# Blocks of 7 ms resolve a burst of 50 ms. Narrow recordings get finer bins, for their picture.
_BINS_HZ = (125.0, 62.5, 31.25)
_FEWEST_BINS = 384
# From here up a power of two transforms a quarter faster.
_LARGE_LENGTH = 12_000
_BATCH_SAMPLES, _LEAST_BATCH, _MOST_BATCH = 1 << 16, 8, 32


@dataclass(frozen=True)
class BlockGrid:
    """Block m's own samples start at `m * hop`. Bin k is at `k * bin_hz` from the centre, wrapped round."""

    rate_hz: float
    length: int

    @classmethod
    def at(cls, rate_hz: float) -> "BlockGrid":
        wanted = rate_hz / next((hz for hz in _BINS_HZ if rate_hz / hz >= _FEWEST_BINS), _BINS_HZ[-1])
        return cls(rate_hz, 1 << round(np.log2(wanted)) if wanted > _LARGE_LENGTH else cut_length(wanted))

    @property
    def bin_hz(self) -> float:
        return self.rate_hz / self.length

    @property
    def hop(self) -> int:
        return self.length - self.length // _PARTS

    @property
    def hop_s(self) -> float:
        return self.hop / self.rate_hz

    def bins_of(self, low_hz: float, high_hz: float) -> range:
        """The bins that cover those offsets, none twice."""
        first = int(np.floor(low_hz / self.bin_hz))
        return range(first, min(first + self.length, int(np.ceil(high_hz / self.bin_hz)) + 1))


def cut_length(bins: float) -> int:
    """The shortest quick transform of a block that holds so many bins."""
    return _PARTS * next_fast_len(int(np.ceil(bins / _PARTS - 1e-9)), real=True)


class Backlog:
    """Some bins of the latest blocks."""

    def __init__(self, bins: range, most_blocks: int) -> None:
        self.bins = bins
        self.first_block = 0
        self._columns = np.empty((most_blocks + _MOST_BATCH + 1, len(bins)), np.complex64)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def columns(self) -> Complexes:
        """A row for each block, in order of frequency."""
        return self._columns[: self._count]

    def add(self, spectra: Complexes) -> None:
        out = self._columns[self._count : self._count + len(spectra)]
        first = self.bins.start % spectra.shape[1]
        count = min(len(self.bins), spectra.shape[1] - first)
        out[:, :count] = spectra[:, first : first + count]
        out[:, count:] = spectra[:, : len(self.bins) - count]
        self._count += len(spectra)

    def drop(self, count: int) -> None:
        self._columns[: self._count - count] = self._columns[count : self._count]
        self._count -= count
        self.first_block += count


class Splitter:
    """Samples in, spectra out. Equal batches make the size of the caller's blocks immaterial."""

    def __init__(self, grid: BlockGrid) -> None:
        self.spoiled_samples = 0
        self._grid = grid
        self._overlap = self._filled = grid.length // _PARTS
        self._batch = int(np.clip(_BATCH_SAMPLES // grid.length // 4 * 4, _LEAST_BATCH, _MOST_BATCH))
        self._stream = np.zeros((self._batch + 1) * grid.hop + self._overlap, np.complex64)
        self._pairs = self._stream.view(np.float32).reshape(-1, 2)
        self._pieces = sliding_window_view(self._stream, grid.length)[:: grid.hop]
        self._spectra = np.empty((self._batch + 1, grid.length), np.complex64)
        self._window = _taper(grid.length)

    def push(self, samples: NDArray[Any]) -> Iterator[Complexes]:
        """The spectra of each batch that these rows of (I, Q) complete. The next overwrites them."""
        full = self._batch * self._grid.hop + self._overlap
        while len(samples):
            count = min(len(samples), full - self._filled)
            widen(samples[:count], self._pairs[self._filled : self._filled + count])
            self._filled, samples = self._filled + count, samples[count:]
            if self._filled == full:
                spectra = self._transform(self._batch)
                self._stream[: self._overlap] = self._stream[full - self._overlap : full]
                self._filled = self._overlap
                yield spectra

    def flush(self) -> Complexes:
        """The spectra that cover the last samples."""
        self._stream[self._filled :] = 0
        return self._transform(-(-self._filled // self._grid.hop))

    def _transform(self, count: int) -> Complexes:
        self.spoiled_samples += blank(self._stream[self._overlap : self._filled])
        pieces = self._spectra[:count]
        np.multiply(self._pieces[:count].view(np.float32), self._window, out=pieces.view(np.float32))
        return np.asarray(fft(pieces, overwrite_x=True), np.complex64)


def join(columns: Complexes, first_block: int, bins: range) -> tuple[Complexes, int, int]:
    """The samples that those bins of consecutive blocks hold, from the first block's own start.

    Also gives the bin that they are centred on, and their rate in bins. The last eighth of a block fades out.
    """
    length, half = cut_length(len(bins)), len(bins) // 2
    centre = bins.start + half
    # Each block's transform counts phase from its own first sample.
    eighths = (first_block + np.arange(len(columns))) * (_PARTS - 1) - 1
    turns = phasors(-(centre * eighths % _PARTS) / _PARTS)[:, None]
    spectra = np.zeros((len(columns), length), np.complex64)
    np.multiply(columns[:, half:], turns, out=spectra[:, : len(bins) - half])
    np.multiply(columns[:, :half], turns, out=spectra[:, length - half :])
    return join_folded(spectra, "ortho"), centre, length


def join_folded(spectra: Complexes, norm: Literal["ortho", "forward"]) -> Complexes:
    """The same of short spectra, in which a bin stands at its number modulo their length. They are spent."""
    overlap = spectra.shape[1] // _PARTS
    pieces = ifft(spectra, overwrite_x=True, norm=norm)
    pieces.view(np.float32)[:] *= _taper(spectra.shape[1])
    pieces[:-1, -overlap:] += pieces[1:, :overlap]
    return np.asarray(pieces[:, overlap:].ravel(), np.complex64)


@lru_cache(maxsize=64)
def _taper(length: int) -> NDArray[np.float32]:
    """For I and Q in turn. The squares of the two ends add up to one."""
    angle_rad = np.pi / 2 * np.arange(length // _PARTS) / (length // _PARTS)
    flat = np.ones(length - 2 * len(angle_rad))
    return np.concatenate([np.sin(angle_rad), flat, np.cos(angle_rad)]).astype(np.float32).repeat(2)
