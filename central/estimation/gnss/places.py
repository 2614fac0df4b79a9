"""Stage three: the least-squares state of one sample, which the paper calls a normal place."""

from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation import conditioning
from central.estimation.gnss.sample import UNKNOWN_FORCES, Sample
from central.estimation.noise import MAD_TO_SIGMA, robust_weights
from central.estimation.numerical.start import orbit_from_state
from central.measurements.range_sets import RangeSets
from common.arrays import Floats
from common.errors import PropagationError

_MAX_ITERATIONS, _MOST_SOLVES, _MOST_HALVINGS = 12, 8, 5
_CONVERGED_SIGMAS = 0.1
# A shared error further out than this is taken to be as large as it seems: a satellite's orbit may be wrong.
_CORE_SIGMAS = 3.0
# Residuals this many times the nominal noise are no noise: the solution is a false one.
_MOST_NOISE_FACTOR = 100.0
_LEAST_KEPT_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class NormalPlace:
    first_utc_s: float
    time_utc_s: float
    """Of the sample's last set."""
    state_itrf: Floats
    covariance_itrf: Floats
    ranges: int
    iterations: int
    noise_factor: float
    """The residuals' size over the nominal noise."""
    orbit: NumericalOrbit


def reference_orbit(time_utc_s: float, state_itrf: Floats) -> NumericalOrbit:
    orbit = orbit_from_state(time_utc_s, state_itrf)
    return replace(orbit, forces=replace(orbit.forces, terms=UNKNOWN_FORCES))


def launch(sets: RangeSets, start: NumericalOrbit) -> NormalPlace | None:
    """Gauss-Newton with no prior on the state, so that the start leaves no trace. None if it diverges."""
    first_utc_s, time_utc_s = sets.time_utc_s[[0, -1]].tolist()
    try:
        orbit = reference_orbit(time_utc_s, start.states_itrf(np.array([time_utc_s]))[0])
        sample = Sample(sets, orbit)
        for iteration in range(1, _MAX_ITERATIONS + 1):
            step, normal, factor, kept = _solve(sample)
            if step @ normal @ step < (_CONVERGED_SIGMAS * max(factor, 1)) ** 2:
                is_regular = conditioning.scaled_condition(normal) < 100 * conditioning.MAX_SCALED_CONDITION
                if factor > _MOST_NOISE_FACTOR or kept < _LEAST_KEPT_SHARE or not is_regular:
                    return None
                to_itrf = sample.partials[-1, :, :6]
                state_itrf = sample.states_itrf[-1] + to_itrf @ step
                covariance = to_itrf @ conditioning.covariance_of(normal) @ to_itrf.T * max(factor, 1) ** 2
                orbit = reference_orbit(time_utc_s, state_itrf)
                return NormalPlace(
                    first_utc_s, time_utc_s, state_itrf, covariance, len(sets), iteration, factor, orbit
                )
            orbit, sample = _advance(sets, orbit, step)
    except (PropagationError, np.linalg.LinAlgError):
        pass
    return None


def _advance(sets: RangeSets, orbit: NumericalOrbit, step: Floats) -> tuple[NumericalOrbit, Sample]:
    """A step that leads into the ground is halved."""
    for share in 0.5 ** np.arange(_MOST_HALVINGS):
        moved = replace(orbit, state_gcrf=orbit.state_gcrf + share * step)
        try:
            return moved, Sample(sets, moved)
        except PropagationError:
            continue
    raise PropagationError("the correction leaves no orbit")


def _solve(sample: Sample) -> tuple[Floats, Floats, float, float]:
    """The step, the state's normal matrix, the noise factor and the share of the ranges that are not wild."""
    solution = np.zeros(sample.unknowns)
    weights, factor = _weigh(sample, solution)
    for attempt in range(_MOST_SOLVES):
        system = sample.whitened(weights).reshape(-1, sample.unknowns + 1)
        gram = system.T @ system
        # Noisier ranges say less against the priors. The first residuals are mostly the start's error.
        priors = (max(factor, 1) if attempt else 1) / np.maximum(np.abs(solution[6:]) / _CORE_SIGMAS, 1)
        priors = np.minimum(priors, 1)
        columns = [*range(6), -1]
        gain = np.linalg.solve(gram[6:-1, 6:-1] + np.diag(priors**2), gram[6:-1, columns])
        reduced = gram[:6, columns] - gram[:6, 6:-1] @ gain
        scale = 1 / np.sqrt(np.abs(np.diag(reduced)).clip(1e-100))
        step = scale * np.linalg.solve(reduced[:, :6] * np.outer(scale, scale), scale * reduced[:, 6])
        solution = np.concatenate([step, gain[:, 6] - gain[:, :6] @ step])
        earlier, (weights, factor) = weights, _weigh(sample, solution)
        if np.abs(weights - earlier).max() < 0.1 and (attempt or np.abs(solution[6:]).max() < _CORE_SIGMAS):
            break
    return step, reduced[:, :6], factor, float(weights[0].mean())


def _weigh(sample: Sample, solution: Floats) -> tuple[Floats, float]:
    """Robust weights by block and row, and the ranges' noise factor."""
    sets, weights, factors = sample.sets, [], []
    sizes = np.diff(sets.edges)[sets.index]
    for columns, sigma in sample.blocks:
        residuals, present = columns[:, -1] - columns[:, :-1] @ solution, np.isfinite(sigma)
        # Rows with no rate stand at the set's mean, where they do not move its median far.
        residuals = np.where(present, residuals, sets.means(residuals[:, None], 1 / sigma**2)[:, 0])
        apart = (residuals - sets.medians(residuals)) / sigma * np.sqrt(sizes / (sizes - 1))
        # The middle one of an odd number is its own median, and tells nothing of the noise.
        telling = np.abs(apart[apart != 0])
        factors.append(MAD_TO_SIGMA * float(np.median(telling)) if len(telling) else 1.0)
        weights.append(robust_weights(apart, present, max(factors[-1], 1)))
    return np.array(weights), factors[0]
