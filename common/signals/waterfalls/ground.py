"""Taking out what is sent from the ground, which the Doppler correction has bent into an S."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from common.arrays import Bools, Floats, Ints
from common.formats.satnogs.waterfall import Levels
from common.signals.waterfalls.cells import Cells, even_starts, shifted

# The correction moves by this much in a group of rows, so the satellite's lines do not stay in one place.
_GROUP_COLUMNS = 4
_MOST_GROUPS, _NEIGHBOURS = 48, 7
_LINE_COLUMNS, _LINE_SIGMAS = 15, 2.0
_LEAST_HUMP_DB, _MOST_SWELLING = 0.4, 3.0


def without_ground(cells: Cells, doppler_hz: Floats) -> tuple[Cells, bool]:
    """The cells with lines from the ground masked and humps subtracted, and whether there were any."""
    shifts = np.rint((doppler_hz - doppler_hz.min()) / cells.column_hz).astype(np.int64)
    starts, columns = _group_starts(shifts), cells.above_db.shape[1]
    if len(starts) < _NEIGHBOURS:
        return cells, False
    # A correction far wider than the picture, as on S band, sweeps the ground through it too fast to matter.
    if shifts.max() > 8 * columns:
        return cells, False
    fixed_db = shifted(cells.above_db, -shifts, columns + int(shifts.max()), np.nan)
    groups = np.split(fixed_db, starts[1:])
    sizes = np.diff(starts, append=len(shifts))
    # The median of a group leaves out the satellite's bursts.
    steady_db = np.array([np.median(group, axis=0) for group in groups])
    lines = _lines(steady_db, 1.25 * cells.noise_db / np.sqrt(sizes))
    hump_db = _humps_db(steady_db, shifts[starts + sizes // 2], columns)
    is_line = shifted(np.repeat(lines, sizes, axis=0).astype(np.float32), shifts, columns)
    ground = shifted(_hump_power(fixed_db, hump_db), shifts, columns)
    total = 10 ** (ndimage.uniform_filter1d(cells.above_db, _LINE_COLUMNS, axis=1) / 10)
    own = np.maximum(total - ground, 1)
    share = own / (own + ground)
    above_db = cells.above_db + 10 * np.log10(share)
    weight = cells.weight * (1 - is_line) * share**2
    return replace(cells, above_db=above_db, weight=weight), bool(lines.mean() > 0.002 or hump_db.max() > 1)


def _group_starts(shifts: Ints) -> Ints:
    starts, fewest = [0], max(4, len(shifts) // _MOST_GROUPS)
    for row in range(len(shifts) - fewest):
        if row - starts[-1] >= fewest and abs(shifts[row] - shifts[starts[-1]]) >= _GROUP_COLUMNS:
            starts.append(row)
    return np.array(starts)


def _lines(steady_db: Levels, sigma_db: Floats) -> Bools:
    """By group and column, where a narrow line holds its frequency through most neighbouring groups."""
    known_db = np.nan_to_num(steady_db)
    sigmas = (known_db - ndimage.median_filter(known_db, (1, _LINE_COLUMNS))) / sigma_db[:, None]
    medians = np.median(np.lib.stride_tricks.sliding_window_view(sigmas, _NEIGHBOURS, axis=0), axis=2)
    found = np.pad(medians > _LINE_SIGMAS, ((_NEIGHBOURS // 2,) * 2, (0, 0)), mode="edge")
    return np.asarray(ndimage.maximum_filter(found, (5, 3)))


def _humps_db(steady_db: Levels, shifts: Ints, columns: int) -> Levels:
    """The ground's spectrum. A wide satellite stays on some frequencies too, but its edges stand upright."""
    smooth_db = ndimage.uniform_filter1d(np.nan_to_num(steady_db), 5, axis=1)
    smooth_db[np.isnan(steady_db)] = np.nan
    hump_db = np.nan_to_num(_known_quantile(smooth_db, 0.3)).clip(0).astype(np.float32)
    hump_db[np.isfinite(steady_db).sum(axis=0) < _NEIGHBOURS] = 0
    upright_db = np.nan_to_num(_known_quantile(shifted(smooth_db, shifts, columns, np.nan), 0.5))
    as_upright_db = shifted(np.tile(upright_db, (len(shifts), 1)), -shifts, smooth_db.shape[1], np.nan)
    gain_db = np.nansum(
        np.abs(smooth_db - as_upright_db) - np.abs(smooth_db - _known_quantile(smooth_db, 0.5)), axis=0
    )
    labels, count = ndimage.label(ndimage.maximum_filter1d(hump_db, _LINE_COLUMNS) > _LEAST_HUMP_DB)
    is_ground = np.bincount(labels, gain_db, count + 1) > 0
    return np.where((labels > 0) & is_ground[labels], hump_db, 0)


def _known_quantile(values: Levels, share: float) -> Levels:
    """As `np.nanquantile` along the rows, which loops over the columns in Python."""
    ordered, last = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0).clip(1) - 1
    place, columns = share * last, np.arange(values.shape[1])
    below, above = (ordered[np.minimum(place.astype(np.int64) + step, last), columns] for step in (0, 1))
    return np.asarray(below + (above - below) * (place % 1), values.dtype)


def _hump_power(fixed_db: Levels, hump_db: Levels) -> Levels:
    """Each hump by row, over the noise. It swells and fades as the antenna turns and the noise changes."""
    shape = 10 ** (hump_db / 10) - 1
    power = np.zeros(fixed_db.shape, np.float32)
    starts = even_starts(len(fixed_db), _MOST_GROUPS)
    for (columns,) in ndimage.find_objects(ndimage.label(ndimage.maximum_filter1d(shape, 3) > 0)[0]):
        for block_db, block in zip(np.split(fixed_db, starts[1:]), np.split(power, starts[1:]), strict=True):
            seen = 10 ** (np.median(block_db[:, columns], axis=0) / 10) - 1
            is_top = np.isfinite(seen) & (shape[columns] > shape[columns].max() / 3)
            swelling = np.median(seen[is_top] / shape[columns][is_top]) if is_top.any() else 1
            block[:, columns] = np.clip(swelling, 0, _MOST_SWELLING) * shape[columns]
    return power
