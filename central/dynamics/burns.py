"""A burn that an operator has entered, and the mean elements that follow it."""

import math
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.sgp4_orbit import elements_through_state, move_epoch
from common.arrays import Floats
from common.elements import ElementSet
from common.errors import InputError, PropagationError
from common.findings import Finding
from common.frames import orbit_axes
from common.propagation import propagate_teme
from common.timescales import format_time


@dataclass(frozen=True)
class Burn:
    """An impulse. Along is square to the radius in the orbit's plane, and cross is along the orbit's pole."""

    satellite: int
    time_utc_s: float
    radial_m_s: float
    along_m_s: float
    cross_m_s: float
    sigma_m_s: float
    """Of each component."""
    id: int = 0
    stored_utc_s: float = 0.0

    @property
    def delta_v_m_s(self) -> Floats:
        return np.array([self.radial_m_s, self.along_m_s, self.cross_m_s])

    @property
    def size_m_s(self) -> float:
        return math.hypot(self.radial_m_s, self.along_m_s, self.cross_m_s)

    def kick(self, state_inertial: Floats) -> Floats:
        """What it adds to a state, in km and km/s."""
        axes = orbit_axes(state_inertial[None, :3], state_inertial[None, 3:])[0]
        return np.concatenate([np.zeros(3), self.delta_v_m_s / 1000 @ axes])

    def applied_to(self, elements: ElementSet) -> ElementSet:
        """The elements that follow it, dated at it."""
        state = propagate_teme(elements, np.array([self.time_utc_s]))[0]
        try:
            return elements_through_state(state + self.kick(state), move_epoch(elements, self.time_utc_s))
        except (InputError, PropagationError):
            raise PropagationError(
                Finding("burn-leaves-no-orbit", time=format_time(self.time_utc_s))
            ) from None

    def skipped(self) -> "Burn":
        return replace(self, radial_m_s=0.0, along_m_s=0.0, cross_m_s=0.0)


def pending(burns: Iterable[Burn], elements: ElementSet) -> list[Burn]:
    """A set holds the burns up to its epoch, whoever made it. These are the others."""
    return [burn for burn in burns if burn.time_utc_s > elements.epoch_utc_s]


def sets_after(elements: ElementSet, burns: Iterable[Burn]) -> list[ElementSet]:
    """The set that follows each pending burn, for as long as there is an orbit. Burns come in time order."""
    sets = [elements]
    with suppress(PropagationError):
        for burn in pending(burns, elements):
            sets.append(burn.applied_to(sets[-1]))
    return sets[1:]


def after_burns(elements: ElementSet, burns: Iterable[Burn]) -> ElementSet:
    return [elements, *sets_after(elements, burns)][-1]
