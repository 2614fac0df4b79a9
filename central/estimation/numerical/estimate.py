"""A fitted numerical orbit: states, and a covariance that grows away from the data."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from central.dynamics.force_model import Force, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit, ReentryError
from central.estimation.error_budget import Budget, budget_of, split_variance
from central.estimation.numerical.forces import Strength
from central.estimation.numerical.geometry import Shape, axes_of, axis_sigmas_km
from central.estimation.numerical.variations import PUSHES, Variation, arc_edges, outward_edges
from central.estimation.priors import block_diagonal, invert
from central.estimation.uncertainty import day_from, distance_weights, offset_covariances
from common.arrays import Floats, norm, rms
from common.constants import DAY_S
from common.doppler import central_gravity_km_s2
from common.errors import InputError
from common.frames import matrix_gcrf_to_itrf

_TIMES_AT_ONCE, _ARC_SAMPLES = 2000, 97
# A force is held only if it is lost in the model's error. A fit this much rougher is spared integrating it.
_ROUGH_RATIO = 30.0
# The model's own error grows by its size in this share of the arc: radial, along-track, cross-track.
_GROWTH_SHARES = np.array([0.5, 0.25, 0.5])


@dataclass(frozen=True, eq=False)
class OrbitEstimate:
    fitted: NumericalOrbit
    """As the estimator left it. Predict with `orbit`."""
    covariance: Floats
    """Of `fitted.parameters`."""
    first_utc_s: float
    last_utc_s: float
    variations: tuple[Variation, ...]
    covariance_parts: Mapping[str, Floats] = field(default_factory=dict)
    """By source, as far as the fit knew them. They are not saved."""

    @property
    def orbit(self) -> NumericalOrbit:
        """The fitted orbit, with the changes in its forces fading out on both sides of the arc."""
        return self._extended[0]

    def covariances_gcrf(self, time_utc_s: Floats) -> Floats:
        """Shape (times, 6, 6): the fit's own, the forces' unforeseeable changes, and the model's error."""
        orbit, covariance, _ = self._extended
        covariances = np.empty((len(time_utc_s), 6, 6))
        for start in range(0, len(time_utc_s), _TIMES_AT_ONCE):
            rows = slice(start, start + _TIMES_AT_ONCE)
            states, partials = orbit.states_and_partials_gcrf(time_utc_s[rows])
            linear = partials @ covariance @ partials.swapaxes(1, 2)
            covariances[rows] = linear + self._model_covariances(time_utc_s[rows], states, linear)
        return (covariances + covariances.swapaxes(1, 2)) / 2

    def covariances_itrf(self, time_utc_s: Floats) -> Floats:
        to_itrf = matrix_gcrf_to_itrf(time_utc_s)
        return to_itrf @ self.covariances_gcrf(time_utc_s) @ to_itrf.swapaxes(1, 2)

    def sigmas_km(self, time_utc_s: Floats) -> Floats:
        """Radial, along-track and cross-track."""
        return axis_sigmas_km(self.orbit.states_gcrf(time_utc_s), self.covariances_gcrf(time_utc_s))

    def expected_error_km(self, start_utc_s: float) -> float:
        """RMS position error over the 24 hours from a time."""
        return rms(norm(self.sigmas_km(day_from(start_utc_s))))

    def error_budget(self, start_utc_s: float) -> Budget:
        """What `expected_error_km` is made of."""
        (orbit, covariance, gain), time_utc_s = self._extended, day_from(start_utc_s)
        states, partials = orbit.states_and_partials_gcrf(time_utc_s)
        weights, linear = distance_weights(partials), partials @ covariance @ partials.swapaxes(1, 2)
        fitted_km2 = split_variance(gain.T @ weights @ gain, self.covariance, self.covariance_parts)
        unforeseen_km2 = max(float(np.sum(weights * covariance)) - sum(fitted_km2.values()), 0.0)
        model_km2 = np.einsum("nii->n", self._model_covariances(time_utc_s, states, linear)[:, :3, :3]).mean()
        return budget_of(fitted_km2, {"drag": unforeseen_km2, "model": model_km2})

    @cached_property
    def next_day_error_km(self) -> float | None:
        """The same from the last observation, or None if the satellite re-enters in that day."""
        falls = self.reentry_before(self.last_utc_s + DAY_S) is not None
        return None if falls else self.expected_error_km(self.last_utc_s)

    def reentry_before(self, time_utc_s: float) -> float | None:
        try:
            self.orbit.states_gcrf(np.array([max(time_utc_s, self.fitted.epoch_utc_s)]))
        except ReentryError as error:
            return error.time_utc_s
        return None

    def strengths(self, over_arc: bool = False) -> dict[Force, Strength]:
        """The steady strength of each fitted force, or else its mean over the arc. A push is apart."""
        found = self._strengths(over_arc)
        return {force: strength for force, strength in found.items() if force not in PUSHES}

    def pushes(self) -> list[Strength]:
        """The mean push over the arc along each GCRF axis, in m/s². Empty if none was fitted."""
        return [strength for force, strength in self._strengths(over_arc=True).items() if force in PUSHES]

    def _strengths(self, over_arc: bool) -> dict[Force, Strength]:
        terms, found = self.fitted.forces.fitted_terms, {}
        windows_utc_s = np.array([term.window_utc_s for term in terms]).clip(
            self.first_utc_s, self.last_utc_s
        )
        for force in dict.fromkeys(term.force for term in terms if term.is_open):
            weights = np.array([term.force == force and (over_arc or term.is_open) for term in terms])
            weights = weights * np.diff(windows_utc_s)[:, 0] / (self.last_utc_s - self.first_utc_s)
            variance = max(weights @ self.covariance[6:, 6:] @ weights, 0)
            found[force] = Strength(float(weights @ self.fitted.parameters[6:]), float(np.sqrt(variance)))
        return found

    def with_common_clock(self, sigma_s: float) -> Self:
        """An error that all the clocks share moves the whole orbit in time, and no residual shows it."""
        state, shift = self.fitted.state_gcrf, np.zeros(len(self.covariance))
        shift[:3], shift[3:6] = state[3:], central_gravity_km_s2(state[:3])
        common, parts = sigma_s**2 * np.outer(shift, shift), dict(self.covariance_parts)
        parts["clocks"] = parts.get("clocks", 0) + common
        return replace(self, covariance=self.covariance + common, covariance_parts=parts)

    def to_json(self) -> dict[str, Any]:
        return {
            "orbit": self.fitted.to_json(),
            "covariance": self.covariance.tolist(),
            "first_utc_s": float(self.first_utc_s),
            "last_utc_s": float(self.last_utc_s),
            "variations": [asdict(each) | {"force": each.force.value} for each in self.variations],
        }

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        try:
            fitted = NumericalOrbit.from_json(saved["orbit"])
            return cls(
                fitted,
                np.array(saved["covariance"], float).reshape([len(fitted.parameters)] * 2),
                float(saved["first_utc_s"]),
                float(saved["last_utc_s"]),
                tuple(Variation(**each | {"force": Force(each["force"])}) for each in saved["variations"]),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"is not a saved orbit estimate: {error}") from None

    @cached_property
    def _extended(self) -> tuple[NumericalOrbit, Floats, Floats]:
        """The orbit with pieces outside the arc, conditioned on those inside, and its whole covariance.

        Last come its parameters' partials by the fitted ones.
        """
        forces, parameters = self.fitted.forces, self.fitted.parameters
        terms, gains, unforeseen = list(forces.terms), [np.eye(len(parameters))], [0 * self.covariance]
        for variation in self.variations:
            known = {
                term.window_utc_s: column
                for column, term in enumerate(forces.fitted_terms, 6)
                if term.force == variation.force and not term.is_open
            }
            whole_arc = arc_edges(variation.force, self.first_utc_s, self.last_utc_s, 0.0)
            edges_utc_s = outward_edges(variation.force, np.unique(list(known)) if known else whole_arc)
            windows = list(pairwise(edges_utc_s.tolist()))
            inside = np.array([window in known for window in windows])
            joint = variation.covariance(edges_utc_s)
            cross = joint[~inside][:, inside]
            gain = np.zeros((len(cross), len(parameters)))
            gain[:, list(known.values())] = by_inside = cross @ invert(joint[inside][:, inside])
            outside = [window for window in windows if window not in known]
            for window, value in zip(outside, (gain @ parameters).tolist(), strict=True):
                terms.append(ForceTerm(variation.force, value, True, *window))
            gains.append(gain)
            unforeseen.append(joint[~inside][:, ~inside] - by_inside @ cross.T)
        gain = np.vstack(gains)
        orbit = replace(self.fitted, forces=replace(forces, terms=tuple(terms)))
        absorbed = self._absorbed(orbit)
        covariance = gain @ self.covariance @ gain.T + absorbed @ block_diagonal(*unforeseen) @ absorbed.T
        return orbit, covariance, gain

    def _absorbed(self, extended: NumericalOrbit) -> Floats:
        """How the parameters err with each force that was held: the fitted state has made up for most of it.

        That shrinks its effect inside the arc and adds to it outside. The arc is taken as evenly observed.
        """
        absorbed = np.eye(len(extended.parameters))
        is_rough = np.trace(self.covariance[:3, :3]) > (_ROUGH_RATIO * norm(self.fitted.model_error_km)) ** 2
        if not is_rough and any(each.lasting_sigma for each in self.variations):
            time_utc_s = np.linspace(self.first_utc_s, self.last_utc_s, _ARC_SAMPLES)
            partials = extended.states_and_partials_gcrf(time_utc_s)[1][:, :3].reshape(-1, len(absorbed))
            first = len(self.covariance)
            absorbed[:6, first:] = -np.linalg.lstsq(partials[:, :6], partials[:, first:])[0]
        return absorbed

    def _model_covariances(self, time_utc_s: Floats, states: Floats, linear: Floats) -> Floats:
        rate_rad_s = 2 * np.pi / Shape.of(self.fitted.state_gcrf).period_s
        away_s = np.abs(time_utc_s - time_utc_s.clip(self.first_utc_s, self.last_utc_s))
        # However short the arc, an error in height turns into a lead no faster than this.
        least_s = np.array([20, 1, 20]) / rate_rad_s
        growth_s = np.maximum(_GROWTH_SHARES * (self.last_utc_s - self.first_utc_s), least_s)
        variances = self.fitted.model_error_km**2 * (1 + (away_s[:, None] / growth_s) ** 2)
        # The track curves away from a straight error ellipse.
        along_km = axis_sigmas_km(states, linear)[:, 1]
        radius_km = norm(states[:, :3])
        variances[:, 0] += 0.75 * np.minimum(along_km**2 / radius_km, radius_km) ** 2
        return offset_covariances(axes_of(states), variances, rate_rad_s)
