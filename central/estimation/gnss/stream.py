"""Pseudoranges in, normal places out, with no operator: it starts itself, and starts again when lost."""

import math
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.gnss.gates import AccuracyGate, Gate
from central.estimation.gnss.places import NormalPlace, launch, reference_orbit
from central.estimation.gnss.sample import UNKNOWN_FORCES, Sample
from central.estimation.gnss.smoothing import smooth, window_of
from central.estimation.gnss.start import find_states
from central.estimation.numerical.geometry import Shape
from central.estimation.priors import invert
from central.measurements.range_sets import RangeSets
from common.constants import DAY_S
from common.errors import InputError, PropagationError
from common.gnss.orbits import GnssOrbits
from common.observations.pseudoranges import Pseudoranges

# Good enough to start from, or to stand for data that never gives better.
ROUGH_GATE = AccuracyGate(accuracy=1e-3, least_span_s=0.0)

_FIRST_BATCH, _LARGEST_BATCH = 16, 64
_MOST_SAMPLE_SETS, _MOST_SAMPLE_REVOLUTIONS = 1500, 3
_MOST_FAILURES = 2
_FIRST_SEARCH_SETS, _GROWTH, _MOST_SEARCH_SETS = 12, 1.6, 200
_SEARCH_SPANS_S = (1200.0, 10_800.0, DAY_S)


@dataclass(frozen=True, eq=False)
class Launch:
    first_utc_s: float
    last_utc_s: float
    place: NormalPlace | None
    """None if it did not converge."""


class PlaceStream:
    """Feed it pseudoranges in time order, in pieces of any size. It never looks ahead of the set at hand."""

    def __init__(
        self, orbits: GnssOrbits, start: NumericalOrbit | None = None, gate: Gate | None = None
    ) -> None:
        self._orbits, self._gate = orbits, gate or AccuracyGate()
        self._reference = start and replace(start, forces=replace(start.forces, terms=UNKNOWN_FORCES))
        self._open: Pseudoranges | None = None
        self._pending: RangeSets | None = None
        self._tested, self._failures, self._search_at = 0, 0, _FIRST_SEARCH_SETS
        self.launches: list[Launch] = []
        self.cold_starts, self._noise_factor = 0, 1.0

    @property
    def places(self) -> list[NormalPlace]:
        return [each.place for each in self.launches if each.place]

    def feed(self, ranges: Pseudoranges) -> list[NormalPlace]:
        """The places that these ranges complete. The last 20 s window stays open for more."""
        if self._open is not None:
            if ranges.start_utc_s < self._open.end_utc_s:
                raise InputError("pseudoranges must be fed in time order")
            ranges = Pseudoranges.join([self._open, ranges])
        is_closed = window_of(ranges.time_utc_s) < window_of(ranges.time_utc_s[-1:])
        self._open = ranges.select(~is_closed)
        return self.feed_sets(smooth(ranges.select(is_closed), self._orbits)) if is_closed.any() else []

    def feed_sets(self, sets: RangeSets) -> list[NormalPlace]:
        """The same for ranges that are already smoothed."""
        done, sets = len(self.launches), sets.with_company()
        self._pending = sets if self._pending is None else RangeSets.join([self._pending, sets])
        while (
            self._search(self._pending)
            if self._reference is None
            else self._collect(self._pending, self._reference)
        ):
            pass
        return [each.place for each in self.launches[done:] if each.place]

    def finish(self) -> list[NormalPlace]:
        """Close the last window. If no sample was ever good enough, make a rough place of what there is."""
        done = len(self.places)
        if self._open is not None:
            self.feed_sets(smooth(self._open, self._orbits))
            self._open = None
        if not self.places and self._pending:
            sets = self._pending.thinned(_MOST_SAMPLE_SETS)
            place = self._reference and _rough_place(sets, self._reference)
            if place := place or self._start_on(self._pending):
                self.launches.append(Launch(place.first_utc_s, place.time_utc_s, place))
        return self.places[done:]

    def _collect(self, pending: RangeSets, reference: NumericalOrbit) -> bool:
        """Test the next few sets, and launch at the first that passes. False if there are none."""
        if self._tested >= pending.count:
            return False
        sets = pending.sets(0, self._tested + min(max(self._tested, _FIRST_BATCH), _LARGEST_BATCH))
        spans_s = sets.set_utc_s - sets.set_utc_s[0]
        try:
            longest_s = max(_MOST_SAMPLE_REVOLUTIONS * Shape.of(reference.state_gcrf).period_s, DAY_S)
            sample = Sample(sets, reference)
            tested = slice(self._tested, None)
            is_ready = self._gate(
                sample.normals(self._tested, self._noise_factor), sample.states_itrf[tested], spans_s[tested]
            )
        except (PropagationError, np.linalg.LinAlgError):
            self._lose(sets.count)
            return True
        if is_ready.any():
            self._launch(pending, self._tested + int(is_ready.argmax()) + 1, reference)
        elif sets.count > _MOST_SAMPLE_SETS or spans_s[-1] > longest_s:
            dropped = max(sets.count // 3, 1)
            self._pending, self._tested = pending.sets(dropped, pending.count), sets.count - dropped
        else:
            self._tested = sets.count
        return True

    def _launch(self, pending: RangeSets, count: int, reference: NumericalOrbit) -> None:
        sets = pending.sets(0, count)
        place = launch(sets, reference)
        self.launches.append(Launch(float(sets.time_utc_s[0]), float(sets.time_utc_s[-1]), place))
        self._pending, self._tested = pending.sets(count, pending.count), 0
        self._failures = 0 if place else self._failures + 1
        if place:
            self._reference = place.orbit
            self._noise_factor = math.sqrt(self._noise_factor * place.noise_factor)
        if self._failures == _MOST_FAILURES:
            self._lose(0)

    def _lose(self, searched: int) -> None:
        self._reference, self._tested, self._failures = None, 0, 0
        self._search_at = max(math.ceil(_GROWTH * self._search_at) if searched else 0, _FIRST_SEARCH_SETS)

    def _search(self, pending: RangeSets) -> bool:
        """Try to start on the sets so far. Each failure waits for more: False if they are not there yet."""
        if pending.count < self._search_at:
            return False
        if place := self._start_on(pending.sets(0, self._search_at)):
            self._reference, self._noise_factor = place.orbit, place.noise_factor
            self.cold_starts += 1
            first = int(np.searchsorted(pending.set_utc_s, place.first_utc_s))
            self._pending = pending.sets(first, pending.count)
        elif self._search_at > _MOST_SAMPLE_SETS:
            self._pending, self._search_at = pending.sets(self._search_at, pending.count), _FIRST_SEARCH_SETS
        else:
            self._search_at = math.ceil(_GROWTH * self._search_at)
        return True

    @staticmethod
    def _start_on(sets: RangeSets) -> NormalPlace | None:
        """A low orbit is found in minutes of data and lost in hours of it. A high one needs the hours."""
        firsts = np.searchsorted(sets.set_utc_s, sets.time_utc_s[-1] - np.array(_SEARCH_SPANS_S))
        for first in dict.fromkeys(firsts.tolist()):
            recent = sets.sets(first, sets.count).thinned(_MOST_SEARCH_SETS)
            if recent.count < 2 or len(recent) - recent.count <= 6:
                continue
            time_utc_s, states = find_states(recent)
            places = []
            for state_itrf in states:
                try:
                    places.append(_rough_place(recent, reference_orbit(time_utc_s, state_itrf)))
                except PropagationError:
                    continue
            found = sorted(filter(None, places), key=lambda each: each.noise_factor)
            if found and not any(_is_rival(each, found[0]) for each in found[1:]):
                return found[0]
        return None


def _rough_place(sets: RangeSets, start: NumericalOrbit) -> NormalPlace | None:
    if (place := launch(sets, start)) is None:
        return None
    normal = invert(place.covariance_itrf)
    return place if ROUGH_GATE(normal[None], place.state_itrf[None], np.zeros(1))[0] else None


def _is_rival(other: NormalPlace, best: NormalPlace) -> bool:
    """Another solution that fits as well: two satellites may not tell an orbit from its mirror image."""
    apart_km2 = np.sum((other.state_itrf - best.state_itrf)[:3] ** 2)
    is_apart = apart_km2 > 100 * np.trace(best.covariance_itrf[:3, :3])
    return bool(is_apart and other.noise_factor < 2 * max(best.noise_factor, 1))
