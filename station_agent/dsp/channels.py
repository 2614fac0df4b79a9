"""One beacon's part of an unbroken stream, cut into segments."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from station_agent.dsp.beacon import Beacon
from station_agent.dsp.blanker import blank
from station_agent.dsp.carrier_recovery import CarrierRecovery
from station_agent.dsp.centroids import CentroidMeter
from station_agent.dsp.coherent import CoherentMeter
from station_agent.dsp.decimator import Complexes, Decimator, choose_factor
from station_agent.dsp.frames import FrameGrid, Framer
from station_agent.dsp.segment import MIN_POINTS, Cells, Powers, Segment
from station_agent.receivers.blocks import SpectrumBlock

MIN_BAND_HZ = 1000.0

# Over so many rows, or seconds, a pass is still a cubic to well within a bin.
_SEGMENT_ROWS = 160
_SEGMENT_S = 16
_BLOCK_ROWS = 16
_STEP_SAMPLES = 1 << 15
_BATCH_HOPS = 16
_MAX_SWEEP_BINS = 32
_MIN_SPECTRA, _MAX_SPECTRA = 6, 32


def searched_band_hz(beacon: Beacon, low_hz: float, high_hz: float) -> tuple[float, float] | None:
    """The part of the beacon's span that lies in a recorded band, if there is one to speak of."""
    low_hz = max(low_hz, beacon.frequency_hz - beacon.span_hz)
    high_hz = min(high_hz, beacon.frequency_hz + beacon.span_hz)
    return (low_hz, high_hz) if high_hz - low_hz >= MIN_BAND_HZ else None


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
        points = int(np.clip(2 * _SEGMENT_ROWS // grid.hops_per_point, MIN_POINTS + 1, _SEGMENT_S))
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


class SpectrumChannel:
    def __init__(
        self,
        beacon: Beacon,
        band_hz: tuple[float, float],
        like: SpectrumBlock,
        take: Callable[[Segment], None],
    ) -> None:
        self.spoiled_samples = 0
        self._take = take
        self._exposure_s = like.length_s
        self._center_hz = like.first_hz + like.channel_hz * like.power.shape[1] / 2
        # Channels much finer than a pass smears them only slow the search.
        self._merged = max(1, int(beacon.max_rate_hz_s * like.length_s / like.channel_hz / _MAX_SWEEP_BINS))
        first, last = (round((edge_hz - like.first_hz) / like.channel_hz) for edge_hz in band_hz)
        self._merged = min(self._merged, max(1, (last - first) // 100))
        self._columns = slice(first, first + (last - first) // self._merged * self._merged)
        self._bin_hz = like.channel_hz * self._merged
        self._first_hz = like.first_hz + like.channel_hz * (first + (self._merged - 1) / 2)
        self._rows = int(np.clip(round(_SEGMENT_S / like.length_s), _MIN_SPECTRA, _MAX_SPECTRA))
        self._times_utc_s: list[float] = []
        self._spectra: list[Powers] = []

    def push(self, block: SpectrumBlock) -> None:
        for time_utc_s, spectrum in zip(block.middle_utc_s, block.power[:, self._columns], strict=True):
            if self._times_utc_s and not 0 < time_utc_s - self._times_utc_s[-1] < 5 * max(
                1, self._exposure_s
            ):
                self.flush()
            sound = (spectrum >= 0) & (spectrum < 1e30)
            self.spoiled_samples += int(np.sum(~sound))
            self._times_utc_s.append(float(time_utc_s))
            self._spectra.append(np.where(sound, spectrum, 0).reshape(-1, self._merged).sum(axis=1))
            if len(self._spectra) == self._rows + _MIN_SPECTRA:
                self._emit(self._rows)

    def flush(self) -> None:
        if len(self._spectra) >= MIN_POINTS and len(self._spectra[0]) >= 8:
            self._emit(len(self._spectra))
        self._times_utc_s, self._spectra = [], []

    def _emit(self, rows: int) -> None:
        times_utc_s = np.array(self._times_utc_s[:rows])
        start_utc_s = times_utc_s[0] - self._exposure_s / 2
        length_s = times_utc_s[-1] + self._exposure_s / 2 - start_utc_s
        row_x = 2 * (times_utc_s - start_utc_s) / length_s - 1
        cells = Cells(np.stack(self._spectra[:rows]))
        del self._times_utc_s[:rows], self._spectra[:rows]
        meter = CentroidMeter(cells, row_x, 2 * self._exposure_s / length_s, self._bin_hz)
        self._take(
            Segment(
                start_utc_s, length_s, self._first_hz, self._bin_hz, self._center_hz, row_x, cells, 1, meter
            )
        )
