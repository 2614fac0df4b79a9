"""From pseudoranges to an orbit, with no options."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.gnss.place_fit import orbit_through, place_errors_km
from central.estimation.gnss.places import NormalPlace
from central.estimation.gnss.smoothing import smooth
from central.estimation.gnss.stream import PlaceStream
from central.estimation.least_squares import Solution
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import NumericalFit, fit_once
from central.estimation.numerical.start import orbit_from_state
from central.estimation.pass_fit import PassFit, Residuals
from central.measurements.pseudorange import TAG_SHARE, PseudorangeObservable
from central.measurements.range_sets import RangeSets, Reception
from common.arrays import Bools, Floats, norm, rms
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import InputError, OrbeaconError, PropagationError
from common.findings import Finding
from common.gnss.names import GLONASS_BASE
from common.gnss.orbits import GnssOrbits, MissingOrbitsError
from common.gnss.states import SPEED_OF_LIGHT_M_S
from common.observations.observation import ON_BOARD, Observation
from common.observations.pseudoranges import Pseudoranges
from common.propagation import propagate_itrf
from common.timescales import format_time

MAX_ARC_DAYS = 31
# Beyond this many ranges the slow errors decide the accuracy, and more only cost time.
_MOST_RANGES = 40_000
_LEAST_USED_SHARE, _FAR_SIGMAS = 0.5, 10.0
# A low orbit moves 0.4 m in this time.
_HARMLESS_CLOCK_S = 5e-5
# The chi-squared by which a file must show that it breaks the RINEX rule on time tags.
_TAG_EVIDENCE = 4.0


@dataclass(frozen=True, eq=False)
class GnssFit:
    estimate: OrbitEstimate
    solution: Solution[NumericalOrbit]
    observable: PseudorangeObservable
    stream: PlaceStream
    sets: RangeSets
    """All the smoothed ranges that have orbits, lone ones included."""
    ranges: Pseudoranges

    @property
    def pass_fit(self) -> PassFit:
        sets, rows, (results,) = self.observable.sets, self.observable.rows, self.solution.passes
        system = (sets.satellite[rows] > GLONASS_BASE).astype(np.int64)
        residuals = Residuals(
            "m", sets.time_utc_s[rows], results.residuals, self.kept, None, system, ("GPS", "GLONASS")
        )
        return PassFit(Observation("", 0, ON_BOARD, self.ranges), None, residuals)

    @cached_property
    def kept(self) -> Bools:
        """The observable's points that are neither outliers nor in a rejected stretch."""
        (results,) = self.solution.passes
        return results.used[self.observable.pass_index] & (results.point_weights > 0.5)

    @cached_property
    def clocks(self) -> tuple[Floats, Floats]:
        """The time of each set that has a good point, and the seconds that the receiver's clock is ahead."""
        observable, effects = self.observable, self.solution.passes[0].effects
        states = self.solution.orbit.states_itrf(observable.true_time_utc_s(effects))
        good = np.unique(observable.sets.index[observable.rows[self.kept]])
        return observable.sets.set_utc_s[good], observable.clocks_m(states, effects)[
            good
        ] / SPEED_OF_LIGHT_M_S


class GnssStart:
    """The stages before the last: smoothing, normal places, and the orbit through them.

    That orbit is then refitted to the smoothed ranges themselves, since neighbouring places share the
    navigation satellites' errors and would give too small a covariance.
    """

    def __init__(self, pieces: Sequence[Pseudoranges], orbits: GnssOrbits) -> None:
        self._ranges, self._orbits = Pseudoranges.join(pieces), orbits
        self._sets = _smooth(self._ranges, orbits)
        sets = self._sets.with_company()
        self.observable = PseudorangeObservable(sets.thinned(max(sets.count * _MOST_RANGES // len(sets), 1)))

    def find_orbit(self, elements: ElementSet | None) -> NumericalOrbit:
        """The orbit at the last range. It also settles how the observable reads the time tags."""
        self._stream = _run_stream(self._sets, self._orbits, elements)
        try:
            start = orbit_through(self._stream.places).at_epoch(self._ranges.end_utc_s)
            if _has_true_tags(self.observable, start):
                self.observable = PseudorangeObservable(self.observable.sets, true_tags=True)
        except PropagationError:
            raise self._no_one_orbit() from None
        return start

    def result(self, fit: NumericalFit, place: int) -> GnssFit:
        """Raises OrbeaconError unless the fit, with the observable at that place, bears the places out."""
        solution = replace(fit.solution, passes=(fit.solution.passes[place],))
        if solution.passes[0].used.mean() < _LEAST_USED_SHARE or not _is_near(
            self._stream.places, solution.orbit
        ):
            raise self._no_one_orbit()
        estimate = replace(
            fit.estimate, first_utc_s=self._ranges.start_utc_s, last_utc_s=self._ranges.end_utc_s
        )
        return GnssFit(estimate, solution, self.observable, self._stream, self._sets, self._ranges)

    def _no_one_orbit(self) -> OrbeaconError:
        return OrbeaconError(Finding("places-disagree", places=len(self._stream.places)))


def _has_true_tags(observable: PseudorangeObservable, start: NumericalOrbit) -> bool:
    """Whether the clock's error is in the ranges alone. The navigation satellites' own motion tells."""
    states = start.states_itrf(observable.sets.time_utc_s)
    if rms(Reception(observable.sets, states).clock_s) < _HARMLESS_CLOCK_S:
        return False
    trial = fit_once(start, [PseudorangeObservable(observable.sets, true_tags=None)])
    share, sigma = trial.solution.shared[TAG_SHARE]
    return share**2 - (1 - share) ** 2 > _TAG_EVIDENCE * sigma**2


def _is_near(places: Sequence[NormalPlace], orbit: NumericalOrbit) -> bool:
    distances_km, sigmas_km = place_errors_km(places, orbit)
    return bool(np.median(distances_km / (sigmas_km + norm(orbit.model_error_km))) < _FAR_SIGMAS)


def _smooth(ranges: Pseudoranges, orbits: GnssOrbits) -> RangeSets:
    start, end = format_time(ranges.start_utc_s), format_time(ranges.end_utc_s)
    if ranges.end_utc_s - ranges.start_utc_s > MAX_ARC_DAYS * DAY_S:
        raise InputError(
            f"the pseudoranges run from {start} to {end}, over the limit of {MAX_ARC_DAYS} days for one fit"
        )
    edges = np.flatnonzero(np.diff(ranges.time_utc_s // (DAY_S / 4), prepend=-1, append=-1))
    sets = RangeSets.join([smooth(ranges.select(slice(*each)), orbits) for each in pairwise(edges)])
    if not len(sets):
        raise MissingOrbitsError(
            Finding("gnss-orbits-lacking", start=start, end=end, given=orbits.describe())
        )
    if len(sets) == sets.count:
        raise OrbeaconError(Finding("one-satellite-at-once"))
    return sets


def _run_stream(sets: RangeSets, orbits: GnssOrbits, elements: ElementSet | None) -> PlaceStream:
    start, first_utc_s = None, sets.with_company().time_utc_s[:1]
    # Elements that give no position any more are no worse than none.
    with suppress(PropagationError):
        if elements:
            start = orbit_from_state(float(first_utc_s[0]), propagate_itrf(elements, first_utc_s)[0])
    stream = PlaceStream(orbits, start)
    stream.feed_sets(sets)
    stream.finish()
    if not stream.places:
        used = sets.with_company()
        raise OrbeaconError(
            Finding("pseudoranges-too-few", epochs=used.count, minutes=np.ptp(used.time_utc_s) / 60)
        )
    return stream
