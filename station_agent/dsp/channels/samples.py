"""One beacon's part of a split band, cut into segments in which to look for carriers."""

import numpy as np

from station_agent.dsp.baseband.band import Band
from station_agent.dsp.baseband.carrier_recovery import recover_carrier, recovered_length
from station_agent.dsp.baseband.frames import FrameGrid, frames_of
from station_agent.dsp.baseband.splitter import GUARD_BINS, Backlog, cut_length, join
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.complexes import Complexes, mean_power
from station_agent.dsp.meters.coherent import CoherentMeter
from station_agent.dsp.paths.cells import Cells
from station_agent.dsp.paths.segment import MIN_POINTS, SEGMENT_S, Segment
from station_agent.dsp.tracking.tracker import Tracker
from station_agent.dsp.waterfall import STRIP_ROW_S, Strip, WaterfallPainter

# Over about so many rows a pass is still a cubic to well within a bin.
_SEGMENT_ROWS = 160
_BLOCK_ROWS = 16
# The frames at a segment's ends reach this far beyond it.
_MARGIN_S = 0.35
# The last point may lack this much of its second.
_SHORTFALL_S = 0.03
# Fine bins show a weak carrier, and are painted over the coarse picture where they stand out of their noise.
_LEAST_FINE_PIXEL = 1.8


class SampleChannel:
    def __init__(
        self,
        beacon: Beacon,
        band_hz: tuple[float, float],
        band: Band,
        tracker: Tracker,
        painter: WaterfallPainter,
    ) -> None:
        self._beacon, self._band_hz, self._band = beacon, band_hz, band
        self._tracker, self._painter = tracker, painter
        self._bins = band.bins_of(*band_hz, GUARD_BINS)
        grid = self._grids(band_hz)[-1]
        self._point_s = grid.hops_per_point * grid.hop_s
        self._points = int(
            np.clip(np.ceil(2 * _SEGMENT_ROWS / grid.hops_per_point), MIN_POINTS + 1, SEGMENT_S)
        )
        # Blocks are held back so that the stream's last segment is never too short to measure.
        held_s = (self._points + MIN_POINTS) * self._point_s + 2 * _MARGIN_S
        self._blocks = int(held_s / band.grid.hop_s)
        self._backlog = Backlog(self._bins, self._blocks)
        self._done_s = 0.0
        self._painted_blocks = 0

    def push(self, spectra: Complexes) -> None:
        self._backlog.add(spectra)
        if len(self._backlog) >= self._blocks:
            self._paint()
            self._emit(self._points)
            self._backlog.drop(self._block_at(self._done_s - _MARGIN_S))

    def flush(self) -> None:
        self._paint()
        points = int((self._band.length_s + _SHORTFALL_S - self._done_s) / self._point_s)
        if points >= MIN_POINTS:
            self._emit(points)

    def _block_at(self, elapsed_s: float) -> int:
        return max(0, int(elapsed_s / self._band.grid.hop_s) - self._backlog.first_block)

    def _paint(self) -> None:
        band, backlog = self._band, self._backlog
        blocks = round(STRIP_ROW_S / band.grid.hop_s)
        power = mean_power(backlog.columns[self._painted_blocks - backlog.first_block :], blocks)
        if len(power):
            middles_s = (self._painted_blocks + blocks * (np.arange(len(power)) + 0.5)) * band.grid.hop_s
            first_hz = band.center_hz + backlog.bins.start * band.grid.bin_hz
            self._painter.paint(
                Strip(band.origin_utc_s + middles_s, STRIP_ROW_S, first_hz, band.grid.bin_hz, power)
            )
            self._painted_blocks += blocks * len(power)

    def _emit(self, points: int) -> None:
        start_utc_s, length_s = self._band.origin_utc_s + self._done_s, points * self._point_s
        if self._tracker.has_rival(start_utc_s, length_s):
            self._done_s += length_s
            return
        # The search of a suppressed carrier needs the whole signal, however wide.
        focus_hz = self._tracker.focus_hz(start_utc_s, length_s) if self._beacon.order == 1 else None
        segment = None
        if focus_hz and self._band_hz[0] < focus_hz[0] and focus_hz[1] < self._band_hz[1]:
            segment = self._segment(focus_hz, points)
        if segment is None or not self._tracker.follow(segment):
            segment = self._segment(self._band_hz, points)
            self._tracker.take(segment)
        self._painter.paint(Strip.of(segment), _LEAST_FINE_PIXEL)
        self._done_s += segment.length_s

    def _bins_of(self, band_hz: tuple[float, float]) -> range:
        bins = self._band.bins_of(*band_hz, GUARD_BINS)
        return range(max(bins.start, self._bins.start), min(bins.stop, self._bins.stop))

    def _grids(self, band_hz: tuple[float, float]) -> list[FrameGrid]:
        """The frames of a cut about its own centre, then those of the recovered carrier if there is one."""
        band, beacon = self._band, self._beacon
        bins = self._bins_of(band_hz)
        zero_hz = band.center_hz + (bins.start + len(bins) // 2) * band.grid.bin_hz
        low_hz, high_hz = band_hz[0] - zero_hz, band_hz[1] - zero_hz
        rate_hz = cut_length(len(bins)) * band.grid.bin_hz
        grid = FrameGrid.covering(rate_hz, low_hz, high_hz, beacon.max_rate_hz_s)
        if (order := beacon.order) == 1:
            return [grid]
        rate_hz = recovered_length(grid, order) * grid.bin_hz
        return [
            grid,
            FrameGrid.covering(rate_hz, order * low_hz, order * high_hz, order * beacon.max_rate_hz_s),
        ]

    def _segment(self, band_hz: tuple[float, float], points: int) -> Segment:
        band, backlog, order = self._band, self._backlog, self._beacon.order
        bins = self._bins_of(band_hz)
        cut, grid = (grids := self._grids(band_hz))[0], grids[-1]
        hops = points * grid.hops_per_point
        first, last = map(
            self._block_at, self._done_s + np.array([-_MARGIN_S, hops * grid.hop_s + _MARGIN_S])
        )
        columns = backlog.columns[
            first:last, bins.start - backlog.bins.start : bins.stop - backlog.bins.start
        ]
        samples, centre, _ = join(columns, backlog.first_block + first, bins)
        first_s = (backlog.first_block + first) * band.grid.hop_s
        start = round((self._done_s - first_s) * cut.rate_hz)
        start_utc_s = band.origin_utc_s + first_s + start / cut.rate_hz
        if order > 1:
            count = int(np.ceil(hops * grid.hop_s / cut.hop_s)) + 3
            samples = recover_carrier(frames_of(samples, start - cut.hop, count, cut), cut, order)
            start = recovered_length(cut, order) // 2
        frames = frames_of(samples, start, hops + 1, grid)
        return Segment(
            start_utc_s=start_utc_s,
            length_s=hops * grid.hop_s,
            first_hz=band.center_hz + centre * band.grid.bin_hz + grid.first_bin * grid.bin_hz / order,
            bin_hz=grid.bin_hz / order,
            center_hz=band.center_hz,
            row_x=(np.arange(0, hops, 2) + 0.5) * 2 / hops - 1,
            cells=Cells(mean_power(frames, 2)),
            block_rows=_BLOCK_ROWS,
            measure=CoherentMeter(frames, grid, order),
        )
