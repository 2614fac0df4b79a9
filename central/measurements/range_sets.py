"""Pseudoranges ready to be fitted, and what a receiver in a given state would measure."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from common.arrays import Bools, Floats, Ints, dot, norm
from common.constants import EARTH_RADIUS_KM
from common.gnss.motion import acceleration_itrf_km_s2
from common.gnss.states import SPEED_OF_LIGHT_M_S, SatelliteStates, Signals

MAX_CLOCK_S = 2.0
# What a receiver adds to all its GLONASS ranges, and to those on one band when others are on two.
GLONASS_BIAS_M, ONE_BAND_BIAS_M = 300.0, 10.0
# The delay at L1 straight up from 400 km: about 12 TECU.
IONOSPHERE_M = 2.0

_LAYER_KM, _LAYER_SCALE_KM = 400.0, 500.0
_ONE_BAND_KEY = 1000


@dataclass(frozen=True, eq=False)
class RangeSets:
    """Rows in time order. Those of one time tag are a set, and share the error of the receiver's clock."""

    time_utc_s: Floats
    satellite: Ints
    range_m: Floats
    sigma_m: Floats
    """Noise alone."""
    rate_m_s: Floats
    rate_sigma_m_s: Floats
    """Infinite where no Doppler shift was measured."""
    dispersion: Floats
    """The ionosphere's delay over that at L1: 0 for the combination of two bands."""
    gnss: SatelliteStates

    def __len__(self) -> int:
        return len(self.time_utc_s)

    @cached_property
    def edges(self) -> Ints:
        """Each set's first row, and then the number of rows."""
        return np.append(np.flatnonzero(np.diff(self.time_utc_s, prepend=-np.inf)), len(self))

    @cached_property
    def index(self) -> Ints:
        """The set of each row."""
        return np.repeat(np.arange(self.count), np.diff(self.edges))

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @property
    def set_utc_s(self) -> Floats:
        return self.time_utc_s[self.edges[:-1]]

    @property
    def signal(self) -> Ints:
        """Rows with the same number share their slow errors."""
        return self.satellite + _ONE_BAND_KEY * (self.dispersion > 0)

    @property
    def source_sigma_m(self) -> Floats:
        """The error of the navigation satellite's orbit and clock, which changes slowly."""
        return np.where(self.dispersion > 0, self.gnss.l1_sigma_m, self.gnss.sigma_m)

    def select(self, rows: Bools | Ints | slice) -> "RangeSets":
        time_utc_s, satellite, *columns = (getattr(self, each.name)[rows] for each in fields(self)[:-1])
        return RangeSets(time_utc_s, satellite, *columns, self.gnss.select(rows))  # type: ignore[call-arg]

    def sets(self, first: int, end: int) -> "RangeSets":
        return self.select(slice(self.edges[first], self.edges[min(end, self.count)]))

    def thinned(self, most_sets: int) -> "RangeSets":
        return self.select(self.index % max(-(-self.count // most_sets), 1) == 0)

    def with_company(self) -> "RangeSets":
        """A lone range tells only the clock."""
        return self.select(np.diff(self.edges)[self.index] > 1)

    @classmethod
    def join(cls, parts: Sequence["RangeSets"]) -> "RangeSets":
        """The parts must follow each other in time."""
        gnss = (np.concatenate([getattr(p.gnss, f.name) for p in parts]) for f in fields(SatelliteStates))
        columns = (np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)[:-1])
        return cls(*columns, SatelliteStates(*gnss))  # type: ignore[call-arg]

    def medians(self, values: Floats) -> Floats:
        """For each row, the median over its set."""
        ordered, starts, ends = values[np.lexsort((values, self.index))], self.edges[:-1], self.edges[1:]
        return ((ordered[(starts + ends - 1) // 2] + ordered[(starts + ends) // 2]) / 2)[self.index]

    def means(self, columns: Floats, weights: Floats) -> Floats:
        """For each row, the weighted means of the columns over its set."""
        weights = weights[:, None] + 1e-200
        sums = np.add.reduceat(weights * columns, self.edges[:-1]) / np.add.reduceat(weights, self.edges[:-1])
        return np.asarray(sums[self.index])


class Reception:
    """The model of the rows, for a receiver whose state at each row's time tag is given."""

    def __init__(self, sets: RangeSets, states_itrf: Floats) -> None:
        self._sets, self._states = sets, states_itrf
        self._acceleration_km_s2 = acceleration_itrf_km_s2(states_itrf)
        # A clock that is 1 ms ahead tags the signal 7 m further along a low orbit than it arrived.
        clock_m = sets.medians(sets.range_m - self._after(np.zeros(len(sets)))[0])
        self.clock_s = (clock_m / SPEED_OF_LIGHT_M_S).clip(-MAX_CLOCK_S, MAX_CLOCK_S)
        self.range_m, self._signals = self._after(-self.clock_s)
        """Less the receiver's clock and biases, and the ionosphere."""

    @property
    def range_by_state(self) -> Floats:
        """Metres for each km and km/s."""
        return -1000 * np.hstack([self._signals.direction, -self.clock_s[:, None] * self._signals.direction])

    @property
    def rate_m_s(self) -> Floats:
        """Less the drift of the receiver's clock."""
        return self._after(0.5 - self.clock_s)[0] - self._after(-0.5 - self.clock_s)[0]

    @property
    def rate_by_state(self) -> Floats:
        direction, velocity_km_s = (
            self._signals.direction,
            self._signals.velocity_itrf_km_s - self._states[:, 3:],
        )
        across_km_s = velocity_km_s - direction * dot(direction, velocity_km_s)[:, None]
        return -1000 * np.hstack([1000 * across_km_s / self._signals.distance_m[:, None], direction])

    @property
    def by_ionosphere(self) -> Floats:
        """Each row's delay over `IONOSPHERE_M`'s: Lear's mapping, in a layer that thins with height."""
        radius_km = norm(self._states[:, :3])
        sine = dot(self._signals.direction, self._states[:, :3]) / radius_km
        outward = _thinning(radius_km) * _slant(np.abs(sine))
        whole_ray = 2 * _slant(0 * sine) * _thinning(radius_km * np.sqrt((1 - sine**2).clip(0)))
        return self._sets.dispersion * np.where(sine >= 0, outward, whole_ray - outward)

    def _after(self, step_s: Floats) -> tuple[Floats, Signals]:
        step = step_s[:, None]
        position_km = self._states[:, :3] + step * (self._states[:, 3:] + step / 2 * self._acceleration_km_s2)
        signals = self._sets.gnss.signals(position_km, self._sets.time_utc_s + step_s)
        return signals.distance_m - signals.clock_m + self._sets.dispersion * signals.group_delay_m, signals


def _slant(sine: Floats) -> Floats:
    return 2.037 / (sine + np.sqrt(sine**2 + 0.076))


def _thinning(radius_km: Floats) -> Floats:
    return np.exp(-(radius_km - EARTH_RADIUS_KM - _LAYER_KM).clip(0) / _LAYER_SCALE_KM)
