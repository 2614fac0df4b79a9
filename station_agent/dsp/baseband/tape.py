"""A beacon's part of the split band, kept until its Doppler curve tells where the carrier was.

It takes two bytes a sample of the searched band. Each bin of each second has its own scale, so that a strong
neighbour costs a weak carrier nothing.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from operator import add
from typing import IO, Self

import numpy as np

from common.arrays import Floats, Ints
from station_agent.dsp.baseband.band import Band
from station_agent.dsp.baseband.splitter import GUARD_BINS, Backlog, cut_length, join_folded
from station_agent.dsp.complexes import Complexes
from station_agent.receivers.blocks import SampleBlock

_CHUNK_BLOCKS = 128
_LEAST_CUT_HZ = 2000.0
# A recorder trims its stamps by less than this. More is lost samples.
_LEAST_BREAK_S = 2e-3


@dataclass
class Take:
    """Samples with none lost between them. Times are seconds by their count, from the reel's start."""

    reel: "Reel"
    first_s: float
    last_s: float
    origin_utc_s: float
    """The time of the reel's start, by this take's first stamp."""
    rest_s: float
    sums: tuple[float, ...] = (0.0,) * 5
    """Of 1, x, y, x² and xy, where y is what a stamp adds to that time and x its count from `first_s`."""

    def stamp(self, counted_s: float, origin_utc_s: float) -> None:
        x, y = counted_s - self.first_s, origin_utc_s - self.origin_utc_s
        self.sums = tuple(map(add, self.sums, (1, x, y, x * x, x * y)))

    def origin_s(self, epoch_utc_s: float, stretch: float) -> float:
        """A sample was taken at `epoch_utc_s + origin_s + (1 + stretch) * counted_s`."""
        mean_x, mean_shift_s = self.sums[1] / self.sums[0], self.sums[2] / self.sums[0]
        whole_s = self.origin_utc_s - epoch_utc_s
        return float(whole_s + self.rest_s + mean_shift_s - stretch * (self.first_s + mean_x))


def common_stretch(takes: Sequence[Take]) -> float:
    """How much longer than their count the stamps make the samples. One crystal gives every take the same."""
    count, x, y, xx, xy = np.array([take.sums for take in takes]).T
    spread = np.sum(xx - x * x / count)
    return float(np.sum(xy - x * y / count) / spread) if spread > 1 else 0.0


class Tape:
    """All that was heard of one beacon. `store` is an empty file or buffer, which the caller closes."""

    def __init__(self, store: IO[bytes]) -> None:
        self.takes: list[Take] = []
        self.fault: str | None = None
        """Why the store took no more. The Doppler curve does not depend on it."""
        self._store = store
        self._size = 0
        self._lock = threading.Lock()

    def so_far(self) -> Self:
        """A copy that another thread may read while this one is written."""
        other = copy(self)
        other.takes = [copy(take) for take in self.takes]
        return other

    def put(self, data: bytes) -> int | None:
        """Where the bytes went, if they did."""
        if self.fault is None:
            try:
                with self._lock:
                    self._store.seek(self._size)
                    written = self._store.write(data)
                if written == len(data):
                    self._size += len(data)
                    return self._size - len(data)
                self.fault = "the disk is full"
            except OSError as error:
                self.fault = error.strerror or str(error)
        return None

    def get(self, position: int, size: int) -> bytes:
        with self._lock:
            self._store.seek(position)
            return self._store.read(size)


class Reel:
    """One stream's share of a tape."""

    def __init__(self, tape: Tape, band: Band, band_hz: tuple[float, float]) -> None:
        self.center_hz, self._grid = band.center_hz, band.grid
        self._tape = tape
        self._bins = band.bins_of(*band_hz, GUARD_BINS)
        self._backlog: Backlog | None = Backlog(self._bins, _CHUNK_BLOCKS)
        self._chunks: list[int | None] = []
        self._length = cut_length(max(2 * GUARD_BINS, _LEAST_CUT_HZ / self._grid.bin_hz))
        self._take: Take | None = None
        self._origin_utc_s = 0.0

    @property
    def cut_rate_hz(self) -> float:
        return self._length * self._grid.bin_hz

    def stamp(self, block: SampleBlock, counted_s: float) -> None:
        """Note a block that starts so far into the stream."""
        origin_utc_s = block.start_utc_s - counted_s
        take = self._take
        if (
            take is None
            or block.breaks
            or max(counted_s - take.last_s, abs(origin_utc_s - self._origin_utc_s)) > _LEAST_BREAK_S
        ):
            take = self._take = Take(self, counted_s, counted_s, origin_utc_s, block.start_rest_s)
            self._tape.takes.append(take)
        take.stamp(counted_s, origin_utc_s)
        take.last_s, self._origin_utc_s = counted_s + len(block) / block.rate_hz, origin_utc_s

    def push(self, spectra: Complexes) -> None:
        assert self._backlog is not None
        self._backlog.add(spectra)
        if len(self._backlog) >= _CHUNK_BLOCKS:
            self._keep(self._backlog.columns[:_CHUNK_BLOCKS])
            self._backlog.drop(_CHUNK_BLOCKS)

    def flush(self) -> None:
        assert self._backlog is not None
        self._keep(np.pad(self._backlog.columns, ((0, _CHUNK_BLOCKS - len(self._backlog)), (0, 0))))
        self._backlog = None

    def cut(
        self, first_s: float, last_s: float, frequency_hz: Callable[[Floats], Floats]
    ) -> tuple[Floats, Complexes]:
        """Counted times that cover these two, and the samples there of what lay near a moving frequency.

        They are the radio's own samples, filtered and taken more seldom, so their phase is untouched.
        """
        grid, half = self._grid, self._length // 2
        blocks = np.arange(max(0, int(first_s / grid.hop_s)), int(last_s / grid.hop_s) + 2)
        centres = (frequency_hz((blocks + 0.5) * grid.hop_s) - self.center_hz) / grid.bin_hz
        lowest = np.rint(centres).astype(np.int64)[:, None] - half
        bins = lowest + (np.arange(self._length) - lowest) % self._length
        columns = np.concatenate(list(self._columns(blocks, bins - self._bins.start)))
        # A sharp edge would scatter a strong neighbour over the carrier.
        columns *= np.sin(np.pi / 2 * (3 - 3 * np.abs(bins - centres[:, None]) / half).clip(0, 1)) ** 2
        samples = join_folded(columns, "forward") / np.float32(grid.length)
        return blocks[0] * grid.hop_s + np.arange(len(samples)) / self.cut_rate_hz, samples

    def _keep(self, columns: Complexes) -> None:
        parts = columns.view(np.float32)
        peaks = np.maximum(parts.max(axis=0), -parts.min(axis=0))
        scales = np.maximum(peaks / np.float32(127), np.float32(1e-30))
        counts = parts / scales
        self._chunks.append(
            self._tape.put(scales.tobytes() + np.rint(counts, out=counts).astype(np.int8).tobytes())
        )

    def _columns(self, blocks: Ints, wanted: Ints) -> Iterator[Complexes]:
        """Those kept bins of each block, and silence for what was not kept."""
        width = len(self._bins)
        for chunk in np.unique(blocks // _CHUNK_BLOCKS):
            own = blocks // _CHUNK_BLOCKS == chunk
            position = self._chunks[chunk] if chunk < len(self._chunks) else None
            if position is None:
                yield np.zeros(wanted[own].shape, np.complex64)
                continue
            data = self._tape.get(position, 2 * width * (4 + _CHUNK_BLOCKS))
            scales = np.frombuffer(data, np.float32, 2 * width).reshape(width, 2)
            counts = np.frombuffer(data, np.int8, offset=scales.nbytes).reshape(_CHUNK_BLOCKS, width, 2)
            inside = wanted[own].clip(0, width - 1)
            values = counts[blocks[own, None] % _CHUNK_BLOCKS, inside] * scales[inside]
            yield values.view(np.complex64)[..., 0] * (inside == wanted[own])
