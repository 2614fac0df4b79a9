"""One kind's share of a numerical fit, and what follows for its passes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from central.determination.trial import Dissent, Points, Prior
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.fit import NumericalFit
from central.estimation.pass_block import PassResults
from central.estimation.pass_fit import PassFit, Residuals
from common.arrays import Floats
from common.elements import ElementSet
from common.errors import OrbeaconError, PropagationError
from common.findings import Finding
from common.gnss.orbits import GnssOrbits
from common.observations.observation import Observations
from common.propagation import propagate_itrf

_LEAST_WEIGHT = 0.1
# Pieces of one pass follow each other this closely. After a longer break the clock may have been set anew.
_JOINING_GAP_S = 2.0


@dataclass(frozen=True, eq=False)
class Context:
    """What there is to go on besides the observations."""

    prior: Prior | None = None
    gps: GnssOrbits = field(default_factory=GnssOrbits)
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By kind, the user's arguments to its own first fit."""
    leader: NumericalOrbit | None = None
    """The orbit that another kind has given."""

    @property
    def elements(self) -> ElementSet | None:
        return self.prior.elements if self.prior else None


@dataclass(frozen=True, eq=False)
class Part:
    points: Points | None = None
    start: NumericalOrbit | None = None
    """An orbit that these observations gave by themselves."""
    error: OrbeaconError | None = None
    """Why they gave none."""
    rejected: Mapping[str, Finding] = field(default_factory=dict)
    """By id, why an observation never reached the fit."""
    warnings: Sequence[Finding] = ()
    dissents: Sequence[Dissent] = ()
    electrons: Mapping[str, Any] = field(default_factory=dict)
    alone: NumericalFit | None = None
    """The kind's own fit, where that cannot be bettered without another kind."""
    extras: Callable[[int, Floats], Mapping[str, Any]] | None = None
    """A pass's own unknowns for JSON, from its number and effects. It needs a group for each pass."""
    report: Callable[[NumericalFit, int], Any] | None = None
    """The kind's own account of a fit, given the place of its observable there."""
    clock_sigma_s: float | None = None
    """How closely several stations' clocks have been seen to agree, where nothing was stated of them."""

    def pass_fits(self, results: PassResults, old: ElementSet | None) -> Iterator[PassFit]:
        """Those of the observations that reached the fit."""
        assert self.points is not None
        points, observable, prefit = self.points, self.points.observable, None
        # With the biases that the fit found, these show the old elements' error.
        with suppress(PropagationError):
            if old:
                states = propagate_itrf(old, observable.true_time_utc_s(results.effects))
                prefit = observable.observed - observable.predict(states, results.effects).value
        time_utc_s, used = points.time_utc_s, results.used[observable.pass_index]
        inliers = used & (results.point_weights > _LEAST_WEIGHT)
        for number, group in enumerate(points.groups):
            if not len(rows := np.flatnonzero(points.group_of_point == number)):
                yield from (PassFit(observation, Finding("no-usable-points")) for observation in group)
                continue
            rejection = None if used[rows].mean() >= 0.5 else Finding("outlying-pass")
            residuals = Residuals(
                points.unit,
                time_utc_s[rows],
                results.residuals[rows],
                inliers[rows] | (rejection is not None),
                None if prefit is None else prefit[rows],
            )
            extras = self.extras(number, results.effects[number]) if self.extras else {}
            yield from (PassFit(observation, rejection, residuals, extras) for observation in group)


def refused(observations: Observations, error: OrbeaconError) -> Part:
    return Part(error=error, rejected={observation.id: error.finding for observation in observations})


def same_passes(observations: Observations) -> list[Observations]:
    """A pass may have come a band at a time, in pieces, or twice with other rounding."""
    groups: list[Observations] = []
    latest: dict[object, Observations] = {}
    for piece in observations:
        key = piece.site.name, piece.measured.flags
        end_utc_s = max((other.measured.end_utc_s for other in latest.get(key, ())), default=-np.inf)
        if piece.measured.start_utc_s > end_utc_s + _JOINING_GAP_S:
            latest[key] = []
            groups.append(latest[key])
        latest[key].append(piece)
    return groups
