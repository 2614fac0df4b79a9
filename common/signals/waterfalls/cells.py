"""A waterfall less what the receiver puts there: its filter, its changing gain and its centre spike."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from common.arrays import Bools, Floats, Ints
from common.formats.satnogs.waterfall import Levels, Waterfall

_TIME_BLOCKS, _BAND_BLOCKS = 48, 24
# What is wider than this share of the picture, and never fades, is the filter's shape.
_FILTER_SHARE = 0.3
_FILTER_EDGE_DB = 6.0
_DROPOUT_DB = 10.0
# A picture whose colour scale begins above its noise shows none.
_LEAST_NOISE_DB = 0.3
_DOME_SHARE, _LOWEST_DOME_DB, _HIGHEST_DOME_DB = 0.1, 0.15, 4.0
_SPIKE_SIGMAS, _STEADY_DB = 5.0, 1.0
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
    first_hz: float | Floats
    """Of the first column. The search for leads needs it to be the same in every row."""
    column_hz: float

    def along(self, track_hz: Floats, reach: int) -> tuple[Levels, Levels, Floats]:
        """Levels and weights within `reach` columns of a track, and each row's middle frequency."""
        middles = np.rint((track_hz - self.first_hz) / self.column_hz).astype(np.int64)
        levels, weights = (
            shifted(each, middles - reach, 2 * reach + 1) for each in (self.above_db, self.weight)
        )
        return levels, weights, self.first_hz + middles * self.column_hz

    def without(self, track_hz: Floats, width_hz: float, rows: Bools) -> "Cells":
        """With a signal masked in those rows."""
        offset_hz = np.reshape(self.first_hz, (-1, 1)) + self.column_hz * np.arange(self.weight.shape[1])
        is_inside = np.abs(offset_hz - track_hz[:, None]) < 0.6 * width_hz + 2 * self.column_hz
        return replace(self, weight=self.weight * ~(is_inside & rows[:, None]))


def flatten(waterfall: Waterfall) -> tuple[Cells, bool]:
    """The cells, and whether a steady line at the tuning centre was masked in them."""
    level_db, middle = waterfall.level_db, int(np.abs(waterfall.offset_hz).argmin())
    filter_db = _filter_db(level_db)
    passed = np.flatnonzero(filter_db > filter_db.max() - _FILTER_EDGE_DB)
    band = slice(passed[0], passed[-1] + 1)
    above_db, middle = (level_db[:, band] - filter_db[band]).astype(np.float32), middle - band.start
    # A short pass is drawn with some of its rows twice.
    is_new = np.append(True, np.diff(level_db, axis=0).any(axis=1))
    noise_db = _noise_db(above_db[is_new])
    gain_db = _gain_db(above_db, noise_db)
    above_db -= gain_db[:, None]
    above_db -= _dome_db(above_db, middle)
    is_good = is_new & (gain_db > np.quantile(gain_db, 0.2) - _DROPOUT_DB)
    weight = np.broadcast_to(is_good[:, None], above_db.shape).astype(np.float32)
    if has_spike := _has_spike(above_db, gain_db, middle):
        low, high = middle - _SPIKE_COLUMNS, middle + _SPIKE_COLUMNS
        weight[:, low : high + 1] = 0
        above_db[:, low : high + 1] = (above_db[:, [low - 1]] + above_db[:, [high + 1]]) / 2
    first_hz = float(waterfall.offset_hz[band.start])
    return Cells(above_db, weight, noise_db, waterfall.elapsed_s, first_hz, waterfall.column_hz), has_spike


def shifted(values: Levels, firsts: Ints, columns: int, outside: float = 0.0) -> Levels:
    """That many columns of each row, from its own first one."""
    firsts = firsts.clip(-columns, values.shape[1])
    before, after = -firsts.min(initial=0), max(firsts.max(initial=0) + columns - values.shape[1], 0)
    if before or after:
        values = np.pad(values, ((0, 0), (before, after)), constant_values=outside)
    windows = np.lib.stride_tricks.sliding_window_view(values, columns, axis=1)
    return np.asarray(windows[np.arange(len(values)), firsts + before])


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


def _noise_db(above_db: Levels) -> float:
    """Differences in both time and frequency, since bursts cancel in one and lines in the other."""
    steps_db = np.abs(np.diff(above_db[:, 3:] - above_db[:, :-3], axis=0))
    if not steps_db.size:
        return _LEAST_NOISE_DB
    return max(float(np.median(steps_db.mean(axis=1)) * np.sqrt(np.pi / 8)), _LEAST_NOISE_DB)


def _dome_db(above_db: Levels, middle: int) -> Floats:
    """A low, wide and steady rise of the noise that is the same on both sides of the tuning centre."""
    columns, half = above_db.shape[1], max(1, round(_DOME_SHARE * above_db.shape[1] / 2))
    dome_db, reach = np.zeros(columns), min(middle, columns - 1 - middle)
    if reach <= half:
        return dome_db
    top_db = np.median(above_db[:, middle - half : middle + half + 1], axis=1)
    quiet_db, usual_db = np.quantile(top_db, [0.15, 0.6])
    if not _LOWEST_DOME_DB < usual_db < _HIGHEST_DOME_DB or usual_db - quiet_db > _STEADY_DB:
        return dome_db
    mean_db = above_db[top_db <= usual_db].mean(axis=0)
    # A transmitter's own skirts must stay, or its centre would be pushed outwards.
    if ndimage.median_filter(mean_db, 9)[middle - half : middle + half + 1].max() > 2 * usual_db + 0.5:
        return dome_db
    mean_db = ndimage.median_filter(mean_db, half, mode="nearest")
    side_db = np.minimum(mean_db[middle:][: reach + 1], mean_db[middle::-1][: reach + 1])
    side_db = np.minimum.accumulate(side_db)
    return np.asarray((side_db - side_db[-1])[np.abs(np.arange(columns) - middle).clip(max=reach)], float)


def _has_spike(above_db: Levels, gain_db: Levels, middle: int) -> bool:
    """A satellite's carrier may lie at the tuning centre too, but it fades as the pass goes on."""
    reach = 2 * _SPIKE_COLUMNS
    if not reach <= middle < above_db.shape[1] - reach:
        return False
    near_db = above_db[:, middle - reach : middle + reach + 1]
    top_db = near_db[:, reach - 1 + near_db[:, reach - 1 : reach + 2].mean(axis=0).argmax()]
    excess_db = top_db - near_db[:, [0, 1, -2, -1]].mean(axis=1)
    blocks_db = block_means(np.column_stack([excess_db, top_db + gain_db]), even_starts(len(top_db), 20))
    least_db, most_db = np.quantile(blocks_db, [0.15, 0.85], axis=0)
    is_there = np.median(blocks_db[:, 0]) > _SPIKE_SIGMAS * excess_db.std() / np.sqrt(len(excess_db))
    # It keeps either its height over the noise or its own level.
    return bool(is_there and (most_db - least_db).min() < 2 * _STEADY_DB)
