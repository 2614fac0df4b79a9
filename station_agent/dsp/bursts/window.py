"""Some seconds of a split band: the signals in it, and the samples of each."""

import numpy as np

from common.arrays import Floats
from station_agent.dsp.baseband.splitter import Backlog, BlockGrid, join
from station_agent.dsp.bursts.boxes import Box, best_run, find_boxes, scores
from station_agent.dsp.bursts.carriers import trace_carriers
from station_agent.dsp.bursts.floor import Floor, row_gains
from station_agent.dsp.bursts.lobes import whole_signals
from station_agent.dsp.complexes import Complexes, mean_power
from station_agent.dsp.paths.cells import Powers

_ROW_S, _SLICE_S = 0.021, 0.25
# A line that lasts this long is left to the search for carriers, which is far keener.
_CARRIER_S = 4.5
_SILENT_GAIN = 0.02
# The cut reaches this many times the signal's extent from its centre, and at least so many bins beyond it.
_CUT_REACH, _CUT_MARGIN_BINS = 0.9, 5
_ENVELOPE_SAMPLES = 8
_CARRIER_BINS, _SPUR_REACH_HZ = 3, 8.0


def row_blocks(grid: BlockGrid) -> int:
    return max(1, round(_ROW_S / grid.hop_s))


def slice_rows(grid: BlockGrid) -> int:
    return max(1, round(_SLICE_S / (row_blocks(grid) * grid.hop_s)))


class Window:
    """Times count from the stream's start, and frequencies from the radio's centre."""

    def __init__(
        self,
        backlog: Backlog,
        grid: BlockGrid,
        floor: Floor,
        repeated_slices: int,
        max_rate_hz_s: float,
        is_corrected: bool,
    ) -> None:
        self._backlog, self._grid = backlog, grid
        self._boxes: list[Box] = []
        self._blocks, self._slice_rows = row_blocks(grid), slice_rows(grid)
        self.row_s = self._blocks * grid.hop_s
        self.power = power = mean_power(backlog.columns, self._blocks)
        self._floor = floor.of(self._slices(), repeated_slices)
        power *= 1 / self._floor
        self._gains = row_gains(power, self._blocks)
        changed = np.flatnonzero(self._gains != 1)
        power[changed] /= np.maximum(self._gains[changed], _SILENT_GAIN)[:, None]
        power[self._gains < _SILENT_GAIN] = 1
        slices, slice_s = self._slices(), self._slice_rows * self.row_s
        least = min(round(_CARRIER_S / slice_s), max(2, len(slices) - 1))
        sweep_bins = round(max_rate_hz_s * slice_s / grid.bin_hz)
        self._carriers = trace_carriers(
            slices, least, sweep_bins, -backlog.bins.start if is_corrected else None
        )
        columns = np.flatnonzero(self._carriers.steady)
        power[:, columns] = np.maximum(power[:, columns] - self._carriers.steady[columns], 0)
        for index, hidden in enumerate(self._carriers.hidden):
            last = (index + 1) * self._slice_rows if index < len(slices) - 1 else None
            power[index * self._slice_rows : last, np.flatnonzero(hidden)] = 1

    def _slices(self) -> Powers:
        rows = min(self._slice_rows, len(self.power))
        whole = self.power[: len(self.power) // rows * rows]
        return np.full(rows, 1 / rows, np.float32) @ whole.reshape(-1, rows, whole.shape[1])

    def signals(self, taken: list[Box]) -> list[Box]:
        """A box for each, strongest first, outside those that an earlier window has measured."""
        score = scores(self.power, self._blocks)
        for box in taken:
            score[box.cells] = 0
        self._boxes = whole_signals(find_boxes(score), self.power, self._backlog.columns, self._grid.bin_hz)
        return self._boxes

    def time_s(self, row: float) -> float:
        return (self._backlog.first_block + row * self._blocks) * self._grid.hop_s

    def frequency_hz(self, column: float) -> float:
        return (self._backlog.bins.start + column) * self._grid.bin_hz

    def excess(self, box: Box) -> float:
        """The signal's mean density in the box over the noise's."""
        return float(self.power[box.cells].mean()) - 1

    def touches_a_spur(self, box: Box) -> bool:
        return bool(self._carriers.steady[max(0, box.low - 2) : box.high + 2].max() > 1)

    def _without_others(self, box: Box, whole: Box, columns: slice) -> Powers:
        """For each cell of the box's rows, the factor that takes other signals down to their surroundings."""
        factors = np.ones((box.rows, columns.stop - columns.start), np.float32)
        level = np.ones(self.power.shape[1], np.float32)
        for other in self._boxes:
            start, end = max(other.start - 1, box.start), min(other.end + 1, box.end)
            is_under = other.bins < box.bins / 2
            skirts = 12 + 2 * other.bins if is_under else 3 + other.bins // 2
            low, high = max(other.low - skirts, columns.start), min(other.high + skirts, columns.stop)
            if (
                other is whole
                or start >= end
                or low >= high
                or (other.low <= box.low and box.high <= other.high)
            ):
                continue
            own = np.median(self.power[box.cells].mean(axis=0))
            level[box.low : box.high] = max(1, own) if is_under else np.inf
            by_bin = self.power[start:end, low:high].mean(axis=0)
            cells = factors[start - box.start : end - box.start, low - columns.start : high - columns.start]
            most = level[low:high] * (1 + 2 / np.sqrt((end - start) * self._blocks))
            cells *= np.where(by_bin > most, level[low:high] / np.maximum(by_bin, 1), 1)
        return factors

    def cut_columns(self, box: Box, whole: Box) -> range | None:
        """The columns about the signal's own middle. None if the band's edge cuts it off."""
        first = max(0, box.low - box.bins // 4)
        near = slice(first, min(self.power.shape[1], box.high + box.bins // 4))
        excess = (self.power[box.start : box.end, near] * self._without_others(box, whole, near)).mean(
            axis=0
        ) - 1
        sums = np.cumsum(excess)
        low, high = (first + int(np.argmax(sums >= share * sums[-1])) for share in (0.06, 0.94))
        middle = (low + high + 1) // 2 if excess.mean() > 0.7 else (box.low + box.high) // 2
        reach = int(max(_CUT_REACH * box.bins, box.bins / 2 + _CUT_MARGIN_BINS))
        reach = min(reach, middle, self.power.shape[1] - middle)
        is_cut_off = box.low < 2 or box.high > self.power.shape[1] - 2 or reach < 3
        return None if is_cut_off else range(middle - reach, middle + reach)

    def samples(
        self, box: Box, whole: Box, columns: range, ends: tuple[bool, bool]
    ) -> tuple[Complexes, float, float, float]:
        """The signal in noise of unit density, with its start, its rate and the frequency of its zero.

        `ends` says at which of the box's ends the signal itself begins or stops, to be trimmed there.
        """
        backlog, grid = self._backlog, self._grid
        spare = [self._blocks * is_end for is_end in ends]
        first = max(0, box.start * self._blocks - spare[0])
        last = min(len(backlog) - 1, box.end * self._blocks + spare[1])
        noise = self._floor[columns.start : columns.stop] * np.median(self._gains[box.start : box.end])
        factors = self._without_others(box, whole, slice(columns.start, columns.stop)) / (noise + 1e-30)
        rows = (np.arange(first, last + 1) // self._blocks - box.start).clip(0, box.rows - 1)
        cut = backlog.columns[first : last + 1, columns.start : columns.stop] * np.sqrt(factors)[rows]
        bins = range(backlog.bins.start + columns.start, backlog.bins.start + columns.stop)
        samples, centre, length = join(np.asarray(cut, np.complex64), backlog.first_block + first, bins)
        rate_hz = length * grid.bin_hz
        samples = samples[: len(samples) // len(cut) * (last - first)]
        samples *= np.float32(np.sqrt(rate_hz * grid.hop / grid.length))
        start, end = _on_the_air(samples, len(columns) * grid.bin_hz, round(3 * self.row_s * rate_hz), ends)
        start_s = (backlog.first_block + first) * grid.hop_s + start / rate_hz
        return samples[start:end], start_s, rate_hz, centre * grid.bin_hz

    def foreign_lines_hz(self, piece: Box, whole: Box, columns: range) -> Floats:
        """The lines in a cut that are not the signal's own: a row (low, high) for each.

        Its own lines last no longer than it does, and lie at its centre or in pairs about it.
        """
        carriers, rows = self._carriers, self._slice_rows
        inside = (carriers.bins >= columns.start) & (carriers.bins < columns.stop)
        inside &= (carriers.slices >= piece.start // rows - 1) & (carriers.slices <= piece.end // rows)
        bins = carriers.bins[inside]
        outlasts = (carriers.firsts < whole.start // rows - 3) | (carriers.lasts > whole.end // rows + 3)
        unpaired = np.abs(bins[:, None] + bins - columns.start - columns.stop) > 3 + 0.1 * whole.bins
        at_centre = np.abs(self._backlog.bins.start + bins) < 1
        foreign = np.unique(bins[outlasts[inside] | unpaired.all(axis=1) | at_centre])
        lines_hz = np.asarray((self._backlog.bins.start + foreign[:, None] + [-1.5, 1.5]) * self._grid.bin_hz)
        # A carrier would go with a spur that was taken out so broadly.
        for row in np.flatnonzero(carriers.steady[foreign] * (whole.bins <= _CARRIER_BINS)):
            reach_hz = _SPUR_REACH_HZ + 3 / (piece.rows * self.row_s)
            lines_hz[row] = self._line_hz(int(foreign[row]), whole) + np.array([-reach_hz, reach_hz])
        return lines_hz

    def _line_hz(self, column: int, apart_from: Box) -> float:
        """A steady line's frequency, from its turn of phase between blocks."""
        values = self._backlog.columns[:, column]
        turns = np.delete(
            values[1:] * np.conj(values[:-1]),
            slice(apart_from.start * self._blocks, apart_from.end * self._blocks),
        )
        rough_hz, hop_s = self.frequency_hz(column), self._grid.hop_s
        cycles = float(np.angle(np.sum(turns / (np.abs(turns) + 1e-30)))) / (2 * np.pi) - rough_hz * hop_s
        return rough_hz + (cycles - round(cycles)) / hop_s


def _on_the_air(samples: Complexes, noise: float, reach: int, ends: tuple[bool, bool]) -> tuple[int, int]:
    """The first and last sample of the signal, within `reach` of the ends that are to be trimmed."""
    step = max(1, min(_ENVELOPE_SAMPLES, reach // 32))
    if not any(ends) or len(samples) < 4 * step:
        return 0, len(samples)
    power = np.square(samples[: len(samples) // step * step].view(np.float32)).reshape(-1, 2 * step)
    excess = power.sum(axis=1, dtype=float) / step - noise
    excess -= 0.45 * excess.mean()
    reach = min(reach // step, len(excess) // 2 - 1)
    excess[reach * ends[0] : len(excess) - reach * ends[1]] = np.abs(excess).sum() + 1
    start, end = best_run(excess)
    return start * step, end * step
