"""Every burst and modulated signal in a part of the band, found and measured a few seconds at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from station_agent.dsp.baseband.band import Band
from station_agent.dsp.baseband.splitter import Backlog
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.bursts.boxes import Box
from station_agent.dsp.bursts.detection import Detection, Reading
from station_agent.dsp.bursts.floor import Floor
from station_agent.dsp.bursts.meters.table import MeterChooser
from station_agent.dsp.bursts.signal import Signal
from station_agent.dsp.bursts.window import Window, row_blocks, slice_rows
from station_agent.dsp.complexes import Complexes

# Room for LoRa of 250 kHz, and for the noise beside anything narrower.
_LEAST_REACH_HZ, _MARGIN_HZ = 150e3, 20e3
_FEWEST_BINS = 48
# A window moves on by so many seconds, or less to hold its blocks in memory, and sees this far beyond.
_LONGEST_STEP_S, _SHORTEST_STEP_S, _STEP_CELLS, _LOOK_AHEAD_S = 6.0, 3.0, 6e6, 1.75
_PIECE_S, _LONGEST_PIECE_S, _SHORTEST_S = 1.0, 1.5, 0.035
# What lasts is a carrier unless it is this strong, and the radio's own unless it is this far above the noise.
_LEAST_LASTING_CN0_HZ, _LEAST_LASTING_EXCESS = 320.0, 0.25
_LASTING_S = 3.0
# A carrier cannot be traced as a line where it runs beside a spur, and shows as a box up to this wide.
_CROSSING_HZ = 1200.0
_LEAST_SHARE_LEFT = 0.3
# A crowded band must not take the processor from the radio.
_MOST_PIECES_A_SECOND = 6
# Over a longer piece a fast chirp has too many rates to try.
_MOST_SWEEP_CYCLES = 400.0


@dataclass(frozen=True)
class Watch:
    """A part of the band, and the beacons that may be in it."""

    low_hz: float
    high_hz: float
    beacons: tuple[Beacon, ...]


def watches_for(beacons: Sequence[Beacon], low_hz: float, high_hz: float) -> list[Watch]:
    """Beacons whose parts of the recorded band overlap share one."""
    watches: list[Watch] = []
    for beacon in sorted(beacons, key=lambda each: each.frequency_hz - _reach_hz(each)):
        reach_hz = _reach_hz(beacon)
        own = Watch(
            max(low_hz, beacon.frequency_hz - reach_hz),
            min(high_hz, beacon.frequency_hz + reach_hz),
            (beacon,),
        )
        if watches and own.low_hz < watches[-1].high_hz:
            last = watches.pop()
            own = Watch(last.low_hz, max(last.high_hz, own.high_hz), (*last.beacons, beacon))
        watches.append(own)
    return watches


def _reach_hz(beacon: Beacon) -> float:
    return max(_LEAST_REACH_HZ, beacon.span_hz + _MARGIN_HZ)


class BurstFinder:
    def __init__(self, watch: Watch, band: Band, take: Callable[[Detection], None]) -> None:
        self._watch, self._band, self._take = watch, band, take
        grid, bins = band.grid, band.bins_of(watch.low_hz, watch.high_hz)
        self._max_rate_hz_s = max(beacon.max_rate_hz_s for beacon in watch.beacons)
        self._piece_share = min(1.0, np.sqrt(_MOST_SWEEP_CYCLES / self._max_rate_hz_s))
        self._slice_blocks = row_blocks(grid) * slice_rows(grid)
        slice_s = self._slice_blocks * grid.hop_s
        step_s = np.clip(_STEP_CELLS / len(bins) * grid.hop_s, _SHORTEST_STEP_S, _LONGEST_STEP_S)
        self._step_slices = round(step_s / slice_s)
        self._blocks = (self._step_slices + round(_LOOK_AHEAD_S / slice_s)) * self._slice_blocks
        self._backlog = Backlog(bins, self._blocks)
        self._floor = Floor(len(bins), grid.bin_hz, self._slice_blocks)
        self._repeated_slices = 0
        self._taken: list[Box] = []
        self._meters = MeterChooser()

    def push(self, spectra: Complexes) -> None:
        self._backlog.add(spectra)
        if len(self._backlog) >= self._blocks:
            self._search(self._step_slices * slice_rows(self._band.grid))
            self._repeated_slices = len(self._backlog) // self._slice_blocks - self._step_slices
            self._backlog.drop(self._step_slices * self._slice_blocks)

    def skip(self, spectra: Complexes) -> None:
        """Let these blocks go by, with any that were waiting."""
        self._backlog.drop(len(self._backlog))
        self._backlog.first_block += len(spectra)
        self._repeated_slices, self._taken = 0, []

    def flush(self) -> None:
        if len(self._backlog) > 2 * row_blocks(self._band.grid):
            self._search(None)

    def _search(self, step_rows: int | None) -> None:
        """Measure what starts within the step. With no step, the stream has ended."""
        if len(self._backlog.bins) < _FEWEST_BINS:
            return
        grid = self._band.grid
        is_corrected = any(beacon.corrected_with for beacon in self._watch.beacons)
        window = Window(
            self._backlog, grid, self._floor, self._repeated_slices, self._max_rate_hz_s, is_corrected
        )
        rows = step_rows or len(window.power)
        earlier, self._taken = self._taken, []
        allowed = max(1.0, rows * window.row_s) * _MOST_PIECES_A_SECOND * len(self._watch.beacons)
        for box in window.signals(earlier):
            if box.start >= rows or not self._is_wanted(window, box):
                continue
            goes_on = step_rows is not None and box.end >= len(window.power) - 2
            went_before = any(_continues(box, other) for other in earlier)
            pieces = self._pieces(window, box, rows if goes_on else None)
            for piece in pieces[: max(0, int(allowed))]:
                ends = (piece is pieces[0] and not went_before, piece is pieces[-1] and not goes_on)
                lasting = goes_on or went_before or box.rows > 0.9 * len(window.power)
                detection = self._measure(window, piece, box, ends, lasting)
                allowed -= 1
                self._take(detection)
            # Its skirts and its sidelobes were measured with it.
            until, skirts = pieces[-1].end - rows + (not goes_on), 2 + box.bins // 2
            if until >= 0:
                self._taken.append(Box(0, until, max(0, box.low - skirts), box.high + skirts))

    def _is_wanted(self, window: Window, box: Box) -> bool:
        middle_hz = self._band.center_hz + window.frequency_hz((box.low + box.high - 1) / 2)
        if all(abs(middle_hz - beacon.frequency_hz) > beacon.span_hz for beacon in self._watch.beacons):
            return False
        excess, duration_s = window.excess(box), box.rows * window.row_s
        passes_a_spur = box.bins * self._band.grid.bin_hz < _CROSSING_HZ and window.touches_a_spur(box)
        if duration_s > _LASTING_S and (excess < _LEAST_LASTING_EXCESS or passes_a_spur):
            return False
        is_weak = excess * box.bins * self._band.grid.bin_hz < _LEAST_LASTING_CN0_HZ
        return duration_s > _SHORTEST_S and not (is_weak and duration_s > _PIECE_S)

    def _pieces(self, window: Window, box: Box, until_row: int | None) -> list[Box]:
        """Equal parts of a signal that ends, or whole seconds of one that goes on into the next step."""
        piece_rows = self._piece_share * _PIECE_S / window.row_s
        if until_row is not None:
            count = max(1, int(np.ceil((until_row - box.start) / piece_rows)))
            edges = box.start + piece_rows * np.arange(count + 1)
        else:
            count = max(1, int(box.rows / piece_rows + 2 - _LONGEST_PIECE_S))
            edges = np.linspace(box.start, box.end, count + 1)
        return [replace(box, start=round(start), end=round(end)) for start, end in pairwise(edges)]

    def _measure(
        self, window: Window, piece: Box, whole: Box, ends: tuple[bool, bool], lasting: bool
    ) -> Detection:
        band, bin_hz = self._band, self._band.grid.bin_hz
        rough = Detection(
            band.origin_utc_s + window.time_s(piece.start),
            band.origin_utc_s + window.time_s(piece.end),
            band.center_hz + window.frequency_hz((piece.low + piece.high - 1) / 2),
            piece.bins * bin_hz,
            max(1.0, window.excess(piece) * piece.bins * bin_hz),
            None,
            None,
            lasting,
        )
        if (columns := window.cut_columns(piece, whole)) is None:
            return rough
        samples, start_s, rate_hz, zero_hz = window.samples(piece, whole, columns, ends)
        spurs_hz = window.foreign_lines_hz(piece, whole, columns) - zero_hz
        signal = Signal(samples, rate_hz, len(columns) * bin_hz, spurs_hz, self._max_rate_hz_s)
        start_utc_s, zero_hz = band.origin_utc_s + start_s, band.center_hz + zero_hz + signal.zero_hz

        def placed(reading: Reading | None) -> Reading | None:
            return reading and replace(
                reading, time_s=start_utc_s + reading.time_s, frequency_hz=zero_hz + reading.frequency_hz
            )

        # A burst on top of a spur goes with it.
        if (
            signal.cn0_hz < _LEAST_SHARE_LEFT * rough.cn0_hz
            or (sharpest := self._meters.read(signal)) is None
        ):
            return rough
        return Detection(
            start_utc_s,
            start_utc_s + signal.duration_s,
            zero_hz + sharpest.frequency_hz,
            signal.width_hz,
            signal.cn0_hz,
            placed(signal.symmetry),
            placed(sharpest),
            lasting,
        )


def _continues(box: Box, earlier: Box) -> bool:
    return box.start <= earlier.end + 1 and box.low < earlier.high and earlier.low < box.high
