"""Running the estimator on orbital elements.

Angles may leave the range vague by hundreds of km while they fix the period to a second. In a Cartesian
state that is a curved valley, which Gauss-Newton steps leave. In elements it is nearly straight.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.dynamics.oblate_kepler import elements_of_states, two_body_state
from central.estimation.least_squares import Solution, estimate
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import NumericalFit
from central.estimation.numerical.forces import model_arc
from central.estimation.priors import OrbitPrior, block_diagonal, covariance_root
from central.measurements.observable import Observable, span_utc_s
from common.arrays import Floats
from common.errors import PropagationError

# The prior on the elements is so wide that only the data fixes them. The mean motion's is a share.
_WIDE_SIGMA = 0.5
_NUDGE = 1e-6


def fit_in_elements(start: NumericalOrbit, observables: Sequence[Observable]) -> NumericalFit:
    """One run of the estimator. What it returns is Cartesian, like any other numerical fit."""
    first_utc_s, last_utc_s = span_utc_s(observables)
    model = model_arc(start, first_utc_s, last_utc_s)
    elements = elements_of_states(start.state_gcrf[None])[0, :6]
    prior = OrbitPrior(
        np.concatenate([elements, model.prior.mean[6:]]),
        block_diagonal(np.diag(_WIDE_SIGMA * _scales(elements)), model.prior.root[6:, 6:]),
        model.prior.spreads,
    )
    found = estimate(_InElements(model.orbit, elements), prior, observables)
    orbit, jacobian = found.orbit.inner, found.orbit.jacobian
    mean = orbit.parameters + jacobian @ (prior.mean - found.orbit.parameters)
    cartesian: dict[str, Any] = {
        "orbit": orbit,
        "covariance": jacobian @ found.covariance @ jacobian.T,
        "covariance_parts": {
            key: jacobian @ part @ jacobian.T for key, part in found.covariance_parts.items()
        },
        "prior": OrbitPrior(mean, jacobian @ found.prior.root),
    }
    solution: Solution[NumericalOrbit] = Solution(**vars(found) | cartesian)
    return NumericalFit(
        OrbitEstimate(
            orbit, solution.covariance, first_utc_s, last_utc_s, model.variations, solution.covariance_parts
        ),
        solution,
    )


def allow_for_curvature(estimate: OrbitEstimate) -> OrbitEstimate:
    """The errors are Gaussian in the elements. Add the second-order spread of the valley that they make."""
    elements = elements_of_states(estimate.fitted.state_gcrf[None])[0, :6]
    steps = np.linalg.solve(state_by_elements(elements), covariance_root(estimate.covariance[:6, :6])).T

    if np.hypot(*elements[1:3]) + 2 * np.abs(steps[:, 1:3]).max() >= 1:
        return estimate

    def bend(step: Floats) -> Floats:
        return (
            two_body_state(elements + step) + two_body_state(elements - step) - 2 * two_body_state(elements)
        )

    # Second derivatives along each pair of the covariance's axes.
    bends = np.array(
        [[bend((one + other) / 2) - bend((one - other) / 2) for one in steps] for other in steps]
    )
    mean = np.trace(bends) / 2
    covariance = estimate.covariance.copy()
    covariance[:6, :6] += np.einsum("ijk,ijl->kl", bends, bends) / 2 + np.outer(mean, mean)
    return replace(estimate, covariance=covariance)


def state_by_elements(elements: Floats) -> Floats:
    """The 6 × 6 derivatives of a state by its osculating elements."""
    nudges = _NUDGE * _scales(elements)
    differences = [
        two_body_state(elements + each) - two_body_state(elements - each) for each in np.diag(nudges)
    ]
    return np.asarray(np.transpose(differences) / (2 * nudges))


@dataclass(frozen=True, eq=False)
class _InElements:
    inner: NumericalOrbit
    elements: Floats

    @property
    def parameters(self) -> Floats:
        return np.concatenate([self.elements, self.inner.parameters[6:]])

    @property
    def model_error_km(self) -> Floats:
        return self.inner.model_error_km

    @property
    def jacobian(self) -> Floats:
        jacobian = np.eye(len(self.parameters))
        jacobian[:6, :6] = state_by_elements(self.elements)
        return jacobian

    def with_parameters(self, parameters: Floats) -> Self:
        if not (parameters[0] > 0 and np.hypot(*parameters[1:3]) < 0.99):
            raise PropagationError("the orbit is not closed")
        inner = self.inner.with_parameters(np.concatenate([two_body_state(parameters), parameters[6:]]))
        return replace(self, inner=inner, elements=parameters[:6])

    def states_itrf(self, time_utc_s: Floats) -> Floats:
        return self.inner.states_itrf(time_utc_s)

    def states_and_partials_itrf(self, time_utc_s: Floats) -> tuple[Floats, Floats]:
        states, partials = self.inner.states_and_partials_itrf(time_utc_s)
        return states, partials @ self.jacobian


def _scales(elements: Floats) -> Floats:
    return np.array([elements[0], 1, 1, 1, 1, 1])
