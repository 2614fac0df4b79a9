"""One beacon's part of an unbroken stream of samples, cut into segments."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station_agent.dsp.baseband.blanker import blank
from station_agent.dsp.baseband.carrier_recovery import CarrierRecovery
from station_agent.dsp.baseband.decimator import Decimator
from station_agent.dsp.baseband.frames import FrameGrid, Framer
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.complexes import Complexes
from station_agent.dsp.meters.coherent import CoherentMeter
from station_agent.dsp.paths.cells import Cells, Powers
from station_agent.dsp.paths.segment import MIN_POINTS, SEGMENT_S, Segment
from station_agent.receivers.blocks import SampleBlock, zero_of

# Over about so many rows a pass is still a cubic to well within a bin.
_SEGMENT_ROWS = 160
_BLOCK_ROWS = 16
_CACHED_CELLS = 1 << 15


class SampleChannel:
    def __init__(
        self,
        beacon: Beacon,
        band_hz: tuple[float, float],
        like: SampleBlock,
        take: Callable[[Segment], None],
    ) -> None:
        self.origin_utc_s = 0.0
        """The time of the stream's first sample. The caller keeps it up to date."""
        self.spoiled_samples = 0
        self._take = take
        rate_hz, center_hz = like.rate_hz, like.center_hz
        self._center_hz = center_hz
        self._order = order = beacon.order
        low_hz, high_hz = band_hz[0] - center_hz, band_hz[1] - center_hz
        # Only the recovery of a carrier takes the noise to be the same all over the band.
        self._decimator = Decimator(rate_hz, low_hz, high_hz, zero_of(like.samples), level=order > 1)
        grid = FrameGrid.covering(rate_hz / self._decimator.factor, low_hz, high_hz, beacon.max_rate_hz_s)
        self._framer = Framer(grid, self._blank)
        self._recovery: tuple[CarrierRecovery, Framer] | None = None
        if order > 1:
            recovery, fastest_hz_s = CarrierRecovery(grid, order), order * beacon.max_rate_hz_s
            grid = FrameGrid.covering(recovery.rate_hz, order * low_hz, order * high_hz, fastest_hz_s)
            self._recovery = recovery, Framer(grid)
        self._grid = grid
        points = int(np.clip(np.ceil(2 * _SEGMENT_ROWS / grid.hops_per_point), MIN_POINTS + 1, SEGMENT_S))
        self._segment_hops = points * grid.hops_per_point
        # Frames are held back so that the stream's last segment is never too short to measure.
        held_hops = MIN_POINTS * grid.hops_per_point
        self._frames = np.empty((self._segment_hops + held_hops + 2, grid.bins), np.complex64)
        self._filled = 0
        self._hops_done = 0

    def push(self, samples: NDArray[Any]) -> None:
        self._frame(self._decimator.push(samples))

    def flush(self) -> None:
        self._frame(self._decimator.flush())
        self._recover_and_store(self._framer.flush())
        if self._recovery:
            recovery, framer = self._recovery
            for frames in [*framer.push(recovery.flush()), framer.flush()]:
                self._store(frames)
        points = (self._filled - 1) // self._grid.hops_per_point
        if points >= MIN_POINTS:
            self._emit(points * self._grid.hops_per_point)

    def _frame(self, basebands: Iterable[Complexes]) -> None:
        for baseband in basebands:
            for frames in self._framer.push(baseband):
                self._recover_and_store(frames)

    def _blank(self, baseband: Complexes) -> None:
        self.spoiled_samples += blank(baseband) * self._decimator.factor

    def _recover_and_store(self, frames: Complexes) -> None:
        if self._recovery is None:
            self._store(frames)
            return
        recovery, framer = self._recovery
        for recovered in framer.push(recovery.push(frames)):
            self._store(recovered)

    def _store(self, frames: Complexes) -> None:
        while len(frames):
            count = min(len(frames), len(self._frames) - self._filled)
            self._frames[self._filled : self._filled + count] = frames[:count]
            self._filled += count
            frames = frames[count:]
            if self._filled == len(self._frames):
                self._emit(self._segment_hops)
                self._filled -= self._segment_hops
                self._frames[: self._filled] = self._frames[self._segment_hops :]

    def _emit(self, hops: int) -> None:
        grid = self._grid
        frames = self._frames[: hops + 1]
        segment = Segment(
            start_utc_s=self.origin_utc_s + self._hops_done * grid.hop_s,
            length_s=hops * grid.hop_s,
            first_hz=self._center_hz + grid.first_bin * grid.bin_hz / self._order,
            bin_hz=grid.bin_hz / self._order,
            center_hz=self._center_hz,
            row_x=(np.arange(0, hops, 2) + 0.5) * 2 / hops - 1,
            cells=Cells(_row_power(frames[:hops])),
            block_rows=_BLOCK_ROWS,
            measure=CoherentMeter(frames, grid, self._order),
        )
        self._hops_done += hops
        self._take(segment)


def _row_power(frames: Complexes) -> Powers:
    """The power of each pair of frames, worked out a few rows at a time to stay in the cache."""
    power = np.empty((len(frames) // 2, frames.shape[1]), np.float32)
    step = 1 + _CACHED_CELLS // frames.shape[1]
    for first in range(0, len(power), step):
        squares = np.square(frames[2 * first : 2 * (first + step)].view(np.float32))
        pairs = squares[::2] + squares[1::2]
        np.add(pairs[:, ::2], pairs[:, 1::2], out=power[first : first + step])
    return power
