"""Any observables as one dense linear model, for the work that needs every unknown in one matrix."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from central.dynamics.orbit import Orbit
from central.estimation.least_squares import OrbitT, Solution
from central.estimation.model_error import model_error_partials
from central.measurements.observable import Observable
from common.arrays import Floats, dot
from common.errors import OrbeaconError

# Values times unknowns: 160 MB a copy.
_MOST_CELLS = 20_000_000


@dataclass(frozen=True, eq=False)
class Weighting:
    """The noise and the widths of the priors, taken as known. The lists have an entry an observable."""

    weights: list[Floats]
    own_sigmas: list[Floats]
    """A row a pass: its effects, then the orbit model's three errors."""
    shared_sigmas: dict[str, float]

    @classmethod
    def nominal(cls, observables: Sequence[Observable], model_error_km: Floats) -> "Weighting":
        own_sigmas, shared_sigmas = [], dict[str, float]()
        for each in observables:
            sigmas = np.zeros((len(each.start_effects), each.start_effects.shape[1] + 3))
            sigmas[:, -3:] = model_error_km
            for number in range(len(sigmas)):
                for term in each.terms(number):
                    if term.shared_as is None:
                        sigmas[number, term.effect] = term.sigma
                    else:
                        shared_sigmas.setdefault(term.shared_as, term.sigma)
            own_sigmas.append(sigmas)
        return cls([each.sigma**-2 for each in observables], own_sigmas, shared_sigmas)

    @classmethod
    def learned(cls, solution: Solution[OrbitT]) -> "Weighting":
        passes = solution.passes
        return cls(
            [each.weights for each in passes],
            [each.own_prior_sigmas for each in passes],
            solution.shared_prior_sigmas,
        )


class Nuisances:
    """The unknowns besides the orbit, in sigmas of their priors: the shared terms, then the passes' own."""

    def __init__(self, observables: Sequence[Observable], weighting: Weighting) -> None:
        shared = {name: column for column, name in enumerate(weighting.shared_sigmas)}
        self.count = len(shared) + sum(np.count_nonzero(each) for each in weighting.own_sigmas)
        values = sum(len(each.observed) + 2 * each.start_effects.size for each in observables)
        if self.count * values > _MOST_CELLS:
            raise OrbeaconError(
                f"{self.count:,} biases on so many points are too many for one matrix; fit a shorter arc"
            )
        self.maps: list[Floats] = []
        """For each observable, the shape (passes, effects + 3, unknowns)."""
        self.is_shared = np.arange(self.count) < len(shared)
        first = len(shared)
        for each, sigmas in zip(observables, weighting.own_sigmas, strict=True):
            self.maps.append(effects := np.zeros((*sigmas.shape, self.count)))
            numbers, columns = np.nonzero(sigmas)
            effects[numbers, columns, first + np.arange(len(numbers))] = sigmas[numbers, columns]
            first += len(numbers)
            for number in range(len(sigmas)):
                for term in each.terms(number):
                    if term.shared_as is not None:
                        effects[number, term.effect, shared[term.shared_as]] = weighting.shared_sigmas[
                            term.shared_as
                        ]
        guesses = np.concatenate(
            [np.pad(each.start_effects, ((0, 0), (0, 3))).ravel() for each in observables]
        )
        whole = np.concatenate([each.reshape(len(each) * each.shape[1], self.count) for each in self.maps])
        self.start = np.linalg.lstsq(whole, guesses)[0] if guesses.any() else np.zeros(self.count)

    def by_pass(self, constants: Floats) -> list[Floats]:
        return [each @ constants for each in self.maps]


@dataclass(frozen=True, eq=False)
class Linearised:
    """The points of all the observables, end to end."""

    time_utc_s: Floats
    misfit: Floats
    by_state_itrf: Floats
    by_constants: Floats


def linearise(
    orbit: Orbit, observables: Sequence[Observable], nuisances: Nuisances, constants: Floats
) -> Linearised:
    parts = []
    for each, maps, whole in zip(observables, nuisances.maps, nuisances.by_pass(constants), strict=True):
        time_utc_s = each.true_time_utc_s(whole[:, :-3])
        states = orbit.states_itrf(time_utc_s)
        prediction = each.predict(states, whole[:, :-3])
        by_error = model_error_partials(states, prediction.by_state_itrf)
        misfit = each.observed - prediction.value - dot(by_error, whole[each.pass_index, -3:])
        by_own = np.split(
            np.hstack([prediction.by_effect, by_error]), np.cumsum(np.bincount(each.pass_index))[:-1]
        )
        by_constants = np.concatenate([rows @ one for rows, one in zip(by_own, maps, strict=True)])
        parts.append((time_utc_s, misfit, prediction.by_state_itrf, by_constants))
    return Linearised(*map(np.concatenate, zip(*parts, strict=True)))


def whitened_system(
    solution: Solution[OrbitT], observables: Sequence[Observable], first_weights: Floats
) -> tuple[Nuisances, Floats, Floats, Floats]:
    """About a solution's orbit: partials by the orbit and by the constants, and the misfit, in sigmas.

    The first observable may be new, and has the weights given. The others keep those of the solution.
    """
    orbit = solution.orbit
    nuisances = Nuisances(observables, Weighting.nominal(observables, orbit.model_error_km))
    linear = linearise(orbit, observables, nuisances, np.zeros(nuisances.count))
    roots = np.sqrt(np.concatenate([first_weights, *(each.weights for each in solution.passes[1:])]))
    partials = orbit.states_and_partials_itrf(linear.time_utc_s)[1]
    by_orbit = np.einsum("ni,nip->np", linear.by_state_itrf, partials) @ solution.prior.root
    return nuisances, roots[:, None] * by_orbit, roots[:, None] * linear.by_constants, roots * linear.misfit
