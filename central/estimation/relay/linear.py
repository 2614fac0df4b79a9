"""One pass as a small linear problem, for comparing explanations of it before the joint fit."""

from dataclasses import dataclass

import numpy as np

from central.estimation.priors import CORE_SIGMAS, invert, solve_scaled
from common.arrays import Floats

_REWEIGHTINGS = 6


@dataclass(frozen=True, eq=False)
class LinearFit:
    values: Floats
    covariance: Floats
    cost: float
    """Minus twice the logarithm of the evidence, up to a constant that the priors do not change."""


class LinearProblem:
    def __init__(self, design: Floats, target: Floats, sigma: Floats) -> None:
        self._design, self._target = design / sigma[:, None], target / sigma
        self._normal, self._right = self._design.T @ self._design, self._design.T @ self._target

    def solve(self, prior_sigmas: Floats) -> LinearFit:
        """Priors have zero mean. An unknown with a sigma of zero is left out."""
        normal, variance = self._normal * np.outer(prior_sigmas, prior_sigmas), np.ones(len(prior_sigmas))
        for _ in range(_REWEIGHTINGS):
            whole = normal + np.diag(1 / variance + 1e-14 * np.diag(normal))
            pulls = solve_scaled(whole, (prior_sigmas * self._right)[:, None])[:, 0]
            widened = np.maximum(1, np.abs(pulls) / CORE_SIGMAS) ** 2
            if np.allclose(widened, variance, rtol=0.05):
                break
            variance = widened
        values = pulls * prior_sigmas
        penalty = np.sum(pulls**2 / widened + (CORE_SIGMAS**2 + 1) * np.log(widened))
        cost = np.sum((self._target - self._design @ values) ** 2) + penalty + np.linalg.slogdet(whole)[1]
        return LinearFit(values, invert(whole) * np.outer(prior_sigmas, prior_sigmas), float(cost))
