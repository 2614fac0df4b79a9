"""One kind's share of a mixed fit, and the verdicts that follow for its observations."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.fit import NumericalFit
from central.estimation.pass_block import PassResults
from central.measurements.observable import Observable
from central.store.records import Details, Observation, Verdict
from common.arrays import Bools, Floats, Ints, rms
from common.elements import ElementSet
from common.errors import PropagationError
from common.findings import Finding
from common.propagation import propagate_itrf

_MOST_RESIDUALS = 200
_LEAST_WEIGHT = 0.1

Observations = list[Observation[Any]]


@dataclass(frozen=True, eq=False)
class Points:
    """What enters the fit."""

    observable: Observable
    groups: list[Observations]
    """Observations that are fitted as one, such as a pass that came in a file for each band."""
    group_of_point: Ints
    unit: str
    trusted: Bools | None = None
    """By pass of the observable. None is all."""

    @property
    def time_utc_s(self) -> Floats:
        return self.observable.true_time_utc_s(0 * self.observable.start_effects)

    @property
    def middles_utc_s(self) -> Floats:
        """By pass of the observable."""
        index = self.observable.pass_index
        return np.asarray(np.bincount(index, self.time_utc_s) / np.bincount(index))

    def residuals_before(self, elements: ElementSet, results: PassResults) -> Floats | None:
        """From the old elements with the biases that the fit found, so they show those elements' error."""
        try:
            states = propagate_itrf(elements, self.observable.true_time_utc_s(results.effects))
        except PropagationError:
            return None
        return self.observable.observed - self.observable.predict(states, results.effects).value


@dataclass(frozen=True, eq=False)
class Part:
    points: Points | None = None
    start: NumericalOrbit | None = None
    """An orbit that these observations gave by themselves."""
    problem: Finding | None = None
    """Why they gave none."""
    rejected: dict[str, Finding] = field(default_factory=dict)
    """By id, why an observation never reached the fit."""
    electrons: dict[str, Details | None] = field(default_factory=dict)
    warnings: list[Finding] = field(default_factory=list)
    alone: NumericalFit | None = None
    """The kind's own fit, where that cannot be bettered without another kind."""

    def verdicts(
        self, results: PassResults | None, old: ElementSet | None, otherwise: Finding
    ) -> list[Verdict]:
        """With no results, those that reached the fit are rejected for the reason `otherwise`."""
        verdicts = [Verdict.of(own_id, reason) for own_id, reason in self.rejected.items()]
        if (points := self.points) is None:
            return verdicts
        if results is None:
            return verdicts + [Verdict.of(each.id, otherwise) for group in points.groups for each in group]
        time_utc_s, used = points.time_utc_s, results.used[points.observable.pass_index]
        stages = {"": results.residuals}
        if old and (before := points.residuals_before(old, results)) is not None:
            stages["_before"] = before
        is_tame = results.point_weights > _LEAST_WEIGHT
        for number, group in enumerate(points.groups):
            rows = np.flatnonzero(points.group_of_point == number)
            is_used = bool(len(rows) and used[rows].mean() >= 0.5)
            rows = rows[used[rows] & is_tame[rows]] if is_used else rows
            reason = None if is_used else Finding("outlying-pass" if len(rows) else "no-usable-points")
            own = {stage: residuals[rows] for stage, residuals in stages.items()}
            for each in group:
                elapsed_s = time_utc_s[rows] - each.measured.start_utc_s
                details = _details(elapsed_s, own, points.unit) if len(rows) else {}
                verdicts.append(Verdict.of(each.id, reason, details))
        return verdicts


def refused(observations: Observations, reason: Finding) -> Part:
    return Part(problem=reason, rejected={each.id: reason for each in observations})


def _details(elapsed_s: Floats, stages: dict[str, Floats], unit: str) -> Details:
    shown = np.argsort(elapsed_s, kind="stable")[:: -(-len(elapsed_s) // _MOST_RESIDUALS)]
    details = {"elapsed_s": elapsed_s[shown].round(1).tolist(), "unit": unit}
    # As the verdicts of a TLE fit have them.
    suffix = "_hz" if unit == "Hz" else ""
    for stage, residuals in stages.items():
        details[f"residuals{stage}{suffix}"] = [float(f"{each:.4g}") for each in residuals[shown]]
        details[f"rms{stage}{suffix}"] = rms(residuals)
    return details
