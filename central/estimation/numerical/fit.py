"""Fitting a numerical orbit to any observables, with no options."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from central.dynamics.force_model import Force
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.least_squares import Solution, estimate
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.forces import (
    USUAL_STRENGTHS,
    Strength,
    model_arc,
    model_error_km,
    variation_spread,
)
from central.estimation.numerical.nearby import NearbyOrbit
from central.estimation.numerical.variations import PUSHES
from central.measurements.observable import Observable, span_utc_s
from common.arrays import Bools, rms
from common.errors import PropagationError

# The air and the Sun meet the same body: Cd is about 2.3 and Cr about 1.3, but panels face only the Sun.
_DRAG_PER_SOLAR_PRESSURE, _DRAG_DOUBT = 1.4, 0.5
_WELL_KNOWN_SHARE = 0.3
_LEAST_SIZE_M2_KG = 1e-4
_PROBES = 31
# A push is looked for when a force lies this far outside its prior, or this share of the passes is rejected.
_STRAINED_SIGMAS, _STRAINED_SHARE = 5.0, 0.25
_FIRST_PUSH_M_S2 = 1e-5
# It is kept if it stands this far above its error, and lessens `_strain` by this much.
_PUSH_SIGMAS, _LEAST_RELIEF = 5.0, 1.0
# A push that changes this many times more than a leak does is a burn, smeared out.
_MOST_PUSH_CHANGES = 1.5


@dataclass(frozen=True, eq=False)
class NumericalFit:
    estimate: OrbitEstimate
    solution: Solution[NumericalOrbit]
    """Residuals, rejected passes, and whether it converged."""
    nearby: NearbyOrbit | None = None
    """What a fit with a reach has integrated, for the next one of the same arc."""

    def restart(self, start: NumericalOrbit) -> NumericalOrbit:
        """The orbit as the start of another fit, which learns the model's error afresh."""
        return replace(self.solution.orbit, model_error_km=start.model_error_km)


def fit_orbit(
    start: NumericalOrbit,
    observables: Sequence[Observable],
    trusted: Sequence[Bools] | None = None,
    earlier: OrbitEstimate | None = None,
    priors: Mapping[Force, Strength] = USUAL_STRENGTHS,
    reach_km: float = 0.0,
) -> NumericalFit:
    """Fit the state, and whichever of drag, solar pressure and along-track push the arc can determine.

    The start gives the epoch, the gravity field and the model error, and must be within some km of the truth.
    An `earlier` estimate of the same satellite lends what it knows of the forces. Steps within `reach_km`
    are taken without integrating again, which errs by about its square over the orbit's radius.
    Where those forces fit only under strain, an inertial push such as a leak's is tried as well.
    """
    fit = _fit_forces(start, observables, trusted, earlier, priors, reach_km)
    used = np.concatenate([results.used for results in fit.solution.passes])
    if fit.solution.prior_sigmas > _STRAINED_SIGMAS or 1 - used.mean() > _STRAINED_SHARE:
        with suppress(PropagationError, np.linalg.LinAlgError):
            pushed = _fit_push(start, observables, trusted, priors)
            if pushed and _strain(pushed) < _strain(fit) - _LEAST_RELIEF:
                return pushed
    return fit


def _fit_push(
    start: NumericalOrbit,
    observables: Sequence[Observable],
    trusted: Sequence[Bools] | None,
    priors: Mapping[Force, Strength],
) -> NumericalFit | None:
    """The fit with a push, unless that is insignificant, unsteady as a burn's, or leaves a strain."""
    size_m_s2 = _FIRST_PUSH_M_S2
    # The push's changes are shares of its size, which only the first fit can tell.
    for _ in range(2):
        fit = fit_once(
            start, observables, trusted, {**priors, **dict.fromkeys(PUSHES, Strength(0, size_m_s2))}
        )
        push_m_s2, sigmas_m_s2 = np.transpose(fit.estimate.pushes())
        if not fit.solution.converged or np.abs(push_m_s2 / sigmas_m_s2).max() < _PUSH_SIGMAS:
            return None
        start, size_m_s2 = fit.restart(start), math.hypot(*push_m_s2)
    is_steady = fit.solution.spreads[variation_spread(Force.PUSH_X).name] < _MOST_PUSH_CHANGES
    return fit if is_steady and fit.solution.prior_sigmas <= _STRAINED_SIGMAS else None


def _strain(fit: NumericalFit) -> float:
    """What a fit conceded: the logarithms of its noise and of each widened prior, and rejected passes."""
    solution = fit.solution
    widening = sum(math.log(max(scale, 1)) for scale in solution.spreads.values())
    return widening + sum(
        math.log(rms(results.residuals) or 1) + int((~results.used).sum()) for results in solution.passes
    )


def _fit_forces(
    start: NumericalOrbit,
    observables: Sequence[Observable],
    trusted: Sequence[Bools] | None,
    earlier: OrbitEstimate | None,
    priors: Mapping[Force, Strength],
    reach_km: float,
) -> NumericalFit:
    known = earlier.strengths() if earlier else {}
    lent = {
        # Doubled, since its arc may share data with this one.
        force: Strength(value, 2 * sigma)
        for force, (value, sigma) in known.items()
        if force in USUAL_STRENGTHS and _is_well_known(Strength(value, sigma))
    }
    first_priors, first_sizes = _refine({**priors, **lent}, earlier)
    first = fit_once(start, observables, trusted, first_priors, first_sizes if known else None, reach_km)
    # The priors on the changes are shares of strengths that only a fit can tell.
    priors, sizes = _refine({**priors, **lent}, first.estimate)
    is_settled = known and all(abs(sizes[f] / first_sizes[f] - 1) < _WELL_KNOWN_SHARE for f in sizes)
    if is_settled or not first.estimate.strengths():
        return first
    used = [each.used for each in first.solution.passes]
    return fit_once(first.restart(start), observables, used, priors, sizes, reach_km, first.nearby)


def fit_once(
    start: NumericalOrbit,
    observables: Sequence[Observable],
    trusted: Sequence[Bools] | None = None,
    priors: Mapping[Force, Strength] = USUAL_STRENGTHS,
    sizes: Mapping[Force, float] | None = None,
    reach_km: float = 0.0,
    nearby: NearbyOrbit | None = None,
) -> NumericalFit:
    """One run of the estimator, which is enough for a start."""
    first_utc_s, last_utc_s = span_utc_s(observables)
    model = model_arc(start, first_utc_s, last_utc_s, priors, sizes)
    if reach_km:
        if nearby is None or not nearby.has_unknowns_of(model.orbit):
            nearby = NearbyOrbit.around(model.orbit, np.linspace(first_utc_s, last_utc_s, _PROBES), reach_km)
        nearby = replace(nearby, model_error_km=model.orbit.model_error_km)
        found = estimate(nearby, model.prior, observables, trusted)
        fields: dict[str, Any] = vars(found) | {"orbit": found.orbit.exact}
        nearby, solution = found.orbit, Solution[NumericalOrbit](**fields)
    else:
        solution = estimate(model.orbit, model.prior, observables, trusted)
    # A calm arc is no promise of a calm future, so the changes are never taken as smaller than usual.
    variations = tuple(
        replace(each, size=each.size * max(solution.spreads.get(variation_spread(each.force).name, 1), 1))
        for each in model.variations
    )
    # The model's error is as the passes show it. Those too rough to show it leave it at its usual size.
    scales = [solution.spreads[f"{axis} model error"] for axis in ("radial", "along-track", "cross-track")]
    # What the gravity field lacks is there even if a short arc hides it.
    least_km = model_error_km(start.state_gcrf, start.forces.gravity_degree, other_km=0)
    error_km = np.maximum(model.orbit.model_error_km * scales, np.minimum(least_km, start.model_error_km))
    fitted = replace(solution.orbit, model_error_km=error_km)
    arc_utc_s, parts = (first_utc_s, last_utc_s), solution.covariance_parts
    return NumericalFit(
        OrbitEstimate(fitted, solution.covariance, *arc_utc_s, variations, parts), solution, nearby
    )


def _refine(
    priors: dict[Force, Strength], fitted: OrbitEstimate | None
) -> tuple[dict[Force, Strength], dict[Force, float]]:
    """The priors and the sizes of the forces, given what a fit has found."""
    found = fitted.strengths() if fitted else {}
    drag, sunlight = (found.get(force, priors[force]) for force in (Force.DRAG, Force.SOLAR_PRESSURE))
    if _is_well_known(sunlight) and priors[Force.DRAG] == USUAL_STRENGTHS[Force.DRAG]:
        likely = _DRAG_PER_SOLAR_PRESSURE * sunlight.value
        priors = priors | {Force.DRAG: Strength(likely, _DRAG_DOUBT * likely)}
    if not _is_well_known(drag):
        drag = _small_drag(fitted, priors[Force.DRAG]) or priors[Force.DRAG]
    sizes = {Force.DRAG: math.hypot(*drag), Force.SOLAR_PRESSURE: math.hypot(*sunlight)}
    return priors, {force: max(size, _LEAST_SIZE_M2_KG) for force, size in sizes.items()}


def _small_drag(fitted: OrbitEstimate | None, usual: Strength) -> Strength | None:
    """A dense or drag-free body's drag is known to be small all through an arc, if not to a share."""
    if fitted is None or (mean := fitted.strengths(over_arc=True).get(Force.DRAG)) is None:
        return None
    changes = [t.value for t in fitted.fitted.forces.fitted_terms if t.force == Force.DRAG and not t.is_open]
    doubt = 3 * math.hypot(mean.sigma, rms(np.array(changes or [0.0])))
    return Strength(mean.value, doubt) if abs(mean.value) + doubt < usual.value else None


def _is_well_known(strength: Strength) -> bool:
    return strength.sigma < _WELL_KNOWN_SHARE * strength.value
