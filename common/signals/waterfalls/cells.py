"""A waterfall less what the receiver puts there: its filter, its changing gain and its centre spike."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from common.arrays import Floats, Ints
from common.formats.satnogs.waterfall import Levels, Waterfall

_TIME_BLOCKS, _BAND_BLOCKS = 48, 24
# What is wider than this share of the picture, and never fades, is the filter's shape.
_FILTER_SHARE = 0.3
_FILTER_EDGE_DB = 6.0
_DROPOUT_DB = 10.0
# A picture whose colour scale begins above its noise shows none.
_LEAST_NOISE_DB = 0.3
_SPIKE_SIGMAS, _STEADY_DB = 5.0, 1.5
_SPIKE_COLUMNS = 2


@dataclass(frozen=True, eq=False)
class Cells:
    """The band that the filter passes, by row and column."""

    above_db: Levels
    """Over the noise of the same row."""
    weight: Levels
    """1 for a clean cell, and 0 for one that says nothing of the satellite."""
    noise_db: float
    """The scatter of a cell that holds only noise."""
    elapsed_s: Floats
    first_hz: float
    column_hz: float

    def along(self, track_hz: Floats, reach: int) -> tuple[Levels, Levels, Floats]:
        """Levels and weights within `reach` columns of a track, and each row's middle frequency."""
        middles = np.rint((track_hz - self.first_hz) / self.column_hz).astype(np.int64)
        levels, weights = (
            shifted(each, middles - reach, 2 * reach + 1) for each in (self.above_db, self.weight)
        )
        return levels, weights, self.first_hz + middles * self.column_hz


def flatten(waterfall: Waterfall) -> tuple[Cells, bool]:
    """The cells, and whether a steady line at the tuning centre was taken out of them."""
    level_db, has_spike = _without_spike(waterfall.level_db, waterfall.offset_hz)
    filter_db = _filter_db(level_db)
    passed = np.flatnonzero(filter_db > filter_db.max() - _FILTER_EDGE_DB)
    band = slice(passed[0], passed[-1] + 1)
    above_db = (level_db[:, band] - filter_db[band]).astype(np.float32)
    steps_db = np.abs(above_db[:, 3:] - above_db[:, :-3])
    noise_db = max(float(np.median(steps_db.mean(axis=1))) * np.sqrt(np.pi) / 2, _LEAST_NOISE_DB)
    gain_db = _gain_db(above_db, noise_db)
    # A short pass is drawn with some of its rows twice.
    is_new = np.append(True, np.diff(level_db, axis=0).any(axis=1))
    is_good = is_new & (gain_db > np.quantile(gain_db, 0.2) - _DROPOUT_DB)
    above_db -= gain_db[:, None]
    weight = np.broadcast_to(is_good[:, None], above_db.shape).astype(np.float32)
    first_hz = float(waterfall.offset_hz[band.start])
    return Cells(above_db, weight, noise_db, waterfall.elapsed_s, first_hz, waterfall.column_hz), has_spike


def shifted(values: Levels, firsts: Ints, columns: int, outside: float = 0.0) -> Levels:
    """That many columns of each row, from its own first one."""
    padded = np.pad(values, ((0, 0), (columns, columns)), constant_values=outside)
    windows = np.lib.stride_tricks.sliding_window_view(padded, columns, axis=1)
    return np.asarray(windows[np.arange(len(values)), firsts.clip(-columns, values.shape[1]) + columns])


def even_starts(length: int, count: int) -> Ints:
    """Where each of at most `count` equal blocks begins."""
    return np.linspace(0, length, min(count, length), endpoint=False).astype(np.int64)


def block_means(values: Levels, starts: Ints) -> Levels:
    """Of the rows from each start to the next."""
    counts = np.diff(starts, append=len(values))
    return np.asarray(np.add.reduceat(values, starts) / counts[:, None], np.float32)


def _filter_db(level_db: Levels) -> Floats:
    quiet_db = np.quantile(block_means(level_db, even_starts(len(level_db), _TIME_BLOCKS)), 0.15, axis=0)
    smooth_db = ndimage.median_filter(quiet_db.astype(float), 15, mode="nearest")
    opened_db = ndimage.grey_opening(smooth_db, (round(_FILTER_SHARE * len(quiet_db)),))
    return np.asarray(ndimage.uniform_filter1d(opened_db, 5), float)


def _gain_db(above_db: Levels, noise_db: float) -> Levels:
    """The level of each row's quieter parts."""
    parts_db = block_means(above_db.T, even_starts(above_db.shape[1], _BAND_BLOCKS))
    sigma_db = noise_db * np.sqrt(len(parts_db) / above_db.shape[1])
    is_quiet = parts_db <= np.quantile(parts_db, 0.15, axis=0) + 3 * sigma_db
    return np.asarray(np.mean(parts_db, axis=0, where=is_quiet), np.float32)


def _without_spike(level_db: Levels, offset_hz: Floats) -> tuple[Levels, bool]:
    """A satellite's carrier may lie there too, but it fades as the pass goes on."""
    middle = int(np.abs(offset_hz).argmin())
    low, high = middle - _SPIKE_COLUMNS, middle + _SPIKE_COLUMNS + 1
    if low < _SPIKE_COLUMNS or high + _SPIKE_COLUMNS > len(offset_hz):
        return level_db, False
    sides_db = np.hstack([level_db[:, low - _SPIKE_COLUMNS : low], level_db[:, high : high + _SPIKE_COLUMNS]])
    top = middle - 1 + int(level_db[:, middle - 1 : middle + 2].mean(axis=0).argmax())
    excess_db = level_db[:, top] - sides_db.mean(axis=1)
    blocks_db = block_means(np.column_stack([excess_db, level_db[:, top]]), even_starts(len(level_db), 16))
    is_there = excess_db.mean() > _SPIKE_SIGMAS * excess_db.std() / np.sqrt(len(excess_db))
    # It keeps either its height over the noise or its own level.
    if not (is_there and blocks_db.std(axis=0).min() < _STEADY_DB):
        return level_db, False
    mended_db = level_db.copy()
    mended_db[:, low:high] = sides_db.mean(axis=1, keepdims=True)
    return mended_db, True
