"""An element set as an orbit model that can be fitted."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from central.dynamics.sgp4_traits import (
    THIN_AIR_KM,
    nodal_rev_day,
    node_rev_day,
    perigee_height_km,
    sgp4_floor_km,
)
from central.dynamics.time_grid import TimeGrid
from common.arrays import Floats, unit
from common.constants import DAY_S
from common.doppler import central_gravity_km_s2
from common.elements import ElementSet
from common.equinoctial import elements_through_state as elements_through_state
from common.equinoctial import elements_to_equinoctial, equinoctial_to_elements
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
# Drag takes such an eccentricity to zero, where SGP4 holds it, so a small step would show nothing.
_ROUND = 2e-4
_STEPS_WHEN_ROUND = np.array([1e-12, 4 * _ROUND, 4 * _ROUND, 1e-7, 1e-7, 1e-7, 1e-7])
# By Kepler's third law, a satellite that gains on its orbit is lower and faster.
_STATE_BY_RATE = np.repeat([-2 / 3, 1 / 3], 3)
_MODEL_ERROR_SHARES = np.array([0.3, 0.85, 0.43])
# Cubics through states this far apart err by centimetres, and by under 0.5 mm/s, at the lowest perigee.
_GRID_S, _GRID_NODES = 16.0, 4
# These give partials to a part in ten million, which is what their differences are good for.
_PARTIALS_GRID_S, _PARTIALS_NODES = 128.0, 6


@dataclass(frozen=True, eq=False)
class Sgp4Orbit:
    """The parameters are `ELEMENT_NAMES`, then `drag_changes_km_day2`, then `reshaping_km_day`.

    Drag is never as steady as one B* says, and it changes the orbit's shape otherwise than SGP4 has it. The
    last two stand for that before the epoch, so that old passes do not bend the elements.
    """

    elements: ElementSet
    drag_changes_km_day2: Floats = field(default_factory=lambda: np.zeros(0))
    """An along-track acceleration for each piece of time, newest first."""
    piece_days: float = 1.0
    reshaping_km_day: Floats = field(default_factory=lambda: np.zeros(0))
    """None, or the two components of a drift of the eccentricity vector, times the semi-major axis."""
    coasts: bool = False
    """B* acts only after the epoch, and the pieces hold all earlier drag. SGP4 cannot follow a steep fall."""

    @property
    def parameters(self) -> Floats:
        own = [self.elements.bstar_per_earth_radius], self.drag_changes_km_day2, self.reshaping_km_day
        return np.concatenate([elements_to_equinoctial(self.elements), *own])

    @property
    def model_error_km(self) -> Floats:
        return np.asarray(sgp4_floor_km(self.elements) * _MODEL_ERROR_SHARES)

    def with_parameters(self, parameters: Floats) -> Self:
        if not np.isfinite(parameters).all():
            raise PropagationError("an element is not a finite number")
        template = replace(self.elements, bstar_per_earth_radius=float(parameters[BSTAR]))
        elements = equinoctial_to_elements(parameters[:BSTAR], template)
        changes, reshaping = np.split(parameters[ELEMENT_COUNT:], [len(self.drag_changes_km_day2)])
        return type(self)(elements, changes, self.piece_days, reshaping, self.coasts)

    def states_itrf(self, time_utc_s: Floats) -> Floats:
        lead_by_change_s, rate_by_change = self._by_drag_change(time_utc_s)
        states = self._propagate(time_utc_s, time_utc_s + lead_by_change_s @ self.drag_changes_km_day2)
        if len(self.drag_changes_km_day2):
            aside = self._aside(time_utc_s, states, lead_by_change_s, rate_by_change)
            states += aside @ self.parameters[ELEMENT_COUNT:]
        return state_teme_to_itrf(time_utc_s, states)

    def dense_states_itrf(self, time_utc_s: Floats) -> Floats:
        """As `states_itrf`, but by cubics through a grid where the times lie far closer than its step."""
        grid = TimeGrid(time_utc_s, _GRID_S, _GRID_NODES)
        if 2 * len(grid.nodes_utc_s) >= len(time_utc_s):
            return self.states_itrf(time_utc_s)
        return grid.interpolate(self.states_itrf(grid.nodes_utc_s))

    def states_and_partials_itrf(self, time_utc_s: Floats) -> tuple[Floats, Floats]:
        states, partials = self.states_and_partials_teme(time_utc_s)
        to_itrf = matrix_teme_to_itrf(time_utc_s)
        return rotate(to_itrf, states), to_itrf @ partials

    def states_and_partials_teme(self, time_utc_s: Floats) -> tuple[Floats, Floats]:
        lead_by_change_s, rate_by_change = self._by_drag_change(time_utc_s)
        led_utc_s = time_utc_s + lead_by_change_s @ self.drag_changes_km_day2
        states = self._propagate(time_utc_s, led_utc_s)
        parameters = self.parameters
        partials = np.empty((len(states), 6, len(parameters)))
        partials[..., :ELEMENT_COUNT] = self._by_elements(time_utc_s, led_utc_s, states)
        if not (pieces := len(self.drag_changes_km_day2)):
            return states, partials
        partials[..., ELEMENT_COUNT:] = aside = self._aside(
            time_utc_s, states, lead_by_change_s, rate_by_change
        )
        rates = np.hstack([states[:, 3:], central_gravity_km_s2(states[:, :3])])
        partials[..., ELEMENT_COUNT : ELEMENT_COUNT + pieces] += rates[..., None] * lead_by_change_s[:, None]
        return states + aside @ parameters[ELEMENT_COUNT:], partials

    def _by_elements(self, time_utc_s: Floats, led_utc_s: Floats, states: Floats) -> Floats:
        """Partials are smooth, so within passes they are interpolated, as closely as they are known."""
        is_low = perigee_height_km(self.elements) < THIN_AIR_KM
        # Coasting has a kink at the epoch, and a low orbit another where its eccentricity reaches zero.
        if not (self.coasts or is_low):
            grid = TimeGrid(led_utc_s, _PARTIALS_GRID_S, _PARTIALS_NODES)
            if 2 * len(nodes_utc_s := grid.nodes_utc_s) < len(led_utc_s):
                at_nodes = self._propagate(nodes_utc_s, nodes_utc_s)
                return grid.interpolate(self._differences(nodes_utc_s, nodes_utc_s, at_nodes, _STEPS))
        is_clamped = is_low and self.elements.eccentricity < _ROUND and not self.coasts
        return self._differences(time_utc_s, led_utc_s, states, _STEPS_WHEN_ROUND if is_clamped else _STEPS)

    def _differences(self, time_utc_s: Floats, led_utc_s: Floats, states: Floats, steps: Floats) -> Floats:
        """SGP4 has no derivatives of its own, so those by the elements are forward differences."""
        parameters = self.parameters
        # The parameters of an exactly circular orbit lose its perigee, which SGP4's drag still uses.
        if not self.elements.eccentricity:
            states = self.with_parameters(parameters)._propagate(time_utc_s, led_utc_s)
        moves = steps[:, None] * np.eye(len(steps), len(parameters))
        moved = [self.with_parameters(parameters + move)._propagate(time_utc_s, led_utc_s) for move in moves]
        return np.moveaxis((np.array(moved) - states) / steps[:, None, None], 0, -1)

    def _propagate(self, time_utc_s: Floats, led_utc_s: Floats) -> Floats:
        if not self.coasts:
            return propagate_teme(self.elements, led_utc_s)
        states = propagate_teme(replace(self.elements, bstar_per_earth_radius=0.0), led_utc_s)
        if (later := time_utc_s > self.elements.epoch_utc_s).any():
            states[later] = propagate_teme(self.elements, led_utc_s[later])
        return states

    def _aside(self, time_utc_s: Floats, states: Floats, lead_s: Floats, rate: Floats) -> Floats:
        """What a unit of each further parameter adds to the states, besides a lead in time."""
        elements = self.elements
        # A lower orbit's node turns faster, by 7/3 of what its gain on the track implies.
        turn_rad_s = 4 / 3 * math.tau / DAY_S * node_rev_day(elements)
        by_lead = turn_rad_s * states[:, [1, 0, 2, 4, 3, 5]] * [-1, 1, 0, -1, 1, 0]
        by_change = (states * _STATE_BY_RATE)[..., None] * rate[:, None] + by_lead[..., None] * lead_s[
            :, None
        ]
        if not len(self.reshaping_km_day):
            return np.asarray(by_change)
        # Hill's equations, for an eccentricity that grows with age.
        age_days = (elements.epoch_utc_s - time_utc_s) / DAY_S
        wave = age_days * np.exp(-1j * math.tau * nodal_rev_day(elements) * age_days)
        cosines, sines = (np.column_stack([part.real, part.imag])[:, None] for part in (wave, -1j * wave))
        radial, along = unit(states[:, :3])[..., None], unit(states[:, 3:])[..., None]
        velocities = math.tau / elements.period_s * (along * cosines - radial * sines)
        return np.concatenate(
            [by_change, np.hstack([2 * along * sines - radial * cosines, velocities])], axis=2
        )

    def _by_drag_change(self, time_utc_s: Floats) -> tuple[Floats, Floats]:
        """The lead in seconds, and its rate, for a unit of each change."""
        age_days, pieces = (self.elements.epoch_utc_s - time_utc_s) / DAY_S, len(self.drag_changes_km_day2)
        lead_km, rate_km_day = push_km(age_days, pieces, self.piece_days)
        return lead_km / self.elements.mean_speed_km_s, rate_km_day / DAY_S / self.elements.mean_speed_km_s


def push_km(age_days: Floats, pieces: int, piece_days: float) -> tuple[Floats, Floats]:
    """The lead and its rate in km/day, at times before an epoch, of 1 km/day² in one piece of that time.

    There is a column for each piece, and both are 0 at the epoch.
    """
    since_days = np.maximum(age_days[:, None] - piece_days * np.arange(pieces), 0)
    within_days = np.minimum(since_days, piece_days)
    return np.asarray(within_days * (since_days - within_days / 2)), np.asarray(-within_days)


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
