"""The spectrum of what lies along a track, about its centre of symmetry."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from common.arrays import Floats
from common.signals.symmetry import centre_of_symmetry
from common.signals.waterfalls.cells import Cells

DB_A_NEPER = 10 / np.log(10)
TONES_APART_HZ = 20_000.0

# Of the top's height in dB: where a signal ends, and what another hump needs to count as its other tone.
_SKIRT_SHARE, _TONE_SHARE = 0.2, 0.45
_MARGIN_COLUMNS = 6
_WIDTH_SHARE = 0.03
# A shape learned with its noise would draw each row back to the track that it was learned along.
_MOST_NOISE_IN_SLOPES = 0.04


@dataclass(frozen=True, eq=False)
class Profile:
    shape: Floats
    """Power by column, with a top of 1 and the centre in the middle."""
    centre_hz: float
    """From the track."""
    width_hz: float
    likeness: float
    """To its mirror image."""
    is_cut: bool
    """The filter's edge comes before the signal's."""


def profile_along(
    cells: Cells,
    track_hz: Floats,
    presence: Floats,
    scale_columns: float,
    near_columns: float | None = None,
    tones_apart_hz: float = TONES_APART_HZ,
) -> Profile | None:
    """None if the rows that `presence` weighs show no hump `near` the track, by default within its scale."""
    reach = cells.above_db.shape[1]
    levels_db, weights, middles_hz = cells.along(track_hz, reach)
    weights = weights * presence[:, None].astype(np.float32)
    totals = weights.sum(axis=0, dtype=float)
    if not totals.any():
        return None
    columns, seen = np.arange(len(totals)), np.flatnonzero(totals > 0.15 * totals.max())
    mean_db = np.interp(columns, seen, (weights * levels_db).sum(axis=0)[seen] / totals[seen])
    sigma_db = cells.noise_db * float(np.median(np.sqrt((weights**2).sum(axis=0))[seen] / totals[seen]))
    mean_db -= np.quantile(ndimage.uniform_filter1d(mean_db, 9)[seen], 0.15)
    near = round(scale_columns if near_columns is None else near_columns) + 2
    if (extent := _extent(mean_db, sigma_db, scale_columns, near, tones_apart_hz / cells.column_hz)) is None:
        return None
    first, last = extent
    margin = _MARGIN_COLUMNS + (last - first) // 3
    low, high = max(first - margin, seen[0]), min(last + margin, seen[-1])
    if high - low < _MARGIN_COLUMNS:
        return None
    symmetry = centre_of_symmetry(10 ** (mean_db[low : high + 1] / 10), (DB_A_NEPER / sigma_db) ** 2)
    if symmetry is None:
        return None
    centre = low + symmetry.centre_bins
    half = int(max(centre - first, last - centre)) + margin
    around_db = ndimage.map_coordinates(mean_db, [centre + np.arange(-half, half + 1)], mode="nearest")
    shape = np.maximum(10 ** (_smoothed((around_db + around_db[::-1]) / 2, sigma_db) / 10) - 1, 0)
    if not shape.any():
        return None
    centre_hz = (centre - reach) * cells.column_hz + np.average(middles_hz - track_hz, weights=presence)
    width_hz = float(np.ptp(np.flatnonzero(shape > _WIDTH_SHARE * shape.max())) + 1) * cells.column_hz
    is_cut = first <= seen[0] + 1 or last >= seen[-1] - 1
    return Profile(shape / shape.max(), float(centre_hz), width_hz, symmetry.likeness, bool(is_cut))


def _extent(
    mean_db: Floats, sigma_db: float, scale: float, near: int, apart: float
) -> tuple[int, int] | None:
    """The first and last columns of the hump in the middle, with its other tones and sidebands."""
    blur = max(0.7, scale / 5)
    smooth_db, middle = ndimage.gaussian_filter1d(mean_db, blur), len(mean_db) // 2
    top = middle - near + int(smooth_db[middle - near : middle + near + 1].argmax())
    least_db = 4 * sigma_db / np.sqrt(2 * np.sqrt(np.pi) * blur)
    if smooth_db[top] <= least_db:
        return None
    labels, _ = ndimage.label(smooth_db > max(_SKIRT_SHARE * smooth_db[top], least_db / 2))
    is_tone = smooth_db >= max(_TONE_SHARE * smooth_db[top], least_db)
    is_tone &= np.abs(np.arange(len(mean_db)) - top) <= apart
    held = np.flatnonzero(np.isin(labels, labels[is_tone]))
    return int(held[0]), int(held[-1])


def _smoothed(around_db: Floats, sigma_db: float) -> Floats:
    """With the least blur that leaves its slopes nearly free of noise."""
    blur = 0.4
    while True:
        smooth_db = ndimage.gaussian_filter1d(around_db, blur, mode="nearest")
        noise = len(around_db) * sigma_db**2 / 2 * min(2, 1 / (4 * np.sqrt(np.pi) * blur**3))
        if noise < _MOST_NOISE_IN_SLOPES * np.sum(np.diff(smooth_db) ** 2) or blur > len(around_db) / 16:
            return smooth_db
        blur *= 1.4
