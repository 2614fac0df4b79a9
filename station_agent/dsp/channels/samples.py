"""One beacon's part of an unbroken stream of samples, cut into segments."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station_agent.dsp.baseband.blanker import blank
from station_agent.dsp.baseband.carrier_recovery import CarrierRecovery
from station_agent.dsp.baseband.decimator import Decimator, choose_factor
from station_agent.dsp.baseband.frames import FrameGrid, Framer
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.complexes import Complexes
from station_agent.dsp.meters.coherent import CoherentMeter
from station_agent.dsp.paths.segment import MIN_POINTS, SEGMENT_S, Cells, Powers, Segment

# Over so many rows a pass is still a cubic to well within a bin.
_SEGMENT_ROWS = 160
_BLOCK_ROWS = 16
_STEP_SAMPLES = 1 << 15
_BATCH_HOPS = 16


class SampleChannel:
    def __init__(
        self,
        beacon: Beacon,
        band_hz: tuple[float, float],
        rate_hz: float,
        center_hz: float,
        take: Callable[[Segment], None],
    ) -> None:
        self.origin_utc_s = 0.0
        """The time of the stream's first sample. The caller keeps it up to date."""
        self.spoiled_samples = 0
        self._take = take
        self._center_hz = center_hz
        self._order = order = beacon.order
        low_hz, high_hz = band_hz[0] - center_hz, band_hz[1] - center_hz
        self._factor = choose_factor(rate_hz, high_hz - low_hz)
        self._decimator = Decimator(rate_hz, (low_hz + high_hz) / 2, self._factor)
        grid = FrameGrid.covering(rate_hz / self._factor, low_hz, high_hz, beacon.max_rate_hz_s)
        self._batch = np.empty(_BATCH_HOPS * grid.hop, np.complex64)
        self._gathered = 0
        self._recovery = CarrierRecovery(grid, order) if order > 1 else None
        if self._recovery:
            fastest_hz_s = order * beacon.max_rate_hz_s
            grid = FrameGrid.covering(self._recovery.rate_hz, order * low_hz, order * high_hz, fastest_hz_s)
        self._grid = grid
        self._framer = Framer(grid)
        points = int(np.clip(2 * _SEGMENT_ROWS // grid.hops_per_point, MIN_POINTS + 1, SEGMENT_S))
        self._segment_hops = points * grid.hops_per_point
        # Frames are held back so that the stream's last segment is never too short to measure.
        held_hops = MIN_POINTS * grid.hops_per_point
        self._frames = np.empty((self._segment_hops + held_hops + 2, grid.bins), np.complex64)
        self._filled = 0
        self._hops_done = 0

    def push(self, samples: NDArray[Any]) -> None:
        step = _STEP_SAMPLES * self._factor
        for first in range(0, len(samples), step):
            with np.errstate(invalid="ignore", over="ignore"):
                baseband = self._decimator.push(samples[first : first + step])
            self._gather(baseband)

    def flush(self) -> None:
        with np.errstate(invalid="ignore", over="ignore"):
            baseband = self._decimator.flush()
        self._gather(baseband)
        self._push_batch()
        if self._recovery:
            self._store(self._framer.push(self._recovery.flush()))
        self._store(self._framer.flush())
        points = (self._filled - 1) // self._grid.hops_per_point
        if points >= MIN_POINTS:
            self._emit(points * self._grid.hops_per_point)

    def _gather(self, baseband: Complexes) -> None:
        """Transforms are far faster many at a time, and equal batches make the size of blocks immaterial."""
        while len(baseband):
            count = min(len(baseband), len(self._batch) - self._gathered)
            self._batch[self._gathered : self._gathered + count] = baseband[:count]
            self._gathered += count
            baseband = baseband[count:]
            if self._gathered == len(self._batch):
                self._push_batch()

    def _push_batch(self) -> None:
        baseband, self._gathered = self._batch[: self._gathered], 0
        self.spoiled_samples += blank(baseband) * self._factor
        self._store(self._framer.push(self._recovery.push(baseband) if self._recovery else baseband))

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
    step = 1 + _STEP_SAMPLES // frames.shape[1]
    for first in range(0, len(power), step):
        squares = np.square(frames[2 * first : 2 * (first + step)].view(np.float32))
        pairs = squares[::2] + squares[1::2]
        np.add(pairs[:, ::2], pairs[:, 1::2], out=power[first : first + step])
    return power
