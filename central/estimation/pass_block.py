"""One observable's share of the normal equations, with each pass's own unknowns eliminated."""

from dataclasses import dataclass

import numpy as np

from central.dynamics.orbit import Orbit
from central.estimation.model_error import model_error_partials
from central.estimation.noise import Noise, first_noise, learn_noise
from central.estimation.priors import SpreadLearner, invert
from central.estimation.shared_groups import JointSolution, SharedGroups
from central.measurements.observable import Observable, Spread, Term
from central.measurements.robust import masked_median
from common.arrays import Bools, Floats, Ints, dot

# Chi-squared of a pass's own unknowns. About four are determined, so chance gives this once in a million.
_REJECT_SURPRISE = 33.0
_REJECT_NOISE_RATIO = 8.0
_AXES = ("radial", "along-track", "cross-track")


@dataclass(frozen=True, eq=False)
class PassResults:
    """What a fit made of one observable. Flat arrays are by point and the others by pass."""

    residuals: Floats
    point_weights: Floats
    used: Bools
    misshapen: Bools
    """The residuals are far noisier than other passes', whatever the pass's own unknowns do."""
    effects: Floats
    effect_sigmas: Floats
    """With the orbit and the shared unknowns held fixed."""
    model_error_km: Floats
    """Radial, along-track and cross-track."""
    weights: Floats
    """The inverse variance that each point ended with."""
    own_prior_sigmas: Floats
    """As learned, for each pass's own effects and then its model error."""


class PassBlock:
    """Own unknowns are the observable's effects, then the orbit model's error, in units of nominal sigma.

    A pass's joint unknowns are the orbit's, and then the shared terms of its group.
    """

    def __init__(
        self, observable: Observable, model_error_km: Floats, shared: dict[str, Term], learner: SpreadLearner
    ) -> None:
        self.observable = observable
        self.effects = observable.start_effects.copy()
        passes, self._effect_count = self.effects.shape
        counts = np.bincount(observable.pass_index)
        self._present = np.arange(counts.max()) < counts[:, None]
        self.used = np.ones(passes, bool)

        shape = (passes, self._effect_count + len(_AXES))
        self._sigma, self.own = np.zeros(shape), np.zeros(shape)
        self.families, self._judged = np.zeros(shape, np.int64), np.ones(shape, bool)
        self._is_clock = np.zeros(shape, bool)
        self._sigma[:, self._effect_count :] = model_error_km
        for column, axis in enumerate(_AXES, self._effect_count):
            self.families[:, column] = learner.family(Spread(f"{axis} model error", least=0.2, most=5))
        self.shared_terms: list[list[tuple[int, str]]] = [[] for _ in range(passes)]
        """For each pass, the effect and the name of each."""
        self._totals: dict[str, tuple[int, int]] = {}
        for number in range(passes):
            for term in observable.terms(number):
                if term.shared_as is None:
                    self._sigma[number, term.effect] = term.sigma
                    self.families[number, term.effect] = learner.family(term.spread)
                    self._judged[number, term.effect] = term.judged
                    self._is_clock[number, term.effect] = term.is_clock
                else:
                    shared.setdefault(term.shared_as, term)
                    self.shared_terms[number].append((term.effect, term.shared_as))
                if term.total_as:
                    self._totals[term.total_as] = number, term.effect
        self._noise: Noise | None = None

    def connect(self, shared: dict[str, Term], groups: SharedGroups) -> None:
        """Called once every block has named its shared terms."""
        self._effect_by_shared = np.zeros((*self._sigma.shape, groups.size))
        self._group = np.zeros(len(self.used), np.int64)
        for number, terms in enumerate(self.shared_terms):
            for effect, name in terms:
                self._group[number], column = groups.places[name]
                self._effect_by_shared[number, effect, column] = shared[name].sigma
        self._group_count = groups.count

    def linearise(self, orbit: Orbit, root: Floats, orbit_unknowns: Floats) -> None:
        """Set up `design · [orbit unknowns, whole effects] = target` about this orbit and `self.effects`."""
        observable = self.observable
        time_utc_s = observable.true_time_utc_s(self.effects)
        if root.size:
            states, partials = orbit.states_and_partials_itrf(time_utc_s)
        else:
            states = orbit.states_itrf(time_utc_s)
            partials = np.zeros((len(states), 6, len(root)))
        prediction = observable.predict(states, self.effects)
        by_orbit = np.einsum("ni,nip->np", prediction.by_state_itrf, partials) @ root
        by_model_error = model_error_partials(states, prediction.by_state_itrf)
        misfit = observable.observed - prediction.value
        target = (
            misfit
            + by_orbit @ orbit_unknowns
            + dot(prediction.by_effect, self.effects[observable.pass_index])
        )
        columns = np.column_stack([by_orbit, prediction.by_effect, by_model_error, target])
        self._system = self._by_pass(columns / observable.sigma[:, None])
        self._orbit_count = root.shape[1]
        self._orbit_system = np.delete(self._system, slice(self._orbit_count, -1), axis=2)
        self.misfit = self._by_pass(misfit / observable.sigma)
        self.misfit -= np.einsum("pni,pi->pn", self._system[..., -4:-1], self._model_error_km())
        if self._noise is None:
            self._noise = first_noise(self.misfit, self._present, observable.least_noise_factor)

    @property
    def noise(self) -> Noise:
        assert self._noise is not None
        return self._noise

    def cost(self) -> float:
        """Robust weighted squares of the misfit at the last linearisation."""
        return float(np.log1p(self.noise.weights * self.misfit**2 / 25)[self.used].sum())

    def reduce(self, learner: SpreadLearner) -> Floats:
        """Each group's normal matrix of its joint unknowns, with the right-hand side as its last column.

        The orbit's own rows and columns only count as a sum over the groups, so the first holds all of that.
        """
        first, own = self._orbit_count, slice(self._orbit_count, -1)
        weights = self.noise.weights[..., None]
        own_rows = (self._system[..., own] * weights).swapaxes(1, 2) @ self._system
        coupling = own_rows * self._sigma[..., None]
        self._prior_variance = learner.variances(self.families, self.own)
        own_normal = coupling[..., own] * self._sigma[:, None, :]
        own_normal += np.eye(self._sigma.shape[1]) / self._prior_variance[:, None, :]
        self._own_covariance = invert(own_normal)
        own_gain = self._own_covariance @ coupling
        self._gain = self._by_joint(own_gain)

        used = self.used[:, None, None]
        reduced = own_rows - coupling[..., own].swapaxes(1, 2) @ own_gain
        by_pass = self._by_joint((self._effect_by_shared * used).swapaxes(1, 2) @ reduced)
        shared, columns = by_pass.shape[1:]
        systems = np.zeros((self._group_count, first + shared, columns))
        systems[:, first:] = _sums_by_group(by_pass, self._group, self._group_count)
        systems[:, :first, first:-1] = systems[:, first:, :first].swapaxes(1, 2)
        if first:
            # One product over all the passes is far quicker than one for each.
            rooted = (self._orbit_system * np.sqrt(weights * used)).reshape(-1, first + 1)
            couplings = (coupling[..., :first] * used).reshape(-1, first)
            eliminated = couplings.T @ own_gain.reshape(len(couplings), -1)
            total = rooted.T @ rooted
            systems[0, :first, :first] = total[:-1, :-1] - eliminated[:, :first]
            systems[0, :first, -1] = total[:-1, -1] - eliminated[:, -1]
        return systems

    def back_substitute(self, solution: JointSolution) -> None:
        by_joint, joint = self._gain[..., :-1], solution.values[self._group, :, None]
        self.own = self._gain[..., -1] - (by_joint @ joint)[..., 0]
        shared = (self._effect_by_shared @ joint[:, self._orbit_count :])[..., 0]
        self._whole = self.own * self._sigma + shared
        own_variance = np.diagonal(self._own_covariance, axis1=1, axis2=2)
        # With one group, as is usual, one product serves all the passes.
        rows = by_joint if self._group_count > 1 else by_joint.reshape(1, self._sigma.size, joint.shape[1])
        covariances = solution.covariances[self._group] if self._group_count > 1 else solution.covariances
        variance = own_variance + dot(rows @ covariances, rows).reshape(own_variance.shape)
        self.determined = 1 - variance / self._prior_variance
        orbit_unknowns = solution.values[0, : self._orbit_count]
        self._residuals = self._orbit_system @ np.append(-orbit_unknowns, 1)
        self._residuals -= np.einsum("pni,pi->pn", self._system[..., self._orbit_count : -1], self._whole)

    def learn_noise(self) -> None:
        fitted = self.determined.clip(0, 1).sum(axis=1)
        self._noise = learn_noise(self._residuals, self._present, fitted, self.observable.least_noise_factor)

    def judge(self, learner: SpreadLearner) -> bool:
        """Reject the passes that do not belong, take back those that now do, and say if anything changed."""
        surprise = (self._judged * (self.own / learner.scales[self.families]) ** 2).sum(axis=1)
        used = (surprise < _REJECT_SURPRISE) & ~self._misshapen()
        changed = bool(np.any(used != self.used))
        self.used = used
        return changed

    def solved_effects(self) -> Floats:
        """Where to linearise next. A rejected pass stays put, since its solution may be nonsense."""
        return np.where(self.used[:, None], self._whole[:, : self._effect_count], self.effects)

    def totals(self, solution: JointSolution) -> dict[str, tuple[float, float]]:
        """The value and sigma of each sum of shared terms that has a name."""
        totals, first = {}, self._orbit_count
        for name, (number, effect) in self._totals.items():
            weights, group = self._effect_by_shared[number, effect], self._group[number]
            variance = weights @ solution.covariances[group, first:, first:] @ weights
            totals[name] = float(weights @ solution.values[group, first:]), float(np.sqrt(abs(variance)))
        return totals

    def pulls(self, solution: JointSolution) -> dict[str, Floats]:
        """By source, a row for each own unknown: how far one sigma of it moves the orbit's unknowns."""
        by_orbit = solution.covariances[self._group, :, : self._orbit_count]
        pulls = self._gain[..., :-1] @ by_orbit / np.sqrt(self._prior_variance)[..., None]
        is_model = np.arange(self._sigma.shape[1]) >= self._effect_count
        chosen = {"clocks": self._is_clock, "biases": ~self._is_clock & ~is_model, "model": is_model}
        return {source: pulls[self.used[:, None] & own] for source, own in chosen.items()}

    def results(self) -> PassResults:
        sigmas = np.sqrt(np.diagonal(self._own_covariance, axis1=1, axis2=2).clip(0)) * self._sigma
        return PassResults(
            residuals=self._residuals[self._present] * self.observable.sigma,
            point_weights=self.noise.point_weights[self._present],
            used=self.used,
            misshapen=self._misshapen(),
            effects=self._whole[:, : self._effect_count],
            effect_sigmas=sigmas[:, : self._effect_count],
            model_error_km=self._model_error_km(),
            weights=(self.noise.weights * self.used[:, None])[self._present] / self.observable.sigma**2,
            own_prior_sigmas=self._sigma * np.sqrt(self._prior_variance),
        )

    def _misshapen(self) -> Bools:
        # A precise station sees wander that the others cannot, which is no fault: it must be worse outright.
        factor = self.noise.factor
        noise = factor * masked_median(self._by_pass(self.observable.sigma), self._present)
        return np.asarray((factor > _REJECT_NOISE_RATIO * np.median(factor)) & (noise > 3 * np.median(noise)))

    def _model_error_km(self) -> Floats:
        return (self.own * self._sigma)[:, self._effect_count :]

    def _by_joint(self, rows: Floats) -> Floats:
        """Rows in the columns of each pass's system, as rows in [joint unknowns, target]."""
        by_shared = rows[..., self._orbit_count : -1] @ self._effect_by_shared
        return np.concatenate([rows[..., : self._orbit_count], by_shared, rows[..., -1:]], axis=-1)

    def _by_pass(self, flat: Floats) -> Floats:
        padded = np.zeros((*self._present.shape, *flat.shape[1:]))
        padded[self._present] = flat
        return padded


def _sums_by_group(matrices: Floats, group: Ints, count: int) -> Floats:
    if count == 1:
        return np.asarray(matrices.sum(axis=0, keepdims=True))
    rows, columns = matrices.shape[1:]
    cells = group[:, None] * (rows * columns) + np.arange(rows * columns)
    sums = np.bincount(cells.ravel(), matrices.ravel(), count * rows * columns)
    return np.asarray(sums, float).reshape(count, rows, columns)
