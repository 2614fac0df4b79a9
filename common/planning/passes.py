"""When a satellite stands above a station's horizon mask.

The orbit is propagated once, on a coarse grid, and all stations are searched together on that one track.
Each culmination is refined before crossings are looked for, so a pass shorter than the step is still found.
Elevations are geometric: no refraction and no light time.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from common.arrays import Bools, Floats, Ints
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import InputError
from common.instants import format_span
from common.planning.horizons import Horizons
from common.planning.sampled_orbit import GridOf, SampledOrbit, grid
from common.sites import HorizonMask, Site

MAX_WINDOW_S = 400 * DAY_S
_YEARS_UTC_S = (-410_227_200.0, 7_258_118_400.0)

PassTable = NDArray[np.void]
PASS_ROW = np.dtype(
    [("station", np.int64), ("start_utc_s", float), ("end_utc_s", float), ("max_elevation_deg", float)]
)

# A turning point is found by parabolas through three points these shares of a step apart.
_PARABOLA_STEPS = (1 / 4, 1 / 32, 1 / 256)
_BISECTIONS = 7
# Near a shaped mask a step is split in this many, twice, which leaves under a second for a low orbit.
_MASK_SPLIT = 8
_MAX_GRID_CELLS = 1_000_000


@dataclass(frozen=True, slots=True)
class Pass:
    """An unbroken time above the mask. All three figures count only what lies inside the window."""

    start_utc_s: float
    end_utc_s: float
    max_elevation_deg: float

    def __repr__(self) -> str:
        return (
            f"<Pass: {format_span(self.start_utc_s, self.end_utc_s)}, up to {self.max_elevation_deg:.1f} deg>"
        )


def find_passes(
    elements: ElementSet, site: Site, start_utc_s: float, end_utc_s: float, mask: HorizonMask
) -> list[Pass]:
    """The passes in time order, clipped to the window. Raises PropagationError for unusable elements."""
    table = find_network_passes(elements, Horizons([(site, mask)]), start_utc_s, end_utc_s)
    return [Pass(*row[1:]) for row in table.tolist()]


def find_network_passes(
    elements: ElementSet, horizons: Horizons, start_utc_s: float, end_utc_s: float, grid_of: GridOf = grid
) -> PassTable:
    """The same for many stations at once, as rows of `PASS_ROW`. Each station's are in time order."""
    if not 0 <= end_utc_s - start_utc_s <= MAX_WINDOW_S:
        raise InputError(f"a window must end after it starts, and within {MAX_WINDOW_S / DAY_S:g} days")
    if start_utc_s < _YEARS_UTC_S[0] or end_utc_s > _YEARS_UTC_S[1]:
        raise InputError("passes are predicted only for the years 1957 to 2199")
    orbit = SampledOrbit(elements, start_utc_s, end_utc_s, grid_of)
    batch = max(1, _MAX_GRID_CELLS // len(orbit.time_utc_s))
    tables = [np.zeros(0, PASS_ROW)]
    for is_shaped in (False, True):
        sky, stations = _Sky(orbit, horizons, is_shaped), np.flatnonzero(horizons.is_shaped == is_shaped)
        for first in range(0, len(stations), batch):
            tables.append(sky.passes(stations[first : first + batch], start_utc_s, end_utc_s))
    return np.concatenate(tables)


class _Samples(NamedTuple):
    """Runs of samples, one after another, that each start and end where their station cannot see."""

    station: Ints
    time_utc_s: Floats
    sine: Floats
    is_inner: Bools


@dataclass(frozen=True)
class _Sky:
    """One orbit as seen from stations whose masks are all flat, or all shaped."""

    orbit: SampledOrbit
    horizons: Horizons
    is_shaped: bool

    def passes(self, stations: Ints, start_utc_s: float, end_utc_s: float) -> PassTable:
        samples = self._near_samples(stations)
        if not len(samples.station):
            return np.zeros(0, PASS_ROW)
        self._move_onto_turning_points(samples)
        if self.is_shaped:
            samples = self._split_near_masks(self._split_near_masks(samples))
            clear = self._clearance(samples.station, samples.time_utc_s) > 0
        else:
            clear = samples.sine > self.horizons.lowest_sine[samples.station]
        clear &= samples.is_inner
        before = np.flatnonzero(clear[1:] != clear[:-1])
        station = samples.station[before]
        edges_utc_s = self._crossings(station, samples.time_utc_s[before], samples.time_utc_s[before + 1])
        edges_utc_s = edges_utc_s.round(3).clip(start_utc_s, end_utc_s)
        # The highest point of a pass is one of its ends, or a sample inside it and inside the window.
        in_window = (samples.time_utc_s >= start_utc_s) & (samples.time_utc_s <= end_utc_s)
        inside = np.maximum.reduceat(np.where(in_window, samples.sine, -1), before + 1)[::2]
        highest = np.maximum(inside, self._sine(station, edges_utc_s).reshape(-1, 2).max(axis=1))
        table = np.empty(len(highest), PASS_ROW)
        table["station"] = station[::2]
        table["start_utc_s"], table["end_utc_s"] = edges_utc_s[::2], edges_utc_s[1::2]
        table["max_elevation_deg"] = np.degrees(np.arcsin(np.minimum(highest, 1))).round(3)
        return table[table["end_utc_s"] > table["start_utc_s"]]

    def _sine(self, station: Ints, time_utc_s: Floats) -> Floats:
        return self.horizons.sine(station, self.orbit.interpolate_km(time_utc_s))

    def _clearance(self, station: Ints, time_utc_s: Floats) -> Floats:
        """The sine of the elevation, less that of the mask."""
        horizons, position_km = self.horizons, self.orbit.interpolate_km(time_utc_s)
        if self.is_shaped:
            mask = horizons.mask_sine(station, horizons.azimuth_deg(station, position_km))
        else:
            mask = horizons.lowest_sine[station]
        return horizons.sine(station, position_km) - mask

    def _near_samples(self, stations: Ints) -> _Samples:
        """The grid's points within two steps of a station's reach: under a tenth of them, for a low orbit."""
        orbit, count = self.orbit, len(self.orbit.time_utc_s)
        outward = orbit.position_km / orbit.radius_km
        step_rad = np.arccos(min((outward[:, 1:] * outward[:, :-1]).sum(axis=0).min(), 1))
        near_rad = self.horizons.reach_rad(orbit.radius_km.max())[stations] + 2 * step_rad
        cells = np.flatnonzero(
            self.horizons.outward[stations] @ outward >= np.cos(np.minimum(near_rad, np.pi))[:, None]
        )
        row = cells // count
        station, column = stations[row], cells - row * count
        # The grid's ends lie outside the window, so closing every run there changes nothing inside it.
        is_inner = np.zeros(len(cells), bool)
        is_inner[1:-1] = (cells[2:] - cells[:-2] == 2) & (row[2:] == row[:-2])
        sine = self.horizons.sine(station, orbit.position_km.take(column, axis=1))
        return _Samples(station, orbit.time_utc_s[column], sine, is_inner)

    def _move_onto_turning_points(self, samples: _Samples) -> None:
        """After this the elevation only rises, or only falls, from one sample to the next."""
        rising = samples.sine[1:] > samples.sine[:-1]
        turn = 1 + np.flatnonzero((rising[1:] != rising[:-1]) & samples.is_inner[1:-1])
        station, sign = samples.station[turn], np.where(rising[turn - 1], 1.0, -1.0)
        around = np.array([[-1], [0], [1]])
        time_utc_s = samples.time_utc_s[turn] + self.orbit.step_s * _peak(sign * samples.sine[turn + around])
        for steps in _PARABOLA_STEPS:
            spacing_s = steps * self.orbit.step_s
            time_utc_s += spacing_s * _peak(sign * self._sine(station[None], time_utc_s + spacing_s * around))
        samples.time_utc_s[turn], samples.sine[turn] = time_utc_s, self._sine(station, time_utc_s)

    def _split_near_masks(self, samples: _Samples) -> _Samples:
        """With more samples wherever the elevation may meet the mask between two."""
        station, time_utc_s, sine, is_inner = samples
        azimuth_deg = self.horizons.azimuth_deg(station, self.orbit.interpolate_km(time_utc_s))
        floor, ceiling = self.horizons.mask_sine_bounds(station[1:], azimuth_deg[:-1], azimuth_deg[1:])
        may_meet = (np.maximum(sine[1:], sine[:-1]) >= floor) & (np.minimum(sine[1:], sine[:-1]) <= ceiling)
        counts = np.append(np.where(may_meet & (is_inner[1:] | is_inner[:-1]), _MASK_SPLIT, 1), 1)
        early = np.repeat(np.arange(len(counts)), counts)
        share = (np.arange(len(early)) - (counts.cumsum() - counts)[early]) / _MASK_SPLIT
        split = _Samples(station[early], time_utc_s[early], sine[early], is_inner[early] | (share > 0))
        new = np.flatnonzero(share)
        split.time_utc_s[new] += share[new] * np.diff(time_utc_s)[early[new]]
        split.sine[new] = self._sine(split.station[new], split.time_utc_s[new])
        return split

    def _crossings(self, station: Ints, early_utc_s: Floats, late_utc_s: Floats) -> Floats:
        """Where the clearance is zero in brackets that alternate rise and set: bisection, then a secant."""
        rising = np.arange(len(station)) % 2 == 0
        below_utc_s = np.where(rising, early_utc_s, late_utc_s)
        upward_s = np.where(rising, 1, -1) * (late_utc_s - early_utc_s)
        for _ in range(_BISECTIONS):
            upward_s /= 2
            below_utc_s += upward_s * (self._clearance(station, below_utc_s + upward_s) <= 0)
        depth = np.maximum(-self._clearance(station, below_utc_s), 0)
        height = np.abs(self._clearance(station, below_utc_s + upward_s))
        return np.asarray(below_utc_s + upward_s * depth / (depth + height + 1e-300))


def _peak(values: Floats) -> Floats:
    """Where a parabola through rows at -1, 0 and 1 is highest between -1.5 and 1.5."""
    before, here, after = values
    return np.asarray(
        ((after - before) / np.maximum(2 * (2 * here - before - after), 1e-300)).clip(-1.5, 1.5)
    )
