"""Where a satellite will be, and what a station will see and hear of it."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from central.analysis.inputs.arguments import choice_of, frame_of
from central.analysis.inputs.elements import Elements, load_elements
from central.design.reference import full_model
from central.dynamics.numerical_orbit import NumericalOrbit
from common import doppler
from common.arrays import Floats
from common.elements import UNKNOWN_SATELLITE, ElementSet
from common.errors import InputError
from common.formats.states import StateVector, state_itrf_of
from common.formats.text import located
from common.frames import state_itrf_to_gcrf
from common.instants import Time, Times, instants_of, utc_s_of
from common.planning import passes
from common.propagation import propagate_itrf, propagate_teme
from common.sites import HorizonMask, Site


def propagate(elements: Elements, time_utc_s: Times, frame: str = "GCRF") -> Floats:
    """SGP4's position in km and velocity in km/s, in GCRF, ITRF or TEME, on a last axis of six."""
    instants, frame = instants_of(time_utc_s), choice_of(frame, ("GCRF", "ITRF", "TEME"), "frame")
    states = (propagate_teme if frame == "TEME" else propagate_itrf)(
        _nearest(elements, instants), instants.ravel()
    )
    states = state_itrf_to_gcrf(instants.ravel(), states) if frame == "GCRF" else states
    return states.reshape(*instants.shape, 6)


def propagate_state(
    state: ArrayLike,
    epoch: Time,
    time_utc_s: Times,
    frame: str = "GCRF",
    *,
    gravity_degree: int = 70,
    drag_m2_kg: float = 0.01,
    solar_pressure_m2_kg: float = 0.01,
) -> Floats:
    """Integrate a state in km and km/s, forwards or backwards. It and the result are in GCRF or in ITRF.

    The forces are EGM2008, the Sun, the Moon, tides, relativity, drag (Cd·A/m) and sunlight (Cr·A/m).
    """
    instants, start = instants_of(time_utc_s), _six_numbers(state)
    forces = replace(full_model(drag_m2_kg, solar_pressure_m2_kg), gravity_degree=gravity_degree)
    if frame_of(frame) == "GCRF":
        return NumericalOrbit(utc_s_of(epoch, "epoch"), start, forces).states_gcrf(instants)
    orbit = NumericalOrbit.from_itrf(utc_s_of(epoch, "epoch"), start, forces)
    return orbit.states_itrf(instants.ravel()).reshape(*instants.shape, 6)


def elements_from_state(
    state: ArrayLike, epoch: Time, frame: str = "GCRF", *, satellite: int = UNKNOWN_SATELLITE, name: str = ""
) -> ElementSet:
    """Starting elements, with no drag, that pass through a state in km and km/s.

    The frame is GCRF, EME2000, TEME, TOD, MOD or ITRF, in which the velocity is relative to the Earth.
    """
    epoch_utc_s, numbers = utc_s_of(epoch, "epoch"), _six_numbers(state)
    with located("state"):
        state_itrf = state_itrf_of(numbers, ["km"] * 6, frame, epoch_utc_s)
        return StateVector(epoch_utc_s, state_itrf, None, name).to_elements(satellite)


def find_passes(
    elements: Elements, site: Site, start: Time, end: Time, *, mask_deg: float = 0.0
) -> list[passes.Pass]:
    """The times above a geometric elevation of `mask_deg`, in order and clipped to the window."""
    window_utc_s = utc_s_of(start, "start"), utc_s_of(end, "end")
    return passes.find_passes(
        _nearest(elements, np.array(window_utc_s)), site, *window_utc_s, HorizonMask.flat(mask_deg)
    )


def predict_frequency_hz(elements: Elements, site: Site, time_utc_s: Times, carrier_hz: float) -> Floats:
    """What the site receives from a beacon on `carrier_hz`, with light time and without the atmosphere."""
    instants = instants_of(time_utc_s)
    nearest = _nearest(elements, instants)
    return doppler.predict_frequency_hz(nearest, site, instants.ravel(), carrier_hz).reshape(instants.shape)


def _six_numbers(state: ArrayLike) -> Floats:
    numbers = np.asarray(state, float)
    if numbers.shape != (6,) or not np.isfinite(numbers).all():
        raise InputError("must be six numbers: x, y, z in km and their rates in km/s", "state")
    return numbers


def _nearest(elements: Elements, time_utc_s: Floats) -> ElementSet:
    return load_elements(elements).nearest(None, float(time_utc_s.mean()) if time_utc_s.size else 0.0)
