"""How each pass lies against an orbit, with no prior on its clock: how late it comes, and how far aside."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from central.determination.trial import FittedOrbit, Points
from central.estimation.doppler.leads import revolution_numbers
from central.estimation.model_error import model_error_partials
from common.arrays import Bools, Floats, Ints
from common.constants import DAY_S

_FREE_ASIDE_KM, _FREE_CLOCK_S = 100.0, 1e5
_MOST_ROUNDS, _LINEAR_S = 4, 0.5
_BIAS_SIGMAS = 2.0
# This much of a pass's own doubt of its timing is taken to recur in its station's other passes.
_LASTING_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class PassOffsets:
    """An entry a pass, in time order."""

    sources: list[tuple[str, str]]
    source: Ints
    """The index into `sources`."""
    end_utc_s: float
    days: Floats
    """From the end, so negative."""
    revolution: Ints
    late_s: Floats
    late_by_biases_s: Floats
    """The sigma of what lasting biases, and the orbit's height and plane, add to that."""
    aside_km: Floats
    aside_margin_km: Floats
    """How much of that noise and those biases could explain."""
    lasting_sigma_s: Floats
    """The stated sigma of the clock error that the pass shares with its instrument's others."""

    @classmethod
    def of(cls, kinds: Sequence[Points], orbit: FittedOrbit) -> "PassOffsets":
        """The passes need not be those that were fitted."""
        observations = [group[0] for points in kinds for group in points.groups]
        order = np.argsort([observation.middle_utc_s for observation in observations], kind="stable")
        observations = [observations[index] for index in order]
        middles_utc_s = np.array([observation.middle_utc_s for observation in observations])
        end_utc_s = max(observation.measured.end_utc_s for observation in observations)
        sources = sorted({observation.source for observation in observations})
        late_s, late_by_biases_s, aside_km, aside_margin_km, lasting_sigma_s = np.hstack(
            [_solve(points, orbit) for points in kinds]
        )[:, order]
        return cls(
            sources,
            np.array([sources.index(observation.source) for observation in observations]),
            end_utc_s,
            (middles_utc_s - end_utc_s) / DAY_S,
            revolution_numbers(middles_utc_s, orbit.elements.period_s),
            late_s,
            late_by_biases_s,
            aside_km,
            aside_margin_km,
            lasting_sigma_s,
        )

    def looks(self, passes: Bools) -> int:
        return len(set(self.revolution[passes]))


def _solve(points: Points, orbit: FittedOrbit) -> Floats:
    """Five rows, in the order of the fields. The unknowns are the voting effects, height and plane."""
    observable, (clock, *nuisances) = points.observable, points.voting_effects
    effects = observable.start_effects.copy()
    variances, lasting = np.zeros((2, *effects.shape))
    for number in range(len(effects)):
        for term in observable.terms(number):
            variances[number, term.effect] += term.sigma**2
            lasting[number, term.effect] += term.sigma**2 * (term.shared_as is not None)
    free = np.ones((len(effects), 1))
    priors = np.hstack(
        [free * _FREE_CLOCK_S**2, variances[:, nuisances].clip(1e-20), free * ([_FREE_ASIDE_KM**2] * 2)]
    )
    firsts = np.flatnonzero(np.diff(observable.pass_index, prepend=-1))
    # The first rounds bring each pass to its own time, where the last is linear.
    for _ in range(_MOST_ROUNDS):
        states = orbit.states_itrf(observable.true_time_utc_s(effects))
        prediction = observable.predict(states, effects)
        by_aside = model_error_partials(states, prediction.by_state_itrf)[:, ::2]
        misfit = observable.observed - prediction.value
        rows = np.column_stack([prediction.by_effect[:, points.voting_effects], by_aside, misfit])
        rows /= observable.sigma[:, None]
        gram = np.add.reduceat(rows[:, :-1, None] * rows[:, None, :], firsts)
        covariance = np.linalg.inv(gram[..., :-1] + np.eye(priors.shape[1]) / priors[:, None, :])
        solved = (covariance @ gram[..., -1:])[..., 0]
        effects[:, clock] += solved[:, 0]
        if np.abs(solved[:, 0]).max() < _LINEAR_S:
            break
    # Of height and plane, one pass may see only one mix. The better known is taken.
    variances_km2, axes = np.linalg.eigh(covariance[:, -2:, -2:])
    aside_km = np.abs((axes[..., 0] * solved[:, -2:]).sum(axis=1))
    # A bias that only its prior bounds leaks into the offsets, and the same way in every pass.
    leaks = covariance[..., 1:-2] / priors[:, None, 1:-2] * np.sqrt(lasting[:, None, nuisances])
    aside_by_biases_km = np.linalg.norm((axes[..., :1] * leaks[:, -2:]).sum(axis=1), axis=1)
    margin_km = np.sqrt(variances_km2[:, 0].clip(0)) + _BIAS_SIGMAS * aside_by_biases_km
    # A high orbit's curve is nearly straight, so what bends it moves its timing by many seconds.
    unseen_s = _LASTING_SHARE * np.sqrt(covariance[:, 0, 0].clip(0))
    late_by_biases_s = np.hypot(np.linalg.norm(leaks[:, 0], axis=1), unseen_s)
    return np.array([effects[:, clock], late_by_biases_s, aside_km, margin_km, np.sqrt(lasting[:, clock])])
