"""One unbroken stream of samples, narrowed and split once for all its beacons."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station_agent.dsp.baseband.decimator import Decimator, choose_factor
from station_agent.dsp.baseband.splitter import BlockGrid, Splitter
from station_agent.dsp.complexes import Complexes
from station_agent.receivers.blocks import SampleBlock, zero_of


class Band:
    def __init__(self, like: SampleBlock, low_hz: float, high_hz: float, level: bool) -> None:
        """Keeps those frequencies. A `level` band has the same noise all over, and costs more."""
        self.origin_utc_s = 0.0
        """The time of the stream's first sample. The caller keeps it up to date."""
        self.center_hz = like.center_hz
        self.rate_hz = like.rate_hz
        self.samples = 0
        self._factor = choose_factor(like.rate_hz, high_hz - low_hz)
        self._decimator: Decimator | None = None
        if self._factor > 1:
            offsets_hz = (low_hz - like.center_hz, high_hz - like.center_hz)
            self._decimator = Decimator(like.rate_hz, *offsets_hz, zero_of(like.samples), level)
        self.grid = BlockGrid.at(like.rate_hz / self._factor)
        self._splitter = Splitter(self.grid)

    @property
    def length_s(self) -> float:
        return self.samples / self.rate_hz

    @property
    def spoiled_samples(self) -> int:
        return self._splitter.spoiled_samples * self._factor

    def bins_of(self, low_hz: float, high_hz: float, guard: int = 0) -> range:
        """The bins that cover those frequencies, with so many more on each side where the band has them."""
        bins = self.grid.bins_of(low_hz - self.center_hz, high_hz - self.center_hz)
        guard = min(guard, (self.grid.length - len(bins)) // 2)
        return range(bins.start - guard, bins.stop + guard)

    def push(self, samples: NDArray[Any]) -> Iterator[Complexes]:
        """The spectra of the blocks that these samples complete. Each batch overwrites the last."""
        self.samples += len(samples)
        return self._split(self._decimator.push(samples)) if self._decimator else self._splitter.push(samples)

    def flush(self) -> Iterator[Complexes]:
        if self._decimator:
            yield from self._split(self._decimator.flush())
        yield self._splitter.flush()

    def _split(self, basebands: Iterable[Complexes]) -> Iterator[Complexes]:
        for baseband in basebands:
            yield from self._splitter.push(baseband.view(np.float32).reshape(-1, 2))
