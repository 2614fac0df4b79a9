"""An element set as an orbit model that can be fitted."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from central.dynamics.equinoctial import (
    LONGITUDE,
    elements_to_equinoctial,
    equinoctial_to_elements,
    state_to_equinoctial,
)
from common.arrays import Floats, norm
from common.constants import DAY_S
from common.doppler import central_gravity_km_s2
from common.elements import ElementSet
from common.errors import PropagationError
from common.frames import matrix_teme_to_itrf, rotate, state_teme_to_itrf
from common.propagation import propagate_teme

ELEMENT_NAMES = (
    "mean_motion_rad_s",
    "eccentricity_x",
    "eccentricity_y",
    "pole_x",
    "pole_y",
    "mean_longitude_rad",
    "bstar_per_earth_radius",
)
ELEMENT_COUNT = len(ELEMENT_NAMES)
BSTAR = 6

# Each moves a low satellite by about a metre: far above rounding, far below curvature.
_STEPS = np.array([1e-12, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7, 1e-7])
_DEEP_SPACE_PERIOD_S = 225 * 60
_MODEL_ERROR_SHARES = np.array([0.3, 0.85, 0.43])
# Cubics through states this far apart err by centimetres, and by under 0.5 mm/s, at the lowest perigee.
_GRID_S, _GRID_NODES = 16.0, np.arange(-1.0, 3.0)
_POWERS_BY_NODE = np.linalg.inv(np.vander(_GRID_NODES, increasing=True))


@dataclass(frozen=True, eq=False)
class Sgp4Orbit:
    """The parameters are `ELEMENT_NAMES`, then `drag_changes_km_day2`.

    Drag is never as steady as one B* says. Each day before the epoch may therefore have an along-track
    acceleration of its own, newest first, so that old passes do not bend the elements at the epoch.
    """

    elements: ElementSet
    drag_changes_km_day2: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def parameters(self) -> Floats:
        bstar = [self.elements.bstar_per_earth_radius]
        return np.concatenate([elements_to_equinoctial(self.elements), bstar, self.drag_changes_km_day2])

    @property
    def model_error_km(self) -> Floats:
        return np.asarray(sgp4_floor_km(self.elements) * _MODEL_ERROR_SHARES)

    def with_parameters(self, parameters: Floats) -> Self:
        if not np.isfinite(parameters).all():
            raise PropagationError("an element is not a finite number")
        template = replace(self.elements, bstar_per_earth_radius=float(parameters[BSTAR]))
        return type(self)(equinoctial_to_elements(parameters[:BSTAR], template), parameters[ELEMENT_COUNT:])

    def states_itrf(self, time_utc_s: Floats) -> Floats:
        lead_s = self._lead_by_drag_change_s(time_utc_s) @ self.drag_changes_km_day2
        return state_teme_to_itrf(time_utc_s, propagate_teme(self.elements, time_utc_s + lead_s))

    def dense_states_itrf(self, time_utc_s: Floats) -> Floats:
        """As `states_itrf`, but by cubics through a grid where the times lie far closer than its step."""
        steps, since_s = np.divmod(time_utc_s, _GRID_S)
        is_new = np.diff(steps, prepend=np.inf) != 0
        grid, rows = np.unique(steps[is_new, None] + _GRID_NODES, return_inverse=True)
        if 2 * len(grid) > len(time_utc_s):
            return self.states_itrf(time_utc_s)
        cubics = _POWERS_BY_NODE @ self.states_itrf(_GRID_S * grid)[rows.reshape(-1, len(_GRID_NODES))]
        cell, share = np.cumsum(is_new) - 1, since_s[:, None] / _GRID_S
        states = cubics[:, 3].take(cell, axis=0)
        for power in (2, 1, 0):
            states *= share
            states += cubics[:, power].take(cell, axis=0)
        return np.asarray(states)

    def states_and_partials_itrf(self, time_utc_s: Floats) -> tuple[Floats, Floats]:
        states, partials = self.states_and_partials_teme(time_utc_s)
        to_itrf = matrix_teme_to_itrf(time_utc_s)
        return rotate(to_itrf, states), to_itrf @ partials

    def states_and_partials_teme(self, time_utc_s: Floats) -> tuple[Floats, Floats]:
        """SGP4 has no derivatives of its own, so those by the elements are forward differences."""
        lead_by_change_s = self._lead_by_drag_change_s(time_utc_s)
        led_utc_s = time_utc_s + lead_by_change_s @ self.drag_changes_km_day2
        states = propagate_teme(self.elements, led_utc_s)
        parameters = self.parameters
        partials = np.empty((len(states), 6, len(parameters)))
        for index, step in enumerate(_STEPS):
            moved = self.with_parameters(parameters + step * (np.arange(len(parameters)) == index))
            partials[..., index] = (propagate_teme(moved.elements, led_utc_s) - states) / step
        rates = np.hstack([states[:, 3:], central_gravity_km_s2(states[:, :3])])
        partials[..., ELEMENT_COUNT:] = rates[:, :, None] * lead_by_change_s[:, None, :]
        return states, partials

    def _lead_by_drag_change_s(self, time_utc_s: Floats) -> Floats:
        age_days = (self.elements.epoch_utc_s - time_utc_s) / DAY_S
        return daily_push_km(age_days, len(self.drag_changes_km_day2)) / self.elements.mean_speed_km_s


def daily_push_km(elapsed_days: Floats, days: int) -> Floats:
    """How far 1 km/day² moves a satellite when it acts during one day alone. One column a day."""
    since_start = np.maximum(elapsed_days[:, None] - np.arange(days), 0)
    return np.asarray((since_start**2 - np.maximum(since_start - 1, 0) ** 2) / 2)


def sgp4_floor_km(elements: ElementSet) -> float:
    """RMS distance of the best possible TLE from the true orbit.

    It is mostly the gravity field's dependence on longitude, which SGP4 leaves out and which fades with
    height: 0.43 km for Jason-3. Far out, sunlight and the Moon take over.
    """
    if elements.period_s > _DEEP_SPACE_PERIOD_S:
        return 2.0
    return max(0.43 * (7714 / elements.semi_major_axis_km) ** 3, 0.3)


def drag_km_day2_per_bstar(elements: ElementSet) -> float:
    """The along-track acceleration that SGP4 makes of a unit of B* in this orbit."""
    step, span_days = 1e-6, 0.5
    time_utc_s = elements.epoch_utc_s + span_days * DAY_S + elements.period_s * np.linspace(-0.4, 0.4, 5)
    with_drag, without = (
        propagate_teme(replace(elements, bstar_per_earth_radius=bstar), time_utc_s)[:, :3]
        for bstar in (step, 0.0)
    )
    return float(2 * norm(with_drag - without).mean() / span_days**2 / step)


def elements_through_state(state_teme: Floats, template: ElementSet) -> ElementSet:
    """The template with the mean elements that pass through this state at its epoch."""
    epoch_utc_s = np.array([template.epoch_utc_s])
    wanted = state_to_equinoctial(state_teme)
    mean = wanted.copy()
    tried = []
    for _ in range(20):
        elements = equinoctial_to_elements(mean, template)
        state = propagate_teme(elements, epoch_utc_s)[0]
        tried.append((float(norm(state[:3] - state_teme[:3])), elements))
        if tried[-1][0] < 1e-6:
            break
        miss = wanted - state_to_equinoctial(state)
        miss[LONGITUDE] = math.remainder(miss[LONGITUDE], math.tau)
        mean += miss
    # SGP4 is not continuous near zero inclination, where the last try need not be the best.
    return min(tried, key=lambda attempt: attempt[0])[1]


def move_epoch(elements: ElementSet, epoch_utc_s: float) -> ElementSet:
    """The same orbit, described at another epoch."""
    state_teme = propagate_teme(elements, np.array([epoch_utc_s]))[0]
    moved = elements_through_state(state_teme, replace(elements, epoch_utc_s=epoch_utc_s))
    # Revolutions count from the ascending node.
    old_turns, new_turns = (
        (each.perigee_deg + each.mean_anomaly_deg) % 360 / 360 for each in (elements, moved)
    )
    turns = 2 * (epoch_utc_s - elements.epoch_utc_s) / (elements.period_s + moved.period_s)
    return replace(moved, revolution=max(elements.revolution + round(old_turns + turns - new_turns), 0))
