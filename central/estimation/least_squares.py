"""The one estimator: robust Gauss-Newton for any orbit model and any mix of observables.

Between linearisations it also learns each pass's noise and the spread of each family of unknowns, and
rejects the passes that do not belong.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from central.dynamics.orbit import Orbit
from central.estimation.pass_block import PassBlock, PassResults
from central.estimation.priors import OrbitPrior, SpreadLearner, invert
from central.estimation.shared_groups import SharedGroups
from central.measurements.observable import Observable, Term
from common.arrays import Bools, Floats
from common.errors import PropagationError

OrbitT = TypeVar("OrbitT", bound=Orbit)

_MAX_ITERATIONS = 25
# After this many the weights are frozen, so that the last iterations solve one fixed problem.
_LEARNING_ITERATIONS = 10
_SOLVES_AN_ITERATION = 4
_MAX_HALVINGS = 8
_CONVERGED_SIGMAS = 0.3


@dataclass(frozen=True, eq=False)
class Solution(Generic[OrbitT]):
    orbit: OrbitT
    covariance: Floats
    """Of the orbit's parameters."""
    converged: bool
    iterations: int
    passes: tuple[PassResults, ...]
    """One entry an observable."""
    shared: dict[str, tuple[float, float]]
    """Value and sigma of each shared term, and of each named sum of them."""
    spreads: dict[str, float]
    """The learned multiple of nominal for each family."""
    prior_sigmas: float
    """The furthest that the orbit lies from its prior, along any of the prior's axes."""
    prior: OrbitPrior
    """With the widths that were learned."""
    shared_prior_sigmas: dict[str, float]
    covariance_parts: dict[str, Floats]
    """By the sources of `error_budget`. They add up to the covariance."""


def estimate(
    orbit: OrbitT,
    prior: OrbitPrior,
    observables: Sequence[Observable],
    trusted: Sequence[Bools] | None = None,
    model_error_km: Floats | None = None,
) -> Solution[OrbitT]:
    """Fit the orbit, starting from the one given.

    `trusted` says for each observable which passes to begin with; the others may join once they agree.
    `model_error_km` overrides the orbit's own figure.
    """
    problem = _Problem(
        orbit, prior, observables, orbit.model_error_km if model_error_km is None else model_error_km
    )
    for block, used in zip(problem.blocks, trusted or (), strict=False):
        block.used = used.copy()
    converged, iteration = False, 0
    while not converged and iteration < _MAX_ITERATIONS:
        iteration += 1
        changed = False
        if iteration <= _LEARNING_ITERATIONS:
            for _ in range(_SOLVES_AN_ITERATION):
                problem.solve()
                problem.learn()
            if iteration > 1:
                changed = any([block.judge(problem.learner) for block in problem.blocks])  # noqa: C419
        problem.solve()
        converged = iteration > 1 and not changed and problem.step_sigmas() < _CONVERGED_SIGMAS
        if not problem.advance(converged):
            break
    return problem.solution(converged, iteration)


class _Problem(Generic[OrbitT]):
    """The joint unknowns are the prior's z, then the shared terms in units of their nominal sigma."""

    def __init__(
        self, orbit: OrbitT, prior: OrbitPrior, observables: Sequence[Observable], model_error_km: Floats
    ) -> None:
        self.orbit, self._prior = orbit, prior
        self.learner = SpreadLearner()
        self._shared: dict[str, Term] = {}
        self.blocks = [PassBlock(each, model_error_km, self._shared, self.learner) for each in observables]
        self._orbit_count = prior.root.shape[1]
        spreads = [*(prior.spreads or [None] * self._orbit_count), *(t.spread for t in self._shared.values())]
        self._families = np.array([self.learner.family(spread) for spread in spreads], np.int64)

        # Rows are scaled alike, or the parameters with small units would be lost.
        scale = np.linalg.norm(prior.root, axis=1).clip(1e-300)
        self._at = np.linalg.lstsq(prior.root / scale[:, None], (orbit.parameters - prior.mean) / scale)[0]
        self._joint = np.concatenate([self._at, np.zeros(len(self._shared))])
        together = ([name for _, name in terms] for block in self.blocks for terms in block.shared_terms)
        self._groups = SharedGroups(list(self._shared), together)
        for block in self.blocks:
            block.connect(self._shared, self._groups)
            block.linearise(orbit, prior.root, self._at)

    def solve(self) -> None:
        systems = np.sum([block.reduce(self.learner) for block in self.blocks], axis=0)
        self._prior_variance = self.learner.variances(self._families, self._joint)
        self._solved = solved = self._groups.solve(systems, self._prior_variance)
        self._joint = self._groups.flat(solved.values)
        self._variance = self._groups.flat(np.diagonal(solved.covariances, axis1=1, axis2=2))
        self._orbit_covariance = solved.covariances[0, : self._orbit_count, : self._orbit_count]
        for block in self.blocks:
            block.back_substitute(solved)

    def learn(self) -> None:
        families, values = [self._families], [self._joint]
        determined = [1 - self._variance / self._prior_variance]
        for block in self.blocks:
            block.learn_noise()
            families.append(block.families[block.used].ravel())
            values.append(block.own[block.used].ravel())
            determined.append(block.determined[block.used].ravel())
        self.learner.learn(np.concatenate(families), np.concatenate(values), np.concatenate(determined))

    def step_sigmas(self) -> float:
        """The length of the step about to be taken, in standard deviations of the result."""
        if not self._orbit_count:
            return 0.0
        step = self._joint[: self._orbit_count] - self._at
        return float(np.sqrt(abs(step @ invert(self._orbit_covariance) @ step)))

    def advance(self, last: bool) -> bool:
        """Move towards the solution, as far as the misfit allows. False if no step does."""
        start, goal = self._at, self._joint[: self._orbit_count]
        moves = [(block, block.effects, block.solved_effects()) for block in self.blocks]
        # Newly learned weights and priors may rightly raise the misfit a little.
        ceiling = 1.5 * sum(block.cost() for block in self.blocks) + 10
        for share in 0.5 ** np.arange(_MAX_HALVINGS):
            at = start + share * (goal - start)
            try:
                orbit = self.orbit.with_parameters(self._prior.mean + self._prior.root @ at)
                for block, old, new in () if last else moves:
                    block.effects = old + share * (new - old)
                    block.linearise(orbit, self._prior.root, at)
            except PropagationError:
                continue
            if last or sum(block.cost() for block in self.blocks) <= ceiling:
                self.orbit, self._at = orbit, at
                return True
        return False

    def solution(self, converged: bool, iterations: int) -> Solution[OrbitT]:
        sigmas = np.sqrt(np.abs(self._variance))
        shared = {
            name: (float(self._joint[column] * term.sigma), float(sigmas[column] * term.sigma))
            for column, (name, term) in enumerate(self._shared.items(), self._orbit_count)
        }
        for block in self.blocks:
            shared |= block.totals(self._solved)
        pull = self._at / self.learner.scales[self._families[: self._orbit_count]]
        widths = np.sqrt(self._prior_variance)
        return Solution(
            orbit=self.orbit,
            covariance=self._prior.root @ self._orbit_covariance @ self._prior.root.T,
            converged=converged,
            iterations=iterations,
            passes=tuple(block.results() for block in self.blocks),
            shared=shared,
            spreads=self.learner.by_name(),
            prior_sigmas=float(np.abs(pull).max(initial=0)),
            prior=OrbitPrior(self._prior.mean, self._prior.root * widths[: self._orbit_count]),
            shared_prior_sigmas={
                name: float(widths[column] * term.sigma)
                for column, (name, term) in enumerate(self._shared.items(), self._orbit_count)
            },
            covariance_parts=self._covariance_parts(),
        )

    def _covariance_parts(self) -> dict[str, Floats]:
        """An unknown with prior variance v, and covariance c with the orbit, causes c·cᵀ/v of the orbit's."""
        count, root = self._orbit_count, self._prior.root
        if not count:
            return {}
        pulls = self._groups.with_orbit(self._solved.covariances) / np.sqrt(self._prior_variance)[:, None]
        is_force = self._families[:count] != 0
        is_clock = np.array([term.is_clock for term in self._shared.values()], bool)
        joint = {
            "prior": pulls[:count][~is_force],
            "drag": pulls[:count][is_force],
            "clocks": pulls[count:][is_clock],
            "biases": pulls[count:][~is_clock],
        }
        parts: dict[str, Floats] = {}
        for by_source in (joint, *(block.pulls(self._solved) for block in self.blocks)):
            for source, rows in by_source.items():
                parts[source] = parts.get(source, 0) + rows.T @ rows
        parts["noise"] = self._orbit_covariance - sum(parts.values())
        return {source: root @ part @ root.T for source, part in parts.items()}
