"""Pseudoranges ready to be fitted, and what a receiver in a given state would measure."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from common.arrays import Bools, Floats, Ints, dot, norm
from common.constants import EARTH_RADIUS_KM
from common.gnss.motion import acceleration_itrf_km_s2
from common.gnss.states import SPEED_OF_LIGHT_M_S, SatelliteStates, Signals

MAX_CLOCK_S = 2.0
# What a receiver adds to all its GLONASS ranges, and to those on one band when others are on two.
GLONASS_BIAS_M, ONE_BAND_BIAS_M = 300.0, 10.0
# Usual delays at L1: straight up from 400 km, and of a grazing ray in the F layer and in the topside.
IONOSPHERE_M = {"zenith": 2.0, "F layer": 50.0, "topside": 5.0}

_LAYER_KM, _LAYER_SCALE_KM, _TOPSIDE_SCALE_KM = 400.0, 150.0, 500.0
_PLASMASPHERE_SCALE_KM, _PLASMASPHERE_SHARE = 3000.0, 0.2
# A grazing ray is delayed by some 60 m, and by much the same for several sets on end.
_LIMB_M = 200.0
_ONE_BAND_KEY = 1000
_NOISIER = 5.0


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
        return replace(self, gnss=self.gnss.select(rows), **{n: getattr(self, n)[rows] for n in COLUMNS})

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
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in COLUMNS}
        return cls(gnss=SatelliteStates(*gnss), **columns)

    def medians(self, values: Floats, sigma: Floats) -> Floats:
        """For each row, the median over its set. Rows far noisier than the set's best have no say."""
        starts = self.edges[:-1]
        counts = sigma <= _NOISIER * np.minimum.reduceat(sigma, starts)[self.index]
        ordered, size = values[np.lexsort((values, ~counts, self.index))], np.add.reduceat(1 * counts, starts)
        return np.asarray((ordered[starts + (size - 1) // 2] + ordered[starts + size // 2])[self.index] / 2)

    def means(self, columns: Floats, weights: Floats) -> Floats:
        """For each row, the weighted means of the columns over its set."""
        weights = weights[:, None] + 1e-200
        sums = np.add.reduceat(weights * columns, self.edges[:-1]) / np.add.reduceat(weights, self.edges[:-1])
        return np.asarray(sums[self.index])


COLUMNS = tuple(each.name for each in fields(RangeSets) if each.name != "gnss")


class Reception:
    """The model of the rows, for a receiver whose state at each row's time tag is given."""

    def __init__(self, sets: RangeSets, states_itrf: Floats, true_tags: bool = False) -> None:
        """`true_tags` is for a receiver that, against the RINEX rule, keeps its clock's error out of them."""
        self._sets, self._states = sets, states_itrf
        self._acceleration_km_s2 = acceleration_itrf_km_s2(states_itrf)
        # A clock that is 1 ms ahead tags the signal 7 m further along a low orbit than it arrived.
        clock_m = sets.medians(sets.range_m - self._after(np.zeros(len(sets)))[0], sets.sigma_m)
        self.clock_s = (clock_m / SPEED_OF_LIGHT_M_S).clip(-MAX_CLOCK_S, MAX_CLOCK_S)
        self._early_s = 0 * self.clock_s if true_tags else self.clock_s
        self.range_m, self._signals = self._after(-self._early_s)
        """Less the receiver's clock and biases, and the ionosphere."""

    @property
    def range_by_state(self) -> Floats:
        """Metres for each km and km/s."""
        return -1000 * np.hstack([self._signals.direction, -self._early_s[:, None] * self._signals.direction])

    @property
    def rate_m_s(self) -> Floats:
        """Less the drift of the receiver's clock."""
        return self._after(0.5 - self._early_s)[0] - self._after(-0.5 - self._early_s)[0]

    @property
    def rate_by_state(self) -> Floats:
        direction, velocity_km_s = (
            self._signals.direction,
            self._signals.velocity_itrf_km_s - self._states[:, 3:],
        )
        across_km_s = velocity_km_s - direction * dot(direction, velocity_km_s)[:, None]
        return np.asarray(
            -1000 * np.hstack([1000 * across_km_s / self._signals.distance_m[:, None], direction])
        )

    @cached_property
    def by_ionosphere(self) -> Floats:
        """A column for each of `IONOSPHERE_M`. The first is Lear's mapping, in a layer that thins upwards."""
        radius_km, sine, lowest_km = self._ray
        outward = _thinning(radius_km) * _slant(np.abs(sine))
        whole_ray = 2 * _slant(0 * sine) * _thinning(lowest_km)
        mapped = np.where(sine >= 0, outward, whole_ray - outward)
        dip = np.minimum((radius_km - lowest_km) / _LAYER_SCALE_KM, 1)
        grazing = (
            dip * np.exp(-_above_layer_km(lowest_km) / km) for km in (_LAYER_SCALE_KM, _TOPSIDE_SCALE_KM)
        )
        return np.asarray(self._sets.dispersion[:, None] * np.column_stack([mapped, *grazing]))

    @cached_property
    def variance_m2(self) -> Floats:
        """The noise, and on one band what no mapping follows: a ray's dip through the F layer at the limb."""
        return np.asarray(self._sets.sigma_m**2 + (_LIMB_M * self.by_ionosphere[:, 1]) ** 2)

    @cached_property
    def _ray(self) -> tuple[Floats, Floats, Floats]:
        """The receiver's radius, the sine of the elevation, and the radius of the ray's lowest point."""
        radius_km = norm(self._states[:, :3])
        sine = dot(self._signals.direction, self._states[:, :3]) / radius_km
        return radius_km, sine, radius_km * np.sqrt(1 - sine.clip(-1, 0) ** 2)

    def _after(self, step_s: Floats) -> tuple[Floats, Signals]:
        step = step_s[:, None]
        position_km = self._states[:, :3] + step * (self._states[:, 3:] + step / 2 * self._acceleration_km_s2)
        signals = self._sets.gnss.signals(position_km, self._sets.time_utc_s + step_s)
        return signals.distance_m - signals.clock_m + self._sets.dispersion * signals.group_delay_m, signals


def _slant(sine: Floats) -> Floats:
    return 2.037 / (sine + np.sqrt(sine**2 + 0.076))


def _thinning(radius_km: Floats) -> Floats:
    layer, plasmasphere = (
        np.exp(-_above_layer_km(radius_km) / scale_km)
        for scale_km in (_LAYER_SCALE_KM, _PLASMASPHERE_SCALE_KM)
    )
    return np.asarray(layer + _PLASMASPHERE_SHARE * (plasmasphere - layer))


def _above_layer_km(radius_km: Floats) -> Floats:
    return (radius_km - EARTH_RADIUS_KM - _LAYER_KM).clip(0)
