"""One numerical fit of an arc of observations of any kinds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from central.correlator.mixed.kinds import PART_OF_KIND, Knowledge
from central.correlator.mixed.part import Observations, Part, Points, refused
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.doppler.arc_fit import COMMON_CLOCK_SHARE
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import NumericalFit, fit_once, fit_orbit
from central.estimation.numerical.forces import model_error_km
from central.estimation.numerical.start import orbit_from_elements
from central.store.records import Details, Verdict
from common.arrays import Bools, norm
from common.errors import OrbeaconError, PropagationError, finding_of
from common.findings import Finding
from common.observations.kinds import NEED_GPS_KINDS

# Passes join the fit together where the orbit is known this well, so that it stays within linear reach.
_SURE_KM, _GROWTH = 15.0, 3.0
_MOST_STAGES = 6


@dataclass(frozen=True, eq=False)
class Trial:
    observations: Observations
    verdicts: dict[str, Verdict]
    estimate: OrbitEstimate | None = None
    problem: Finding | None = None
    """Why there is no estimate."""
    electrons: dict[str, Details | None] = field(default_factory=dict)
    warnings: list[Finding] = field(default_factory=list)

    @property
    def used(self) -> Observations:
        return [each for each in self.observations if self.verdicts[each.id].used]


def fit_together(observations: Observations, knowledge: Knowledge, earlier: OrbitEstimate | None) -> Trial:
    """The `earlier` estimate lends its drag and sunlight, and is the start if no kind gives one."""
    parts = _make_parts(observations, knowledge)
    fitted = [part for part in parts if part.points]
    problems = [part.problem for part in parts if part.problem] or [Finding("no-usable-pass")]
    fit, problem = None, Finding("several", findings=problems) if problems[1:] else problems[0]
    try:
        # A kind that could not fix an orbit by itself gets another try only together with others.
        if len(fitted) == 1 and (fitted[0].alone or not fitted[0].start):
            fit = fitted[0].alone
        elif fitted and (start := _start(fitted, knowledge, earlier)):
            fit = _fit(start, fitted, earlier)
        if fit and not fit.solution.converged:
            fit, problem = None, Finding("not-converged") if any(part.start for part in parts) else problem
    except (PropagationError, np.linalg.LinAlgError) as error:
        problem = Finding("no-fit", cause=finding_of(error)) if any(part.start for part in parts) else problem
    results = dict(zip(fitted, fit.solution.passes, strict=False)) if fit else {}
    old = knowledge.known.elements if knowledge.known else None
    verdicts = [
        each for part in parts for each in part.verdicts(results.get(part), old, Finding("no-orbit-to-judge"))
    ]
    trial = Trial(
        observations,
        {each.observation_id: each for each in verdicts},
        electrons={own_id: each for part in parts for own_id, each in part.electrons.items()},
        warnings=[each for part in parts for each in part.warnings],
    )
    if fit is None or not trial.used:
        return replace(trial, problem=problem)
    # A rejected pass says nothing of the orbit, so the estimate's span leaves it out.
    used_utc_s = np.concatenate(
        [
            part.points.time_utc_s[own.used[part.points.observable.pass_index]]
            for part, own in results.items()
            if part.points
        ]
    )
    estimate = replace(fit.estimate, first_utc_s=float(used_utc_s.min()), last_utc_s=float(used_utc_s.max()))
    return replace(trial, estimate=_with_common_clock(estimate, trial.used))


def _make_parts(observations: Observations, knowledge: Knowledge) -> list[Part]:
    parts: dict[str, Part] = {}
    # The second round is for the kinds that could do nothing until a later one had given an orbit.
    for kind in [*PART_OF_KIND, *PART_OF_KIND]:
        own = [each for each in observations if each.kind == kind]
        if not own or (kind in parts and (parts[kind].points or knowledge.leader is None)):
            continue
        try:
            parts[kind] = PART_OF_KIND[kind](own, knowledge)
        except OrbeaconError as error:
            parts[kind] = refused(own, error.finding)
        knowledge = replace(knowledge, leader=knowledge.leader or parts[kind].start)
    return list(parts.values())


def _start(
    parts: Sequence[Part], knowledge: Knowledge, earlier: OrbitEstimate | None
) -> NumericalOrbit | None:
    time_utc_s = np.concatenate([part.points.time_utc_s for part in parts if part.points])
    first_utc_s, last_utc_s = float(time_utc_s.min()), float(time_utc_s.max())
    orbit = next((part.start for part in parts if part.start), earlier.orbit if earlier else None)
    if orbit is None:
        return (
            orbit_from_elements(knowledge.known.elements, first_utc_s, last_utc_s)
            if knowledge.known
            else None
        )
    error_km = model_error_km(orbit.state_gcrf, orbit.forces.gravity_degree)
    return replace(orbit.at_epoch(last_utc_s), model_error_km=error_km)


def _fit(start: NumericalOrbit, parts: Sequence[Part], earlier: OrbitEstimate | None) -> NumericalFit:
    """The leading kind's passes come first. The others join in stages, as the orbit becomes sure at them."""
    points = [part.points for part in parts if part.points]
    observables = [each.observable for each in points]
    leader = next((part for part in parts if part.start), None)
    trusted = [_believed(each) & (leader in (None, part)) for part, each in zip(parts, points, strict=True)]
    waiting = [_believed(each) & ~own for each, own in zip(points, trusted, strict=True)]
    for stage in range(_MOST_STAGES):
        if not any(each.any() for each in waiting):
            break
        so_far = fit_once(start, observables, trusted)
        start = so_far.restart(start)
        sigmas_km = [norm(so_far.estimate.sigmas_km(each.middles_utc_s)) for each in points]
        least_km = min(each[own].min(initial=np.inf) for each, own in zip(sigmas_km, waiting, strict=True))
        reach_km = np.inf if stage == _MOST_STAGES - 1 else max(_SURE_KM, _GROWTH * least_km)
        for place, results in enumerate(so_far.solution.passes):
            joining = waiting[place] & (sigmas_km[place] <= reach_km)
            trusted[place], waiting[place] = results.used | joining, waiting[place] & ~joining
    return fit_orbit(start, observables, trusted, earlier)


def _believed(points: Points) -> Bools:
    return np.ones(len(points.observable.start_effects), bool) if points.trusted is None else points.trusted


def _with_common_clock(estimate: OrbitEstimate, used: Observations) -> OrbitEstimate:
    """An error that all the clocks share moves the orbit in time, unless GPS signals show it."""
    if any(each.kind in NEED_GPS_KINDS for each in used):
        return estimate
    stated = [(each.measured.clock_sigma_s, each.site.clock_sigma_s) for each in used]
    sigma_s = COMMON_CLOCK_SHARE * min(usual if own is None else own for own, usual in stated)
    return estimate.with_common_clock(sigma_s)
