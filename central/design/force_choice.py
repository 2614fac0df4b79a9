"""The cheapest force model that stays within a distance of a reference orbit."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product

from central.design.reference import Reference
from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from common.errors import InputError, PropagationError

DEGREES = (2, 4, 8, 12, 16, 24, 32, 40, 50, 70)

# Roughly what each takes to evaluate, in units of one term of the gravity field.
_SUN_AND_MOON_COST = 50
_FORCE_COSTS = {Force.ALONG: 20, Force.SOLAR_PRESSURE: 200, Force.DRAG: 2000}


@dataclass(frozen=True, eq=False)
class Trial:
    """A force model with its state and coefficients fitted. The distance is infinite if it cannot follow."""

    orbit: NumericalOrbit
    worst_km: float

    @property
    def cost(self) -> int:
        return model_cost(self.orbit.forces)


@dataclass(frozen=True, eq=False)
class Choice:
    chosen: Trial
    """The cheapest that is near enough or, if none is, the nearest."""
    is_within: bool
    trials: tuple[Trial, ...]
    """All that were tried, the cheapest first."""


def model_cost(forces: ForceModel) -> int:
    harmonics = (forces.gravity_degree + 1) * (forces.gravity_degree + 2) // 2
    others = sum(_FORCE_COSTS[term.force] for term in forces.terms)
    return harmonics + others + _SUN_AND_MOON_COST * forces.sun_and_moon


def check_limits(within_km: float, fit_days: float) -> None:
    if not 0 < within_km < math.inf:
        raise InputError(f"a distance of {within_km:g} km is not above zero")
    if not fit_days > 0:
        raise InputError(f"{fit_days:g} days to fit are not above zero")


def choose_forces(reference: Reference, within_km: float, fit_days: float = math.inf) -> Choice:
    """For each set of forces, the lowest degree that is near enough.

    Each is fitted to the first `fit_days`, and judged on the whole span.
    A set is dropped if it fails at the highest degree that would still be cheaper than the best so far.
    """
    check_limits(within_km, fit_days)
    trials: list[Trial] = []

    @cache
    def is_within(forces: ForceModel) -> bool:
        try:
            trials.append(Trial(*reference.fit(forces, fit_days)))
        except PropagationError:
            guide = reference.guide
            trials.append(Trial(NumericalOrbit(guide.epoch_utc_s, guide.state_gcrf, forces), math.inf))
        return trials[-1].worst_km <= within_km

    first, *others = _ladders(reference.guide.forces)
    least_cost = next((model_cost(forces) for forces in first if is_within(forces)), math.inf)
    if math.isinf(least_cost) and fit_days >= reference.days:
        # With nothing to predict, a part of the first set cannot do better than the whole. Only drag may.
        others = [ladder for ladder in others if any(term.force == Force.DRAG for term in ladder[0].terms)]
    for ladder in sorted(others, key=lambda ladder: model_cost(ladder[0])):
        affordable = [forces for forces in ladder if model_cost(forces) < least_cost]
        if affordable and is_within(affordable[-1]):
            least_cost = model_cost(next(filter(is_within, affordable)))
    trials.sort(key=lambda trial: trial.cost)
    near_enough = [trial for trial in trials if trial.worst_km <= within_km]
    chosen = near_enough[0] if near_enough else min(trials, key=lambda trial: trial.worst_km)
    return Choice(chosen, bool(near_enough), tuple(trials))


def _ladders(full: ForceModel) -> list[list[ForceModel]]:
    """Each set of forces at every degree. The first is the likeliest to do, and bounds the others' cost."""
    ladders = []
    for sun_and_moon, air, light in product(
        (True, False), ([Force.ALONG], [Force.DRAG], []), ([Force.SOLAR_PRESSURE], [])
    ):
        terms = tuple(ForceTerm(force, full.value_of(force)) for force in (*air, *light))
        ladders.append(
            [
                ForceModel(
                    degree, sun_and_moon=sun_and_moon, solid_tides=False, relativity=False, terms=terms
                )
                for degree in DEGREES
            ]
        )
    return ladders
