"""A state and a force model as an orbit that can be fitted."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from central.dynamics.force_model import ForceModel
from central.dynamics.integrator import MAX_RADIUS_KM, Integration, ReentryError
from central.dynamics.step import REENTRY_HEIGHT_KM
from common.arrays import Floats, norm
from common.constants import DAY_S, EARTH_FLATTENING, EARTH_RADIUS_KM
from common.elements import ElementSet
from common.errors import InputError, PropagationError
from common.frames import matrix_gcrf_to_itrf, rotate, state_gcrf_to_itrf, state_itrf_to_gcrf
from common.propagation import propagate_itrf
from common.timescales import format_time, tai_minus_utc_s

__all__ = ["MAX_SPAN_DAYS", "NumericalOrbit", "ReentryError"]

MAX_SPAN_DAYS = 400
"""Steps are kept, at up to 3 MB a day with their partials. `at_epoch` goes further."""

# 1950 to 2097, inside the range of ERFA's Sun and Moon.
_FIRST_UTC_S, _LAST_UTC_S = -631_152_000.0, 4_039_372_800.0


@dataclass(frozen=True, eq=False)
class NumericalOrbit:
    """The parameters are the GCRF state at the epoch, then the values of the fitted force terms.

    An instance keeps what it has integrated, so asking again only interpolates.
    """

    epoch_utc_s: float
    state_gcrf: Floats
    forces: ForceModel = field(default_factory=ForceModel)
    model_error_km: Floats = field(default_factory=lambda: np.full(3, 1e-3))
    tolerance_km: float = 1e-6
    """The largest truncation error inside a step."""

    def __post_init__(self) -> None:
        # A copy of its own, since what has been integrated must stay true.
        object.__setattr__(self, "state_gcrf", np.array(self.state_gcrf, float).reshape(6))
        if not 1e-9 <= self.tolerance_km <= 1e-2:
            raise InputError(f"a tolerance of {self.tolerance_km:g} km is not between 1e-9 and 0.01")

    @classmethod
    def from_itrf(cls, epoch_utc_s: float, state_itrf: Floats, forces: ForceModel) -> Self:
        return cls(epoch_utc_s, state_itrf_to_gcrf(np.array([epoch_utc_s]), state_itrf[None])[0], forces)

    @classmethod
    def from_elements(
        cls, elements: ElementSet, forces: ForceModel, epoch_utc_s: float | None = None
    ) -> Self:
        """A start for a fit: it shares one state with SGP4, and drifts from it by kilometres a day."""
        epoch_utc_s = elements.epoch_utc_s if epoch_utc_s is None else epoch_utc_s
        return cls.from_itrf(epoch_utc_s, propagate_itrf(elements, np.array([epoch_utc_s]))[0], forces)

    @property
    def parameters(self) -> Floats:
        return np.concatenate([self.state_gcrf, [term.value for term in self.forces.fitted_terms]])

    def with_parameters(self, parameters: Floats) -> Self:
        return replace(self, state_gcrf=parameters[:6], forces=self.forces.with_fitted_values(parameters[6:]))

    def at_epoch(self, epoch_utc_s: float) -> Self:
        """The same orbit, described at another epoch."""
        return replace(self, epoch_utc_s=epoch_utc_s, state_gcrf=self.states_gcrf(np.array([epoch_utc_s]))[0])

    def states_gcrf(self, time_utc_s: Floats) -> Floats:
        return self._evaluate(time_utc_s, with_partials=False)[0]

    def states_and_partials_gcrf(self, time_utc_s: Floats) -> tuple[Floats, Floats]:
        return self._evaluate(time_utc_s, with_partials=True)

    def states_itrf(self, time_utc_s: Floats) -> Floats:
        return state_gcrf_to_itrf(time_utc_s, self.states_gcrf(time_utc_s))

    def states_and_partials_itrf(self, time_utc_s: Floats) -> tuple[Floats, Floats]:
        states, partials = self.states_and_partials_gcrf(time_utc_s)
        to_itrf = matrix_gcrf_to_itrf(time_utc_s)
        return rotate(to_itrf, states), to_itrf @ partials

    def to_json(self) -> dict[str, Any]:
        return {
            "epoch_utc_s": float(self.epoch_utc_s),
            "state_gcrf": self.state_gcrf.tolist(),
            "forces": self.forces.to_json(),
            "model_error_km": np.asarray(self.model_error_km).tolist(),
            "tolerance_km": self.tolerance_km,
        }

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> Self:
        try:
            return cls(
                float(saved["epoch_utc_s"]),
                saved["state_gcrf"],
                ForceModel.from_json(saved["forces"]),
                np.array(saved["model_error_km"], float).reshape(3),
                float(saved["tolerance_km"]),
            )
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(f"is not a saved numerical orbit: {error}") from None

    def __getstate__(self) -> dict[str, Any]:
        """What has been integrated is not sent to another process."""
        return {name: value for name, value in vars(self).items() if name != "_sides"}

    @cached_property
    def _sides(self) -> dict[int, Integration]:
        if not np.isfinite([*self.state_gcrf, *(term.value for term in self.forces.terms)]).all():
            raise PropagationError("a parameter of the orbit is not a finite number")
        if not _FIRST_UTC_S < self.epoch_utc_s < _LAST_UTC_S:
            raise PropagationError("the orbit's epoch is not between 1950 and 2097")
        radius_km = float(norm(self.state_gcrf[:3]))
        if radius_km < EARTH_RADIUS_KM * (1 - EARTH_FLATTENING) + REENTRY_HEIGHT_KM:
            raise ReentryError(self.epoch_utc_s)
        if radius_km > MAX_RADIUS_KM:
            raise PropagationError(f"a position {radius_km:.3g} km from the Earth is not in orbit around it")
        return {
            direction: Integration(
                self.epoch_utc_s, self.state_gcrf, self.forces, self.tolerance_km, direction
            )
            for direction in (1, -1)
        }

    def _evaluate(self, time_utc_s: Floats, with_partials: bool) -> tuple[Floats, Floats]:
        sides, times = self._sides, np.ravel(time_utc_s)
        elapsed_s = times - self.epoch_utc_s + (tai_minus_utc_s(times) - tai_minus_utc_s(self.epoch_utc_s))
        if not np.all(np.abs(elapsed_s) <= MAX_SPAN_DAYS * DAY_S):
            epoch = format_time(self.epoch_utc_s)
            raise PropagationError(
                f"a time is more than {MAX_SPAN_DAYS} days from the orbit's epoch, {epoch}"
            )
        columns = (6 + len(self.forces.fitted_terms)) * with_partials
        states, partials = np.empty((len(times), 6)), np.empty((len(times), 6, columns))
        order = np.argsort(np.abs(elapsed_s), kind="stable")
        for direction, side in sides.items():
            rows = order[(elapsed_s[order] >= 0) == (direction > 0)]
            if len(rows):
                side.evaluate(direction * elapsed_s[rows], rows, states, partials)
        shape = np.shape(time_utc_s)
        return states.reshape(*shape, 6), partials.reshape(*shape, 6, columns)
