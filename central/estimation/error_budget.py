"""What an expected error is made of.

A budget gives each source's share as an RMS distance in km. The sources are independent, so their squares
add up to the square of the expected error.
"""

import math
from collections.abc import Mapping

import numpy as np

from central.dynamics.sgp4_traits import sgp4_floor_km
from central.estimation.uncertainty import KnownOrbit, anywhere_km, day_errors, outside_covariance
from common.arrays import Floats
from common.errors import PropagationError

Budget = dict[str, float]

SOURCES = {
    "noise": "Measurement noise",
    "clocks": "Station clocks",
    "biases": "Frequency wander, delays and other biases",
    "misfit": "Residuals above the noise",
    "prior": "What the passes cannot see",
    "rivals": "Other orbits that the passes allow",
    "fit": "The fit, not divided further",
    "assumed": "Assumed of an outside set",
    "drag": "Drag and other changing forces",
    "model": "The force model's own error",
    "sgp4": "SGP4's own error",
    "age": "Age: growth since the epoch",
    "doubt": "A suspected burn, or passes that disagree",
    "burn": "An entered burn that the TLE lacks",
}
"""By JSON key, in the order in which they are listed."""

# A share of the variance that only rounding leaves.
_NEGLIGIBLE_SHARE = 1e-6


def budget_of(*variances_km2: Mapping[str, float]) -> Budget:
    """The variances of one source are added."""
    sums_km2 = {source: sum(each.get(source, 0.0) for each in variances_km2) for source in SOURCES}
    return {source: math.sqrt(own_km2) for source, own_km2 in sums_km2.items() if own_km2 > 0}


def variances_of(budget: Mapping[str, float]) -> dict[str, float]:
    return {source: own_km**2 for source, own_km in budget.items()}


def total_km(budget: Mapping[str, float]) -> float:
    return math.hypot(*budget.values())


def brought_to(budget: Mapping[str, float], sigma_km: float, source: str) -> Budget:
    """The budget of a larger error, whose excess is from that source. For a smaller, all shrink alike."""
    if (own_km := total_km(budget)) ** 2 > (1 - _NEGLIGIBLE_SHARE) * sigma_km**2:
        return {name: part_km * sigma_km / own_km for name, part_km in budget.items()}
    return budget_of(variances_of(budget), {source: sigma_km**2 - own_km**2})


def split_variance(weights: Floats, covariance: Floats, parts: Mapping[str, Floats]) -> dict[str, float]:
    """`weights` turns a covariance into a mean square distance. What the parts leave of it is `fit`."""
    variances_km2 = {source: max(float(np.sum(weights * part)), 0.0) for source, part in parts.items()}
    whole_km2 = float(np.sum(weights * covariance))
    left_km2 = whole_km2 - sum(variances_km2.values())
    return variances_km2 | {"fit": left_km2 if left_km2 > _NEGLIGIBLE_SHARE * whole_km2 else 0.0}


def tle_budget(
    known: KnownOrbit, start_utc_s: float, drag_scale: float = 1.0, parts: Mapping[str, Floats] | None = None
) -> Budget:
    """Of `expected_error_km`. `parts` divides the covariance by source, as the fit found it."""
    elements = known.elements
    try:
        weights, drag_km2 = day_errors(elements, start_utc_s, drag_scale)
    except PropagationError:
        return {"drag": anywhere_km(elements)}
    if known.covariance is None:
        fitted_km2 = {"assumed": float(np.sum(weights * outside_covariance(elements)))}
    else:
        fitted_km2 = split_variance(weights, known.covariance, parts or {})
    sgp4_km2 = fitted_km2.pop("model", 0.0) + sgp4_floor_km(elements) ** 2
    budget = budget_of(fitted_km2, {"drag": drag_km2, "sgp4": sgp4_km2})
    return brought_to(budget, min(total_km(budget), anywhere_km(elements)), "drag")
