"""Stage three: the least-squares state of one sample, which the paper calls a normal place."""

from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation import conditioning
from central.estimation.gnss.sample import UNKNOWN_FORCES, Sample
from central.estimation.numerical.geometry import Shape
from central.estimation.numerical.start import orbit_from_state
from central.measurements.range_sets import RangeSets
from central.measurements.robust import MAD_TO_SIGMA, robust_weights
from common.arrays import Floats
from common.errors import PropagationError
from common.frames import earth_spin_km_s

_MAX_ITERATIONS, _MOST_SOLVES, _MOST_HALVINGS = 12, 8, 5
_CONVERGED_SIGMAS, _NEAR_SIGMAS = 0.1, 2.0
# A shared error further out than this is taken to be as large as it seems: a satellite's orbit may be wrong.
_CORE_SIGMAS = 3.0
# Residuals this many times the nominal noise are no noise: the solution is a false one.
_MOST_NOISE_FACTOR = 100.0
_LEAST_KEPT_SHARE = 0.5
# A rough start may dip below the ground, but not to where the gravity field has no meaning.
_LEAST_PERIGEE_KM = 1000.0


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


@dataclass(frozen=True, eq=False)
class _Trust:
    weights: Floats
    """By block and row: near 1 for a good one and near 0 for a wild one."""
    noise_factors: Floats
    """By block."""
    widths: Floats | float = 1.0
    """Of the priors of the unknowns besides the state."""
    is_settled: bool = False


def reference_orbit(time_utc_s: float, state_itrf: Floats) -> NumericalOrbit:
    still = np.concatenate([state_itrf[:3], state_itrf[3:] + earth_spin_km_s(state_itrf[:3])])
    if not Shape.of(still).perigee_radius_km > _LEAST_PERIGEE_KM:
        raise PropagationError("not an orbit round the Earth: it leads deep into the ground")
    orbit = orbit_from_state(time_utc_s, state_itrf)
    return replace(orbit, forces=replace(orbit.forces, terms=UNKNOWN_FORCES))


def launch(sets: RangeSets, start: NumericalOrbit) -> NormalPlace | None:
    """Gauss-Newton with no prior on the state, so that the start leaves no trace. None if it diverges."""
    time_utc_s = float(sets.time_utc_s[-1])
    try:
        orbit = reference_orbit(time_utc_s, start.states_itrf(np.array([time_utc_s]))[0])
        sample = Sample(sets, orbit)
        trust = None
        for iteration in range(1, _MAX_ITERATIONS + 1):
            trust = trust if trust and trust.is_settled else _learn_trust(sample)
            solution, normal = _solve(sample, trust)
            step = solution[:6]
            sigmas = np.sqrt(abs(step @ normal @ step))
            if sigmas < _CONVERGED_SIGMAS:
                return _place(sample, step, normal, trust, iteration)
            # Once near, the weights stay, or a range at the edge of being wild could swing them for ever.
            trust = replace(trust, is_settled=bool(sigmas < _NEAR_SIGMAS))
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


def _place(
    sample: Sample, step: Floats, normal: Floats, trust: _Trust, iterations: int
) -> NormalPlace | None:
    factor = float(trust.noise_factors[0])
    is_regular = conditioning.scaled_condition(normal) < 100 * conditioning.MAX_SCALED_CONDITION
    if factor > _MOST_NOISE_FACTOR or trust.weights[0].mean() < _LEAST_KEPT_SHARE or not is_regular:
        return None
    first_utc_s, time_utc_s = sample.sets.time_utc_s[[0, -1]].tolist()
    to_itrf = sample.partials[-1, :, :6]
    state_itrf = sample.states_itrf[-1] + to_itrf @ step
    covariance = to_itrf @ conditioning.covariance_of(normal) @ to_itrf.T
    orbit = reference_orbit(time_utc_s, state_itrf)
    return NormalPlace(
        first_utc_s, time_utc_s, state_itrf, covariance, len(sample.sets), iterations, factor, orbit
    )


def _solve(sample: Sample, trust: _Trust) -> tuple[Floats, Floats]:
    """All the unknowns, and the normal matrix of the state with the others eliminated."""
    system = sample.whitened(trust.weights / trust.noise_factors[:, None] ** 2).reshape(
        -1, sample.unknowns + 1
    )
    gram, columns = system.T @ system, [*range(6), -1]
    others = gram[6:-1, 6:-1] + np.eye(sample.unknowns - 6) / trust.widths**2
    gain = np.linalg.solve(others, gram[6:-1, columns])
    reduced = gram[:6, columns] - gram[:6, 6:-1] @ gain
    scale = 1 / np.sqrt(np.abs(np.diag(reduced)).clip(1e-100))
    step = scale * np.linalg.solve(reduced[:, :6] * np.outer(scale, scale), scale * reduced[:, 6])
    return np.concatenate([step, gain[:, 6] - gain[:, :6] @ step]), reduced[:, :6]


def _learn_trust(sample: Sample) -> _Trust:
    """The first residuals are mostly the start's error, so the weights tighten over several solves."""
    trust = _weigh(sample, np.zeros(sample.unknowns))
    for _ in range(_MOST_SOLVES):
        earlier, trust = trust, _weigh(sample, _solve(sample, trust)[0])
        ratios = np.append(trust.noise_factors / earlier.noise_factors, trust.widths / earlier.widths)
        if max(np.abs(trust.weights - earlier.weights).max(), np.abs(ratios - 1).max()) < 0.1:
            break
    return trust


def _weigh(sample: Sample, solution: Floats) -> _Trust:
    sets, weights, factors = sample.sets, [], []
    sizes = np.diff(sets.edges)[sets.index]
    for columns, sigma in sample.blocks:
        residuals = columns[:, -1] - columns[:, :-1] @ solution
        apart = (residuals - sets.medians(residuals, sigma)) / sigma * np.sqrt(sizes / (sizes - 1))
        # A row that is its set's median tells nothing of the noise, nor does one weighted down at the limb.
        telling = (apart != 0) & sample.is_clear
        typical = MAD_TO_SIGMA * float(np.median(np.abs(apart[telling]))) if telling.any() else 1.0
        weights.append(robust_weights(apart, np.isfinite(sigma), max(typical, 1)))
        # Each row's sigma is itself a rough estimate, which gives tails that the median does not see.
        counted = weights[-1] * telling
        factors.append(max(np.sqrt(counted @ apart**2 / max(counted.sum(), 1)), 1))
    return _Trust(np.array(weights), np.array(factors), np.maximum(np.abs(solution[6:]) / _CORE_SIGMAS, 1))
