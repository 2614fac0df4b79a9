"""Newton's method on the final adjoint: the orbit of greatest likelihood is the one with λ(T) = 0.

λ starts at zero and jumps by (∂ψ/∂x)ᵀK⁻¹(y − ψ) at each measurement. The prior counts as a measurement at
the orbit's epoch. Clock errors, biases and the like are constant states, whose adjoints only jump.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.least_squares import Solution
from central.estimation.linear_model import Linearised, Nuisances, Weighting, linearise
from central.estimation.priors import OrbitPrior, invert, solve_scaled
from central.estimation.variational.adjoint import AdjointSystem
from central.measurements.observable import Observable
from common.arrays import Floats
from common.errors import PropagationError
from common.frames import matrix_gcrf_to_itrf

_MAX_ITERATIONS, _MAX_HALVINGS = 20, 10
_CONVERGED_SIGMAS = 0.3


@dataclass(frozen=True, eq=False)
class VariationalSolution:
    orbit: NumericalOrbit
    covariance: Floats
    """Of the orbit's parameters."""
    converged: bool
    steps_sigmas: tuple[float, ...]
    """The length of each Newton step in sigmas of the result, which measures the λ(T) that it removed."""
    effects: tuple[Floats, ...]
    """For each observable, a row a pass."""

    @property
    def iterations(self) -> int:
        return len(self.steps_sigmas)

    def sigmas_from(self, parameters: Floats) -> float:
        """The Mahalanobis distance to another solution, which no single parameter's can exceed."""
        difference = parameters - self.orbit.parameters
        return float(np.sqrt(abs(difference @ invert(self.covariance) @ difference)))


def solve_variational(
    start: NumericalOrbit,
    prior: OrbitPrior,
    observables: Sequence[Observable],
    weighting: Weighting | None = None,
) -> VariationalSolution:
    """The method takes K as known: by default each observable's nominal sigmas, with nothing rejected."""
    weighting = weighting or Weighting.nominal(observables, start.model_error_km)
    problem = _Problem(prior, observables, weighting)
    orbit, constants = start, problem.nuisances.start
    linear, steps_sigmas = linearise(orbit, observables, problem.nuisances, constants), list[float]()
    # In a curved valley a good step can raise the misfit, so only a rise above the start's is refused.
    ceiling = 2 * problem.cost(orbit, constants, linear) + 10
    size, moved = len(orbit.parameters), True
    while moved and len(steps_sigmas) < _MAX_ITERATIONS:
        step, covariance, sigmas = problem.newton_step(orbit, constants, linear)
        steps_sigmas.append(sigmas)
        moved = False
        for share in 0.5 ** np.arange(_MAX_HALVINGS):
            tried = (
                orbit.with_parameters(orbit.parameters + share * step[:size]),
                constants + share * step[size:],
            )
            try:
                tried_linear = linearise(tried[0], observables, problem.nuisances, tried[1])
            except PropagationError:
                continue
            if moved := problem.cost(*tried, tried_linear) <= ceiling:
                (orbit, constants), linear = tried, tried_linear
                break
        if sigmas < _CONVERGED_SIGMAS:
            break
    effects = tuple(each[:, :-3] for each in problem.nuisances.by_pass(constants))
    return VariationalSolution(
        orbit, covariance, steps_sigmas[-1] < _CONVERGED_SIGMAS, tuple(steps_sigmas), effects
    )


def check_solution(
    solution: Solution[NumericalOrbit], observables: Sequence[Observable], start: NumericalOrbit
) -> VariationalSolution:
    """Solve afresh, from another orbit, with the noise and the priors that least squares ended with."""
    terms = solution.orbit.forces.fitted_terms
    strengths = [start.forces.value_of(term.force) * term.is_open for term in terms]
    parameters = np.concatenate([start.at_epoch(solution.orbit.epoch_utc_s).state_gcrf, strengths])
    found = solve_variational(
        solution.orbit.with_parameters(parameters), solution.prior, observables, Weighting.learned(solution)
    )
    return replace(found, orbit=replace(found.orbit, model_error_km=solution.orbit.model_error_km))


class _Problem:
    def __init__(self, prior: OrbitPrior, observables: Sequence[Observable], weighting: Weighting) -> None:
        self.nuisances = Nuisances(observables, weighting)
        self._weights = np.concatenate(weighting.weights)
        self._prior_mean, self._prior_information = prior.mean, invert(prior.root @ prior.root.T)

    def cost(self, orbit: NumericalOrbit, constants: Floats, linear: Linearised) -> float:
        pull = self._prior_mean - orbit.parameters
        return float(
            self._weights @ linear.misfit**2 + pull @ self._prior_information @ pull + constants @ constants
        )

    def newton_step(
        self, orbit: NumericalOrbit, constants: Floats, linear: Linearised
    ) -> tuple[Floats, Floats, float]:
        """The change in the parameters and the constants, the parameters' covariance, and the step in sigmas.

        ∂λ(T)/∂(unknowns) obeys the adjoint system too, so it is integrated beside λ. Its jumps leave out the
        terms that a residual multiplies: those average to nothing at the root, and mislead far from it.
        """
        stops_utc_s, stop_of = np.unique(np.append(linear.time_utc_s, orbit.epoch_utc_s), return_inverse=True)
        epoch_stop, stop_of = stop_of[-1], stop_of[:-1]
        at_stop = np.split(
            np.argsort(stop_of, kind="stable"), np.cumsum(np.bincount(stop_of, minlength=len(stops_utc_s)))
        )
        to_itrf = matrix_gcrf_to_itrf(linear.time_utc_s)
        by_state = np.einsum("nij,ni->nj", to_itrf, linear.by_state_itrf)
        system, size = AdjointSystem(orbit, stops_utc_s), len(orbit.parameters)

        # The columns are y − ψ, then its derivatives by the initial x and by the constants.
        misfits = np.column_stack([linear.misfit, np.empty((len(stop_of), size)), -linear.by_constants])
        for stop, variation in enumerate(system.variations()):
            misfits[at_stop[stop], 1 : 1 + size] = -by_state[at_stop[stop]] @ variation[:6]
            if stop == epoch_stop:
                to_epoch = variation.copy()
        misfits *= self._weights[:, None]

        def jump(stop: int, adjoint: Floats) -> None:
            adjoint[:6] += by_state[at_stop[stop]].T @ misfits[at_stop[stop]]
            if stop == epoch_stop:
                pulls = np.column_stack([self._prior_mean - orbit.parameters, -to_epoch])
                adjoint[:, : 1 + size] += self._prior_information @ pulls

        final = system.integrate(misfits.shape[1], jump)
        of_constants = linear.by_constants.T @ misfits
        of_constants[:, 0] -= constants
        of_constants[:, 1 + size :] -= np.eye(len(constants))
        # Turned back by the last variation, the equations are symmetric and their inverse is the covariance.
        equations = np.vstack([variation.T @ final, of_constants])
        step = solve_scaled(-equations[:, 1:], equations[:, :1])[:, 0]
        covariance = to_epoch @ invert(-equations[:, 1:])[:size, :size] @ to_epoch.T
        sigmas = float(np.sqrt(abs(step @ equations[:, 0])))
        return np.concatenate([to_epoch @ step[:size], step[size:]]), covariance, sigmas
