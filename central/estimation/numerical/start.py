"""Starting orbits for a numerical fit."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from central.dynamics.force_model import Force
from central.dynamics.numerical_orbit import NumericalOrbit
from central.dynamics.sgp4_traits import sgp4_floor_km
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.fit import fit_once
from central.estimation.numerical.forces import (
    USUAL_STRENGTHS,
    Strength,
    choose_gravity,
    model_arc,
    model_error_km,
)
from central.estimation.numerical.geometry import Shape
from central.measurements.position import PositionObservable
from common.arrays import Floats, norm
from common.constants import DAY_S, EARTH_GM_KM3_S2
from common.elements import ElementSet
from common.ephemeris import Ephemeris
from common.errors import PropagationError
from common.frames import state_itrf_to_gcrf
from common.propagation import propagate_itrf

ROWS_A_REVOLUTION = 20
PASSES_A_REVOLUTION = 2

_FIRST_REVOLUTIONS, _LEAST_ROWS, _GROWTH = 2, 4, 6
_MOST_ROWS = 1500
_CANDIDATE_ROWS = 21
# A start may be off by the 60 m that a straight step of this length costs.
_START_REACH_KM = 20.0
# An earlier orbit is a start if it is this recent, and this near the elements that were fitted since.
_RECENT_S, _NEAR_KM = 3 * DAY_S, 3.0


def orbit_from_state(epoch_utc_s: float, state_itrf: Floats, degree: int | None = None) -> NumericalOrbit:
    """With the gravity field that suits it, or that of the degree given, and that field's model error."""
    state_gcrf = state_itrf_to_gcrf(np.array([epoch_utc_s]), state_itrf[None])[0]
    forces = choose_gravity(state_gcrf, degree)
    return NumericalOrbit(epoch_utc_s, state_gcrf, forces, model_error_km(state_gcrf, forces.gravity_degree))


def orbit_from_table(table: Ephemeris, degree: int | None = None) -> NumericalOrbit | None:
    """An orbit through the table's last rows, or None if they tell no velocity."""
    states = np.hstack([table.position_itrf_km, table.velocity_itrf_km_s])
    dense = table.covers(table.time_utc_s)
    # Positions are what is fitted, and some files' velocities do not belong to them.
    states[dense] = table.states_itrf(table.time_utc_s[dense])
    rows = np.flatnonzero(np.isfinite(states).all(axis=1))[-_CANDIDATE_ROWS:]
    if not len(rows):
        return None
    # The row of median energy, so that a wild row is passed over.
    states_gcrf = state_itrf_to_gcrf(table.time_utc_s[rows], states[rows])
    energy = norm(states_gcrf[:, 3:]) ** 2 / 2 - EARTH_GM_KM3_S2 / norm(states_gcrf[:, :3])
    row = rows[np.argsort(energy)[len(rows) // 2]]
    return orbit_from_state(table.time_utc_s[row], states[row], degree).at_epoch(float(table.time_utc_s[-1]))


def orbit_from_elements(
    elements: ElementSet, first_utc_s: float, last_utc_s: float, degree: int | None = None
) -> NumericalOrbit:
    """The orbit that stays nearest an element set through an arc, with its epoch at the arc's end.

    One SGP4 state alone would drift off by kilometres a day.
    """
    span_s = max(last_utc_s - first_utc_s, elements.period_s)
    count = min(round(ROWS_A_REVOLUTION * span_s / elements.period_s), _MOST_ROWS)
    time_utc_s = last_utc_s - np.linspace(span_s, 0, count)
    states = propagate_itrf(elements, time_utc_s)
    start = orbit_from_state(last_utc_s, states[-1], degree)
    return follow(start, time_utc_s, states[:, :3], sgp4_floor_km(elements) / 2)


def orbit_for_refit(
    elements: ElementSet,
    first_utc_s: float,
    last_utc_s: float,
    earlier: OrbitEstimate | None,
    most_degree: int,
) -> NumericalOrbit:
    """As `orbit_from_elements`, but far quicker where an earlier estimate still holds for most of the arc."""
    usual = orbit_from_state(last_utc_s, propagate_itrf(elements, np.array([last_utc_s]))[0])
    degree = min(usual.forces.gravity_degree, most_degree)
    if earlier and 0 <= last_utc_s - earlier.last_utc_s < _RECENT_S and earlier.first_utc_s <= first_utc_s:
        time_utc_s = np.linspace(earlier.last_utc_s, last_utc_s, _CANDIDATE_ROWS)
        with suppress(PropagationError):
            states = earlier.orbit.states_itrf(time_utc_s)
            if norm((states - propagate_itrf(elements, time_utc_s))[:, :3]).max() < _NEAR_KM:
                start = orbit_from_state(last_utc_s, states[-1], degree)
                return replace(start, forces=replace(start.forces, terms=earlier.orbit.forces.terms))
    return orbit_from_elements(elements, first_utc_s, last_utc_s, degree)


def follow(
    start: NumericalOrbit, time_utc_s: Floats, position_itrf_km: Floats, error_km: float
) -> NumericalOrbit:
    """From a state at the last of a rougher model's positions, the orbit that stays nearest all of them."""
    rough = replace(start, model_error_km=np.full(3, error_km))
    positions = observe(rough, time_utc_s, position_itrf_km)
    near = reach_back(rough, time_utc_s, position_itrf_km, reach_km=_START_REACH_KM)
    return fit_once(near, [positions], reach_km=_START_REACH_KM).restart(start)


def reach_back(
    orbit: NumericalOrbit,
    time_utc_s: Floats,
    position_itrf_km: Floats,
    priors: Mapping[Force, Strength] = USUAL_STRENGTHS,
    reach_km: float = 0.0,
) -> NumericalOrbit:
    """From a state at the last position, fit ever longer arcs, stopping one step short of the whole."""
    span_s, done = _FIRST_REVOLUTIONS * Shape.of(orbit.state_gcrf).period_s, 0
    while not (recent := time_utc_s >= time_utc_s[-1] - span_s).all():
        if recent.sum() >= max(_LEAST_ROWS, done + 1):
            done = int(recent.sum())
            positions = observe(orbit, time_utc_s[recent], position_itrf_km[recent])
            orbit = fit_once(orbit, [positions], priors=priors, reach_km=reach_km).restart(orbit)
        span_s *= _GROWTH
    return orbit


def observe(orbit: NumericalOrbit, time_utc_s: Floats, position_itrf_km: Floats) -> PositionObservable:
    """However exact the positions are, the fit cannot follow them more closely than its model allows."""
    step_s = float(np.median(np.diff(time_utc_s)))
    pass_s = max(Shape.of(orbit.state_gcrf).period_s / PASSES_A_REVOLUTION, 2 * step_s)
    error_km = model_arc(orbit, time_utc_s[0], time_utc_s[-1]).orbit.model_error_km
    return PositionObservable(time_utc_s, position_itrf_km, float(error_km.min()), pass_s)
