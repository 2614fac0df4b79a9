"""When a satellite stands above a station's horizon mask.

The orbit is propagated once, on a coarse grid, and all stations are searched together on that one track.
Each culmination is refined before crossings are looked for, so a pass shorter than the step is still found.
Elevations are geometric: no refraction and no light time.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from common.arrays import Floats, Ints, dot, norm
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import InputError
from common.propagation import propagate_itrf
from common.sites import HorizonMask, Site

MAX_WINDOW_S = 400 * DAY_S
_YEARS_UTC_S = (-410_227_200.0, 7_258_118_400.0)

# A cubic through four points this far apart along a low orbit errs by about a metre.
_STEP_RAD = 0.05
_STEP_RANGE_S = (20.0, 300.0)
_ZOOM_OFFSETS = np.linspace(-1, 1, 7)
_ZOOM_ROUNDS = 7
_BISECTIONS = 8
# A shaped mask is sampled this many times a step, which is under a second for a low orbit.
_MASK_SAMPLES_PER_STEP = 64
# A culmination that rises above the mask has a sample beside it that is less than this far below.
_NEAR_MASK_SINE = 0.2
_MAX_GRID_CELLS = 1_000_000


@dataclass(frozen=True, slots=True)
class Pass:
    """An unbroken time above the mask. All three figures count only what lies inside the window."""

    start_utc_s: float
    end_utc_s: float
    max_elevation_deg: float


def find_passes(
    elements: ElementSet, site: Site, start_utc_s: float, end_utc_s: float, mask: HorizonMask
) -> list[Pass]:
    """The passes in time order, clipped to the window. Raises PropagationError for unusable elements."""
    return find_network_passes(elements, [(site, mask)], start_utc_s, end_utc_s)[0]


def find_network_passes(
    elements: ElementSet, views: Sequence[tuple[Site, HorizonMask]], start_utc_s: float, end_utc_s: float
) -> list[list[Pass]]:
    """The same for many stations at once, at a small part of the cost of asking for each."""
    if not 0 <= end_utc_s - start_utc_s <= MAX_WINDOW_S:
        raise InputError(f"a window must end after it starts, and within {MAX_WINDOW_S / DAY_S:g} days")
    if start_utc_s < _YEARS_UTC_S[0] or end_utc_s > _YEARS_UTC_S[1]:
        raise InputError("passes are predicted only for the years 1957 to 2199")
    track = _Track(elements, start_utc_s, end_utc_s)
    batch = max(1, _MAX_GRID_CELLS // len(track.time_utc_s))
    return [
        passes
        for first in range(0, len(views), batch)
        for passes in _Sky(track, views[first : first + batch]).passes(start_utc_s, end_utc_s)
    ]


class _Track:
    """Earth-fixed positions on a grid that overhangs the window, and cubics between them.

    The grid is tied to the calendar, so two windows give the same times for a pass that both hold.
    """

    def __init__(self, elements: ElementSet, start_utc_s: float, end_utc_s: float) -> None:
        eccentricity = elements.eccentricity
        perigee_rate_rad_s = (
            math.tau / elements.period_s * math.sqrt((1 + eccentricity) / (1 - eccentricity) ** 3)
        )
        self.step_s = float(np.clip(round(_STEP_RAD / perigee_rate_rad_s), *_STEP_RANGE_S))
        steps = np.arange(start_utc_s // self.step_s - 3, end_utc_s // self.step_s + 5)
        padded_km = propagate_itrf(elements, steps * self.step_s)[:, :3]
        self.time_utc_s = steps[1:-1] * self.step_s
        self.position_km = padded_km[1:-1]
        # Lagrange's cubic through the points at -1, 0, 1 and 2 steps, by powers of the share of a step.
        before, here, after, beyond = padded_km[:-3], padded_km[1:-2], padded_km[2:-1], padded_km[3:]
        square = (before + after) / 2 - here
        cube = (beyond - before) / 6 + (here - after) / 2
        self._cubics_km = np.stack([here, after - here - square - cube, square, cube])

    def interpolate_km(self, time_utc_s: Floats) -> Floats:
        steps = (time_utc_s - self.time_utc_s[0]) / self.step_s
        index = np.minimum(steps.astype(np.int64), len(self.time_utc_s) - 2)
        share = (steps - index)[..., None]
        constant, linear, square, cube = self._cubics_km.take(index, axis=1)
        return np.asarray(constant + share * (linear + share * (square + share * cube)))


class _Sky:
    """One track as several stations see it. `station` is always an array of indices into the views."""

    def __init__(self, track: _Track, views: Sequence[tuple[Site, HorizonMask]]) -> None:
        self._track = track
        self._views = views
        self._site_km = np.array([site.position_itrf_km for site, _ in views])
        self._up = np.array([site.axes_enu[2] for site, _ in views])
        heights_deg = [{elevation_deg for _, elevation_deg in mask.corners_deg} for _, mask in views]
        self._lowest_sine = np.sin(np.radians([min(heights) for heights in heights_deg]))
        self._is_shaped = [len(heights) > 1 for heights in heights_deg]

    def passes(self, start_utc_s: float, end_utc_s: float) -> list[list[Pass]]:
        time_utc_s, sine = self._sample_with_turning_points()
        station, spans_utc_s = self._spans_above_lowest(time_utc_s, sine)
        if any(self._is_shaped):
            station, spans_utc_s = self._cut_by_masks(station, spans_utc_s)
        spans_utc_s = np.clip(spans_utc_s.round(3), start_utc_s, end_utc_s)
        inside = spans_utc_s[:, 1] > spans_utc_s[:, 0]
        station, spans_utc_s = station[inside], spans_utc_s[inside]
        highest_deg = self._highest_deg(station, spans_utc_s, time_utc_s, sine)
        found = list(map(Pass, spans_utc_s[:, 0].tolist(), spans_utc_s[:, 1].tolist(), highest_deg.tolist()))
        edges = np.searchsorted(station, np.arange(len(self._views) + 1))
        return [found[first:last] for first, last in pairwise(edges.tolist())]

    def _sine(self, station: Ints, time_utc_s: Floats) -> Floats:
        """The sine of the elevation, which unlike the angle is smooth through the zenith."""
        sight_km = self._track.interpolate_km(time_utc_s) - self._site_km.take(station, axis=0)
        return dot(sight_km, self._up.take(station, axis=0)) / norm(sight_km)

    def _sample_with_turning_points(self) -> tuple[Floats, Floats]:
        """Times and sines, a row a station, with the sample nearest each turning point moved onto it."""
        position_km, site_km = self._track.position_km, self._site_km
        above_km = self._up @ position_km.T - dot(self._up, site_km)[:, None]
        squared_km2 = dot(position_km, position_km) - 2 * site_km @ position_km.T
        sine = above_km / np.sqrt(squared_km2 + dot(site_km, site_km)[:, None])
        time_utc_s = np.tile(self._track.time_utc_s, (len(site_km), 1))
        rising = sine[:, 1:] > sine[:, :-1]
        near = sine[:, 1:-1] > self._lowest_sine[:, None] - _NEAR_MASK_SINE
        station, before = np.nonzero((rising[:, 1:] != rising[:, :-1]) & near)
        sign = np.where(rising[station, before], 1.0, -1.0)
        turn_utc_s = self._zoom(station, self._track.time_utc_s[before + 1], sign)
        time_utc_s[station, before + 1] = turn_utc_s
        sine[station, before + 1] = self._sine(station, turn_utc_s)
        return time_utc_s, sine

    def _zoom(self, station: Ints, time_utc_s: Floats, sign: Floats) -> Floats:
        """The maximum (sign 1) or minimum (-1) within a step of each time, by ever finer grids."""
        offsets_s = self._track.step_s * _ZOOM_OFFSETS
        for _ in range(_ZOOM_ROUNDS):
            sine = self._sine(station[:, None], time_utc_s[:, None] + offsets_s)
            time_utc_s = time_utc_s + offsets_s[np.argmax(sign[:, None] * sine, axis=1)]
            offsets_s = offsets_s / (len(offsets_s) // 2)
        return time_utc_s

    def _spans_above_lowest(self, time_utc_s: Floats, sine: Floats) -> tuple[Ints, Floats]:
        """Each span's station, and its start and end, above the lowest point of that station's mask."""
        above = sine > self._lowest_sine[:, None]
        # The grid's ends lie outside the window, so closing every span there changes nothing inside it.
        above[:, [0, -1]] = False
        station, before = np.nonzero(above[:, 1:] != above[:, :-1])
        crossing_utc_s = _crossings(
            lambda at_utc_s: self._sine(station, at_utc_s) - self._lowest_sine[station],
            time_utc_s[station, before],
            time_utc_s[station, before + 1],
        )
        return station[::2], crossing_utc_s.reshape(-1, 2)

    def _cut_by_masks(self, station: Ints, spans_utc_s: Floats) -> tuple[Ints, Floats]:
        pieces = [spans_utc_s[station == index] for index in range(len(self._views))]
        for index, (site, mask) in enumerate(self._views):
            if self._is_shaped[index] and len(pieces[index]):
                pieces[index] = _clear_of_mask(self._track, site, mask, pieces[index])
        counts = [len(spans) for spans in pieces]
        return np.repeat(np.arange(len(pieces)), counts), np.concatenate(pieces)

    def _highest_deg(self, station: Ints, spans_utc_s: Floats, time_utc_s: Floats, sine: Floats) -> Floats:
        """The highest point of each span: one of its ends, or a sample inside it."""
        highest = self._sine(station[:, None], spans_utc_s).max(axis=1)
        if len(station):
            row, column = np.nonzero(sine > self._lowest_sine[:, None])
            at_utc_s = time_utc_s[row, column]
            # Laying the stations' times end to end lets one search find every sample's span.
            row_s = 2 * MAX_WINDOW_S
            span = np.searchsorted(station * row_s + spans_utc_s[:, 0], row * row_s + at_utc_s) - 1
            inside = (span >= 0) & (station[span] == row) & (at_utc_s <= spans_utc_s[span, 1])
            np.maximum.at(highest, span[inside], sine[row, column][inside])
        return np.asarray(np.degrees(np.arcsin(np.minimum(highest, 1))).round(3))


def _clear_of_mask(track: _Track, site: Site, mask: HorizonMask, spans_utc_s: Floats) -> Floats:
    """The parts of the spans that no hill or building hides."""

    def clearance_deg(time_utc_s: Floats) -> Floats:
        azimuth_deg, elevation_deg = site.azimuth_elevation_deg(track.interpolate_km(time_utc_s))
        return elevation_deg - mask.elevation_deg(azimuth_deg)

    step_s = track.step_s / _MASK_SAMPLES_PER_STEP
    # Each span is sampled from its start to its end, and those two count as hidden.
    samples = [
        np.linspace(start_utc_s, end_utc_s, int((end_utc_s - start_utc_s) / step_s) + 3)
        for start_utc_s, end_utc_s in spans_utc_s
    ]
    time_utc_s = np.concatenate(samples)
    clear = clearance_deg(time_utc_s) > 0
    ends = np.cumsum([len(times) for times in samples]) - 1
    clear[ends] = clear[ends[:-1] + 1] = clear[0] = False
    before = np.flatnonzero(clear[1:] != clear[:-1])
    return _crossings(clearance_deg, time_utc_s[before], time_utc_s[before + 1]).reshape(-1, 2)


def _crossings(clearance: Callable[[Floats], Floats], early_utc_s: Floats, late_utc_s: Floats) -> Floats:
    """Where the clearance is zero in brackets that alternate rise and set: bisection, then a secant."""
    rising = np.arange(len(early_utc_s)) % 2 == 0
    below_utc_s = np.where(rising, early_utc_s, late_utc_s)
    above_utc_s = np.where(rising, late_utc_s, early_utc_s)
    for _ in range(_BISECTIONS):
        middle_utc_s = (below_utc_s + above_utc_s) / 2
        is_above = clearance(middle_utc_s) > 0
        above_utc_s = np.where(is_above, middle_utc_s, above_utc_s)
        below_utc_s = np.where(is_above, below_utc_s, middle_utc_s)
    depth, height = np.maximum(-clearance(below_utc_s), 0), np.abs(clearance(above_utc_s))
    return np.asarray(below_utc_s + (above_utc_s - below_utc_s) * depth / (depth + height + 1e-300))
