"""From where a person points in a picture to the centre of the signal there.

The person says which signal is meant. Each point is still measured in the picture, and must stand out in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from common.arrays import Floats
from common.signals.pictures import FLOOR_COLUMNS, Picture
from common.signals.waterfalls.cells import Cells, shifted
from common.signals.waterfalls.doubts import FEWEST_POINTS, fault
from common.signals.waterfalls.ground import without_ground
from common.signals.waterfalls.guides import course_about, flyby_hz, guide_hz
from common.signals.waterfalls.points import Points, measure_points
from common.signals.waterfalls.profile import TONES_APART_HZ, Profile, profile_along

_ROUNDS = 3
_MARK_S, _MARK_ROWS = 2.0, 2.5
_NOISE_COLUMNS, _LEAST_NOISE_DB = 40, 0.3
# A picture shows nothing below the noise's middle, so a signal's cells scatter by more than the rest.
_CLIPPING = 1.4
_SCALES_COLUMNS, _BURST_SIGMAS = (2.0, 4.0, 8.0, 16.0, 32.0, 64.0, 128.0), 5.0
# What is wider than this share of the band may be what is left of the receiver's filter.
_WIDEST_SHARE = 0.6
_LEAST_HEIGHT_SHARE = 0.1
# A mark has no other points to be checked by, so whatever overlaps the signal must show in its shape.
_LEAST_MARK_LIKENESS = 0.95
# One tone of several gives as many points as they all do, but is not the centre.
_TONES_FAVOUR = 1.5
_UNIFORM = 12**-0.5

_Found = tuple[Points, Floats, Profile]
"""With how strongly each row holds the signal."""
_NO_POINTS = Points(np.empty(0), np.empty(0), np.empty(0), np.empty(0), 0.0)


@dataclass(frozen=True, eq=False)
class Mask:
    """A strip that is not to be measured: from the first time to the last, about a line through them."""

    elapsed_s: Floats
    frequency_hz: Floats
    width_hz: float


@dataclass(frozen=True, eq=False)
class Aim:
    """Where the person pointed, in time order. One place is a mark, and several are a trace."""

    elapsed_s: Floats
    frequency_hz: Floats
    reach_hz: float
    """How far a hand may miss at the zoom in use."""
    width_hz: float | None = None
    """The signal's, from its lowest tone to its highest. Left out, it is found from the picture."""
    masks: Sequence[Mask] = ()


def snap(picture: Picture, aim: Aim, predicted_hz: Floats | None = None) -> Points:
    """The points, whose `offset_hz` is the whole received frequency. There are none where nothing stands out.

    `predicted_hz`, at each row, is an orbit's curve. It only helps to join the places.
    """
    is_mark = np.ptp(aim.elapsed_s) < picture.row_s
    margin_s = max(_MARK_S, _MARK_ROWS * picture.row_s) if is_mark else picture.row_s
    first, last = np.searchsorted(picture.elapsed_s, aim.elapsed_s[[0, -1]] + [-margin_s, margin_s])
    if last - first < 2:
        return _NO_POINTS
    cells = _cells(picture, slice(first, last), aim.masks)
    predicted_hz = None if predicted_hz is None else predicted_hz[first:last]
    return _mark(cells, aim, predicted_hz) if is_mark else _trace(cells, aim, predicted_hz)


def _mark(cells: Cells, aim: Aim, predicted_hz: Floats | None) -> Points:
    """Over a few rows, another sender would pass for a second tone, so only a stated width takes one in."""
    at_s, presence = float(aim.elapsed_s[0]), np.ones(len(cells.elapsed_s))
    shape_hz = np.zeros(len(presence)) if predicted_hz is None else predicted_hz
    track_hz = shape_hz - np.interp(at_s, cells.elapsed_s, shape_hz) + aim.frequency_hz[0]
    for _ in range(2):
        found = _measure(cells, track_hz, presence, aim, aim.width_hz or 0.0)
        if found is None:
            return _NO_POINTS
        points, presence, profile = found
        track_hz = track_hz + profile.centre_hz
    if profile.likeness < _LEAST_MARK_LIKENESS or not _is_meant(cells, aim, track_hz, profile):
        return _NO_POINTS
    nearest = int(np.abs(points.elapsed_s - at_s).argmin())
    return points.select(np.arange(len(points)) == nearest)


def _trace(cells: Cells, aim: Aim, predicted_hz: Floats | None) -> Points:
    """The signal is sought as steady and as bursts, with other tones and alone. The fullest goes first."""
    elapsed_s, ones = cells.elapsed_s, np.ones(len(aim.elapsed_s))
    places = Points(aim.elapsed_s, aim.frequency_hz, max(aim.reach_hz / 3, cells.column_hz) * ones, ones, 1.0)
    track_hz, predicted_hz = guide_hz(elapsed_s, places, predicted_hz)
    cells = _without_ground(cells, track_hz)
    # A faint signal shows only in the mean of all rows, and rare bursts are lost in it.
    starts = [
        (len(found[0]) * (_TONES_FAVOUR if apart_hz else 1), found, apart_hz)
        for presence in (np.ones(len(elapsed_s)), _bursts(cells, track_hz, _reach(cells, aim)))
        for apart_hz in ([aim.width_hz] if aim.width_hz else [TONES_APART_HZ, 0.0])
        if (found := _measure(cells, track_hz, presence, aim, apart_hz))
    ]
    for _, found, apart_hz in sorted(starts, key=lambda each: -each[0]):
        if len(points := _follow(cells, aim, found, apart_hz, predicted_hz)) >= FEWEST_POINTS:
            return points
    return _NO_POINTS


def _follow(cells: Cells, aim: Aim, found: _Found, apart_hz: float, predicted_hz: Floats | None) -> Points:
    """Course, profile and points in turn. The points' scatter about the course raises their sigmas."""
    for rounds_left in reversed(range(_ROUNDS)):
        points, presence, profile = found
        shape_hz = flyby_hz(cells.elapsed_s, points) if predicted_hz is None else predicted_hz
        course = course_about(shape_hz, cells.elapsed_s, points)
        if rounds_left:
            if (again := _measure(cells, course.track_hz, presence, aim, apart_hz)) is None:
                return _NO_POINTS
            found = again
    is_sound = _is_meant(cells, aim, course.track_hz, profile) and not fault(course, profile, cells.column_hz)
    return course.points if is_sound else _NO_POINTS


def _is_meant(cells: Cells, aim: Aim, centre_hz: Floats, profile: Profile) -> bool:
    """Whether most of the places lie on the signal. Noise can bridge the way to a stronger one near it."""
    columns = np.flatnonzero(profile.shape >= _LEAST_HEIGHT_SHARE) - len(profile.shape) // 2
    apart = (aim.frequency_hz - np.interp(aim.elapsed_s, cells.elapsed_s, centre_hz)) / cells.column_hz
    is_on = np.abs(apart[:, None] - columns).min(axis=1) <= _reach(cells, aim) + 2
    return bool(is_on.mean() > 0.6)


def _measure(
    cells: Cells, track_hz: Floats, presence: Floats, aim: Aim, tones_apart_hz: float
) -> _Found | None:
    # With the track upright, rows can be pooled however it curves.
    upright, zeros = replace(cells, first_hz=cells.first_hz - track_hz), np.zeros(len(track_hz))
    upright = replace(upright, noise_db=_noise_db(upright))
    reach = _reach(cells, aim)
    if (scale := _scale_columns(upright, presence, reach)) is None:
        return None
    profile = profile_along(upright, zeros, presence, scale, reach, tones_apart_hz)
    band_hz = cells.column_hz * (cells.weight > 0).sum(axis=1).max()
    if profile is None or profile.is_cut or profile.width_hz > _WIDEST_SHARE * band_hz:
        return None
    points, presence = measure_points(upright, zeros + profile.centre_hz, profile)
    if not len(points):
        return None
    track_at_hz, rate_hz_s = (
        np.interp(points.elapsed_s, cells.elapsed_s, each)
        for each in (track_hz, np.gradient(track_hz, cells.elapsed_s))
    )
    # A burst may lie anywhere within its row.
    timing_hz = _UNIFORM * (cells.elapsed_s[1] - cells.elapsed_s[0]) * rate_hz_s * (1 - points.duty)
    sigma_hz = np.sqrt(points.sigma_hz**2 + timing_hz**2 + (FLOOR_COLUMNS * cells.column_hz) ** 2)
    return replace(points, offset_hz=points.offset_hz + track_at_hz, sigma_hz=sigma_hz), presence, profile


def _reach(cells: Cells, aim: Aim) -> float:
    """In columns. A click between two tones is half the width from either."""
    reach_hz = max(aim.reach_hz, (aim.width_hz or 0.0) / 2)
    return min(reach_hz / cells.column_hz, cells.above_db.shape[1] / 4, _SCALES_COLUMNS[-1])


def _without_ground(cells: Cells, track_hz: Floats) -> Cells:
    """Less what holds its frequency while the track moves."""
    columns = cells.above_db.shape[1]
    firsts = np.rint((track_hz - cells.first_hz) / cells.column_hz).astype(np.int64) - columns // 2
    levels_db, weights = (shifted(each, firsts, columns) for each in (cells.above_db, cells.weight))
    upright = replace(
        cells, above_db=levels_db, weight=weights, first_hz=cells.first_hz + firsts * cells.column_hz
    )
    noise_db = _noise_db(replace(upright, first_hz=upright.first_hz - track_hz))
    return without_ground(replace(upright, noise_db=noise_db), firsts * cells.column_hz)[0]


def _cells(picture: Picture, rows: slice, masks: Sequence[Mask]) -> Cells:
    elapsed_s, first_hz, is_seen = (
        picture.elapsed_s[rows],
        picture.first_hz[rows],
        picture.is_seen[rows].copy(),
    )
    offset_hz = picture.column_hz * np.arange(is_seen.shape[1])
    for mask in masks:
        own = np.abs(elapsed_s - elapsed_s.clip(*mask.elapsed_s[[0, -1]])) < picture.row_s / 2
        middle_hz = np.interp(elapsed_s[own], mask.elapsed_s, mask.frequency_hz) - first_hz[own]
        is_seen[own] &= np.abs(offset_hz - middle_hz[:, None]) > (mask.width_hz + picture.column_hz) / 2
    weight = is_seen.astype(np.float32)
    return Cells(picture.above_db[rows] * weight, weight, 0.0, elapsed_s, first_hz, picture.column_hz)


def _noise_db(upright: Cells) -> float:
    """Near the track, from differences in both time and frequency, in which lines and bursts cancel."""
    levels_db, weights, _ = upright.along(np.zeros(len(upright.elapsed_s)), _NOISE_COLUMNS)
    steps_db = np.diff(levels_db[:, 3:] - levels_db[:, :-3], axis=0)
    both = weights[:, 3:] * weights[:, :-3]
    is_clean = both[1:] * both[:-1]
    scatter_db = np.sqrt(np.sum(is_clean * steps_db**2) / max(float(is_clean.sum()), 1.0)) / 2
    return max(_CLIPPING * float(scatter_db), _LEAST_NOISE_DB)


def _scale_columns(upright: Cells, presence: Floats, reach: float) -> float | None:
    """The width of the hump that stands out most within reach of the track. None if all there is masked."""
    half = upright.above_db.shape[1] // 2
    levels_db, weights, _ = upright.along(np.zeros(len(presence)), half)
    totals, near = presence @ weights, slice(half - round(reach), half + round(reach) + 1)
    if not totals[near].any():
        return None
    seen = np.flatnonzero(totals > 0.15 * totals.max())
    mean_db = np.interp(np.arange(len(totals)), seen, (presence @ (weights * levels_db))[seen] / totals[seen])
    return max(_SCALES_COLUMNS, key=lambda scale: float(_humps(mean_db, scale)[near].max()))


def _bursts(cells: Cells, track_hz: Floats, reach: float) -> Floats:
    """How clearly each row by itself holds a hump near the track."""
    half = min(2 * int(_SCALES_COLUMNS[-1]), cells.above_db.shape[1] // 2)
    levels_db, weights, _ = cells.along(track_hz, half)
    near, best = slice(half - round(reach), half + round(reach) + 1), np.zeros(len(track_hz))
    for scale in _SCALES_COLUMNS:
        humps = _humps(levels_db * weights, scale)
        sigma = 1.48 * float(np.median(np.abs(humps[weights > 0]))) if weights.any() else 0.0
        best = np.maximum(best, humps[:, near].max(axis=1) / max(sigma, _LEAST_NOISE_DB))
    return (best - _BURST_SIGMAS).clip(0, 2 * _BURST_SIGMAS)


def _humps(levels_db: NDArray[np.floating], scale: float) -> NDArray[np.floating]:
    """Each column's excess over its surroundings, with about the same noise at every scale."""
    narrow, wide = (ndimage.uniform_filter1d(levels_db, each * int(scale) + 1) for each in (1, 3))
    return np.asarray((narrow - wide) * np.sqrt(scale + 1))
