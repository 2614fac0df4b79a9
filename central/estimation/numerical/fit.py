"""Fitting a numerical orbit to any observables, with no options."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.force_model import Force
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.least_squares import Solution, estimate
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.forces import USUAL_STRENGTHS, Strength, model_arc, variation_spread
from central.measurements.observable import Observable
from common.arrays import Bools

# The air and the Sun meet the same body: Cd is about 2.3 and Cr about 1.3, but panels face only the Sun.
_DRAG_PER_SOLAR_PRESSURE, _DRAG_DOUBT = 1.4, 0.5
_WELL_KNOWN_SHARE = 0.3
_LEAST_SIZE_M2_KG = 1e-4


@dataclass(frozen=True, eq=False)
class NumericalFit:
    estimate: OrbitEstimate
    solution: Solution[NumericalOrbit]
    """Residuals, rejected passes, and whether it converged."""


def fit_orbit(
    start: NumericalOrbit,
    observables: Sequence[Observable],
    trusted: Sequence[Bools] | None = None,
    earlier: OrbitEstimate | None = None,
) -> NumericalFit:
    """Fit the state, and whichever of drag, solar pressure and along-track push the arc can determine.

    The start gives the epoch, the gravity field and the model error, and must be within some km of the truth.
    An `earlier` estimate of the same satellite lends what it knows of the forces.
    """
    priors = dict(USUAL_STRENGTHS)
    for force, (value, sigma) in (earlier.strengths() if earlier else {}).items():
        # Doubled, since its arc may share data with this one.
        if force in priors and value > 0 and 2 * sigma < priors[force].sigma:
            priors[force] = Strength(value, 2 * sigma)
    # The priors on the changes are shares of strengths that only a first fit can tell.
    first = fit_once(start, observables, trusted, priors)
    found = first.estimate.strengths()
    if not found:
        return first
    sizes = {force: max(math.hypot(*found.get(force, priors[force])), _LEAST_SIZE_M2_KG) for force in priors}
    sunlight = found.get(Force.SOLAR_PRESSURE, priors[Force.SOLAR_PRESSURE])
    if _is_well_known(sunlight) and priors[Force.DRAG] == USUAL_STRENGTHS[Force.DRAG]:
        drag = _DRAG_PER_SOLAR_PRESSURE * sunlight.value
        priors[Force.DRAG] = Strength(drag, _DRAG_DOUBT * drag)
    if not _is_well_known(found.get(Force.DRAG, USUAL_STRENGTHS[Force.DRAG])):
        sizes[Force.DRAG] = max(priors[Force.DRAG].value, min(sizes[Force.DRAG], sum(priors[Force.DRAG])))
    orbit = replace(first.solution.orbit, model_error_km=start.model_error_km)
    return fit_once(orbit, observables, [each.used for each in first.solution.passes], priors, sizes)


def fit_once(
    start: NumericalOrbit,
    observables: Sequence[Observable],
    trusted: Sequence[Bools] | None = None,
    priors: Mapping[Force, Strength] = USUAL_STRENGTHS,
    sizes: Mapping[Force, float] | None = None,
) -> NumericalFit:
    """One run of the estimator, which is enough for a start."""
    time_utc_s = np.concatenate([each.true_time_utc_s(0 * each.start_effects) for each in observables])
    first_utc_s, last_utc_s = float(time_utc_s.min()), float(time_utc_s.max())
    model = model_arc(start, first_utc_s, last_utc_s, priors, sizes)
    solution = estimate(model.orbit, model.prior, observables, trusted)
    # A calm arc is no promise of a calm future, so the changes are never taken as smaller than usual.
    variations = tuple(
        replace(each, size=each.size * max(solution.spreads.get(variation_spread(each.force).name, 1), 1))
        for each in model.variations
    )
    scales = [solution.spreads[f"{axis} model error"] for axis in ("radial", "along-track", "cross-track")]
    fitted = replace(solution.orbit, model_error_km=start.model_error_km * np.maximum(scales, 1))
    return NumericalFit(
        OrbitEstimate(fitted, solution.covariance, first_utc_s, last_utc_s, variations), solution
    )


def _is_well_known(strength: Strength) -> bool:
    return strength.sigma < _WELL_KNOWN_SHARE * strength.value
