"""One numerical fit of passes of any kinds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from central.determination.kinds.part import Context, Part, refused
from central.determination.kinds.table import PART_OF_KIND
from central.determination.numerical.trials import trial_of
from central.determination.trial import Points, Trial
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import NumericalFit, fit_once, fit_orbit
from central.estimation.numerical.forces import model_error_km
from central.estimation.numerical.start import orbit_from_elements
from common.arrays import Bools, norm
from common.errors import OrbeaconError, PropagationError, finding_of
from common.findings import Finding
from common.observations.observation import Observations

# Passes join the fit together where the orbit is known this well, so that it stays within linear reach.
_SURE_KM, _GROWTH = 15.0, 3.0
_MOST_STAGES = 6


def fit_together(observations: Observations, context: Context, earlier: OrbitEstimate | None) -> Trial:
    """The `earlier` estimate lends its drag and sunlight, and is the start if no kind gives one."""
    parts = _make_parts(observations, context)
    fitted, fit, error = [part for part in parts.values() if part.points], None, None
    try:
        # A kind that could not fix an orbit by itself gets another try only together with others.
        if len(fitted) == 1 and (fitted[0].alone or not fitted[0].start):
            fit = fitted[0].alone
        elif fitted and (start := _start(fitted, context, earlier)):
            fit = _fit(start, fitted, earlier)
    except (PropagationError, np.linalg.LinAlgError) as failure:
        error = OrbeaconError(Finding("no-fit", cause=finding_of(failure)))
    if fit and not fit.solution.converged:
        error = OrbeaconError(Finding("not-converged"))
    if error is None or not any(part.start for part in fitted):
        errors = [part.error for part in parts.values() if part.error]
        several = OrbeaconError(Finding("several", findings=[error.finding for error in errors]))
        error = several if errors[1:] else next(iter(errors), error)
    trial = trial_of(observations, parts, fit, context.elements)
    return trial if trial.orbit else replace(trial, error=error)


def _make_parts(observations: Observations, context: Context) -> dict[str, Part]:
    parts: dict[str, Part] = {}
    # The second round is for the kinds that could do nothing until a later one had given an orbit.
    for kind in [*PART_OF_KIND, *PART_OF_KIND]:
        own = [observation for observation in observations if observation.kind == kind]
        if not own or (kind in parts and (parts[kind].points or context.leader is None)):
            continue
        try:
            parts[kind] = PART_OF_KIND[kind](own, context)
        except OrbeaconError as error:
            parts[kind] = refused(own, error)
        context = replace(context, leader=context.leader or parts[kind].start)
    return parts


def _start(parts: Sequence[Part], context: Context, earlier: OrbitEstimate | None) -> NumericalOrbit | None:
    time_utc_s = np.concatenate([part.points.time_utc_s for part in parts if part.points])
    first_utc_s, last_utc_s = float(time_utc_s.min()), float(time_utc_s.max())
    if leading := next((part.start for part in parts if part.start), None):
        return leading if len(parts) == 1 else leading.at_epoch(last_utc_s)
    if earlier is None:
        return orbit_from_elements(context.elements, first_utc_s, last_utc_s) if context.elements else None
    orbit = earlier.orbit.at_epoch(last_utc_s)
    return replace(orbit, model_error_km=model_error_km(orbit.state_gcrf, orbit.forces.gravity_degree))


def _fit(start: NumericalOrbit, parts: Sequence[Part], earlier: OrbitEstimate | None) -> NumericalFit:
    """The leading kind's passes come first. The others join in stages, as the orbit becomes sure at them."""
    points = [part.points for part in parts if part.points]
    observables = [kind.observable for kind in points]
    leader = next((part for part in parts if part.start), None)
    trusted = [
        _believed(values) & (leader in (None, part)) for part, values in zip(parts, points, strict=True)
    ]
    waiting = [_believed(values) & ~own for values, own in zip(points, trusted, strict=True)]
    for stage in range(_MOST_STAGES):
        if not any(values.any() for values in waiting):
            break
        so_far = fit_once(start, observables, trusted)
        start = so_far.restart(start)
        sigmas_km = [norm(so_far.estimate.sigmas_km(values.middles_utc_s)) for values in points]
        least_km = min(
            values[own].min(initial=np.inf) for values, own in zip(sigmas_km, waiting, strict=True)
        )
        reach_km = np.inf if stage == _MOST_STAGES - 1 else max(_SURE_KM, _GROWTH * least_km)
        for place, results in enumerate(so_far.solution.passes):
            joining = waiting[place] & (sigmas_km[place] <= reach_km)
            trusted[place], waiting[place] = results.used | joining, waiting[place] & ~joining
    return fit_orbit(start, observables, trusted, earlier)


def _believed(points: Points) -> Bools:
    return np.ones(len(points.observable.start_effects), bool) if points.trusted is None else points.trusted
