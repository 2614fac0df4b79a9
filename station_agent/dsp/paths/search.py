"""Finding paths: power summed along every curve that a satellite could draw, at every frequency."""

from functools import cache
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from common.arrays import Floats, Ints
from station_agent.dsp.beacon import MAX_TIME_SHIFT_S, Beacon
from station_agent.dsp.paths.cells import Powers
from station_agent.dsp.paths.segment import PATH_TERMS, Segment, basis

_Sums = NDArray[np.int16]

_NODES_X = np.cos(np.pi * (np.arange(4) + 0.5) / 4)
_CUBIC_FROM_NODES = np.linalg.inv(basis(_NODES_X)[:, :4])
_PREDICTION_STEP_S = 8.0
_SHIFT_STEP_S = 0.25
# A wrong orbit also misses the range, and with it the steepest slope.
_STEEPER = 1.25
# Sums are 16-bit integers, which add twice as fast as floats.
_STEPS_PER_SIGMA = 8.0
_SUM_LIMIT = 30_000
_CACHED_SUMS = 400_000


def candidate_shapes(segment: Segment, beacon: Beacon) -> Floats:
    """Paths about bin 0, a bin apart at their ends: the prediction at every time shift, or straight lines."""
    steepest = beacon.max_rate_hz_s * segment.length_s / 2 / segment.bin_hz
    shapes = None if beacon.corrected_with else _shifted_predictions(segment, beacon)
    if shapes is None:
        slopes = np.arange(-steepest, steepest / 4, 0.5)
    else:
        lowest, highest = shapes[:, 1].min(), shapes[:, 1].max()
        slopes = np.concatenate(
            [np.arange(_STEEPER * lowest - 2, lowest, 0.5), highest + np.arange(1, 5) / 2]
        )
    lines = np.zeros((len(slopes), PATH_TERMS))
    lines[:, 1] = slopes
    return lines if shapes is None else np.vstack([shapes, lines])


def _shifted_predictions(segment: Segment, beacon: Beacon) -> Floats | None:
    reach_s = MAX_TIME_SHIFT_S + segment.length_s / 2 + 2 * _PREDICTION_STEP_S
    knots_s = np.arange(-reach_s, reach_s + _PREDICTION_STEP_S, _PREDICTION_STEP_S)
    predicted_hz = beacon.predict(segment.start_utc_s + segment.length_s / 2 + knots_s)
    if predicted_hz is None:
        return None
    shifts_s = np.arange(-MAX_TIME_SHIFT_S, MAX_TIME_SHIFT_S, _SHIFT_STEP_S)
    steps = (shifts_s[:, None] + _NODES_X * segment.length_s / 2 + reach_s) / _PREDICTION_STEP_S
    nodes = interpolate_cubic((predicted_hz - beacon.frequency_hz) / segment.bin_hz, steps)
    shapes = np.zeros((len(shifts_s), PATH_TERMS))
    shapes[:, 1:4] = (nodes @ _CUBIC_FROM_NODES.T)[:, 1:]
    _, distinct = np.unique(np.rint(2 * shapes[:, 1]) + 1e6 * np.rint(shapes[:, 2]), return_index=True)
    return shapes[distinct]


def interpolate_cubic(values: Floats, steps: Floats) -> Floats:
    """Lagrange's cubic through the four nearest of evenly spaced values, at fractional indices."""
    index = np.clip(steps.astype(np.int64), 1, len(values) - 3)
    u = steps - index
    outer = u * (u - 1) / 6 * ((u + 1) * values[index + 2] - (u - 2) * values[index - 1])
    return np.asarray(outer + (u + 1) * (u - 2) / 2 * ((u - 1) * values[index] - u * values[index + 1]))


def strongest_path(segment: Segment, score: Powers, shapes: Floats) -> tuple[Floats, float]:
    """The best of the shapes at any frequency, and its sum in deviations of the noise.

    Blocks of rows are first summed along every straight line. Each shape then takes one sum from each block.
    """
    rows, bins = score.shape
    size = segment.block_rows
    blocks = -(-rows // size)
    row_step = (segment.row_x[-1] - segment.row_x[0]) / (rows - 1)
    first_x = segment.row_x[::size]
    positions = shapes @ basis(first_x + (size - 1) * row_step / 2).T
    rises = shapes @ (basis(first_x + (size - 0.5) * row_step) - basis(first_x - 0.5 * row_step)).T
    whole_rises = np.rint(rises if size > 1 else 0 * rises).astype(np.int64)
    lowest, highest = min(0, int(whole_rises.min())), max(0, int(whole_rises.max()))
    margin = int(np.abs(positions).max()) + 2 * (highest - lowest) + 2

    scale = min(_STEPS_PER_SIGMA, _SUM_LIMIT / max(1.0, float(score.max(axis=1).clip(0).sum())))
    padded = np.zeros((blocks * size, 1, bins + 2 * margin), np.int16)
    np.rint(score * np.float32(scale), out=padded[:rows, 0, margin:-margin], casting="unsafe")
    sums, mean_offsets = _line_sums(padded, size, lowest, highest)
    slopes = whole_rises - lowest
    starts = margin + np.rint(positions - mean_offsets[slopes]).astype(np.int64)
    shape, position, total = _best_total(sums, slopes, starts, bins)
    path = shapes[shape].copy()
    path[0] = position
    return path, total / scale / np.sqrt(rows)


def _line_sums(sums: _Sums, size: int, lowest: int, highest: int) -> tuple[_Sums, Floats]:
    """Sums over blocks of rows, by block, rise and first bin: the doubling tree of Taylor (1974).

    Also gives how far each rise's staircase lies from its first bin on average.
    """
    low, mean_offsets, length = 0, np.zeros(1), 1
    width = sums.shape[2]
    while length < size:
        length *= 2
        rises = range(lowest * length // size, -(-highest * length // size) + 1)
        doubled = np.zeros((len(sums) // 2, len(rises), width), np.int16)
        offsets = np.empty(len(rises))
        for index, rise in enumerate(rises):
            half = int(rise / 2) if length > 2 else 0
            step = rise - half if length > 2 else int(rise / 2)
            kept = slice(max(0, -step), width - max(0, step))
            moved = slice(kept.start + step, kept.stop + step)
            np.add(sums[::2, half - low, kept], sums[1::2, half - low, moved], out=doubled[:, index, kept])
            offsets[index] = mean_offsets[half - low] + step / 2
        sums, low, mean_offsets = doubled, rises.start, offsets
    return sums, mean_offsets


def _best_total(sums: _Sums, slopes: Ints, starts: Ints, bins: int) -> tuple[int, int, int]:
    windows = sliding_window_view(sums, bins, axis=2)
    blocks = np.arange(len(sums))[:, None]
    batch = max(1, _CACHED_SUMS // (bins * len(sums)))
    best = (0, 0, -_SUM_LIMIT)
    for first in range(0, len(slopes), batch):
        chosen = slice(first, first + batch)
        totals = windows[blocks, slopes[chosen].T, starts[chosen].T].sum(axis=0, dtype=np.int16)
        shape, position = divmod(int(totals.argmax()), bins)
        if totals[shape, position] > best[2]:
            best = (first + shape, position, int(totals[shape, position]))
    return best


@cache
def corrections(slopes: int, curves: int, twists: int, step: float) -> Floats:
    """A grid of small paths: so many steps each way in the first three Legendre terms, smallest first."""
    counts = product(*(range(-count, count + 1) for count in (slopes, curves, twists)))
    grid = np.array(sorted(counts, key=lambda terms: sum(map(abs, terms)))) * step
    return np.pad(grid, ((0, 0), (1, PATH_TERMS - 4)))


def best_correction(strip: Powers, x: Floats, grid: Floats, reach: int) -> Floats:
    """The path of the grid, moved up to `reach` columns from the strip's middle, that gathers most."""
    width = strip.shape[1]
    first = np.rint(grid @ basis(x).T).astype(np.intp).T + (width // 2 - reach)
    windows = sliding_window_view(strip, 2 * reach + 1, axis=1)
    totals = windows[np.arange(len(x))[:, None], first.clip(0, width - 2 * reach - 1)].sum(axis=0)
    best, offset = divmod(int(totals.argmax()), 2 * reach + 1)
    correction: Floats = grid[best].copy()
    correction[0] += offset - reach
    return correction


def cells_along(cells: Powers, centres: Ints, reach: int) -> Powers:
    """Each row's cells within `reach` of its centre, and zero beyond the band's edges."""
    columns = centres[:, None] + np.arange(-reach, reach + 1)
    inside = columns.clip(0, cells.shape[1] - 1)
    return np.asarray(cells[np.arange(len(cells))[:, None], inside] * (inside == columns))


def polish(segment: Segment, score: Powers, path: Floats, grid: Floats, reach: int) -> Floats:
    """The path after the best of a grid of corrections."""
    width = int(np.abs(grid).sum(axis=1).max()) + reach + 1
    strip = cells_along(score, np.rint(segment.row_basis @ path).astype(np.int64), width)
    firsts = np.arange(0, len(strip), max(1, segment.block_rows // 2))
    x = np.add.reduceat(segment.row_x, firsts) / np.diff(firsts, append=len(strip))
    return path + best_correction(np.add.reduceat(strip, firsts), x, grid, reach)
