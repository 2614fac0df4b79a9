"""Orbits near one that has been integrated, from its partials: an iteration of a fit with no integration."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit
from common.arrays import Floats, norm
from common.constants import EARTH_GM_KM3_S2


@dataclass(frozen=True, eq=False)
class NearbyOrbit:
    """An `Orbit` that is integrated anew only once it strays `reach_km` from its reference.

    The error of a straight extrapolation over a distance d is about d² over the orbit's radius.
    """

    parameters: Floats
    reference: NumericalOrbit
    reference_parameters: Floats
    """What the reference stands for. Its own differ by the mending of the energy."""
    probes_utc_s: Floats
    """The times at which the distance is measured."""
    reach_km: float
    model_error_km: Floats

    @classmethod
    def around(cls, orbit: NumericalOrbit, probes_utc_s: Floats, reach_km: float) -> Self:
        return cls(orbit.parameters, orbit, orbit.parameters, probes_utc_s, reach_km, orbit.model_error_km)

    def has_unknowns_of(self, orbit: NumericalOrbit) -> bool:
        """Whether the two differ only in their parameters."""
        zeros = np.zeros(len(self.parameters) - 6)
        return (
            orbit.epoch_utc_s == self.reference.epoch_utc_s
            and len(orbit.parameters) == len(self.parameters)
            and orbit.forces.with_fitted_values(zeros) == self.reference.forces.with_fitted_values(zeros)
        )

    @cached_property
    def exact(self) -> NumericalOrbit:
        """The orbit whose integration gives these states.

        A straight step of the state changes the energy in the second order. That would grow to a thousand
        times the step's own error along the track, so the speed is mended.
        """
        old = self.reference.parameters
        new = old + self.parameters - self.reference_parameters
        step, radius_km = new[:6] - old[:6], norm(old[:3])
        energy_gain = old[3:6] @ step[3:] + EARTH_GM_KM3_S2 * (old[:3] @ step[:3]) / radius_km**3
        speed2 = old[3:6] @ old[3:6] + 2 * (
            energy_gain + EARTH_GM_KM3_S2 * (1 / norm(new[:3]) - 1 / radius_km)
        )
        if speed2 > 0:
            new[3:6] *= np.sqrt(speed2) / norm(new[3:6])
        return replace(self.reference.with_parameters(new), model_error_km=self.model_error_km)

    def with_parameters(self, parameters: Floats) -> Self:
        moved = replace(self, parameters=parameters)
        partials = self.reference.states_and_partials_gcrf(self.probes_utc_s)[1]
        if norm(partials[:, :3] @ (parameters - self.reference_parameters)).max() <= self.reach_km:
            return moved
        return replace(moved, reference=moved.exact, reference_parameters=parameters)

    def states_itrf(self, time_utc_s: Floats) -> Floats:
        return self.states_and_partials_itrf(time_utc_s)[0]

    def states_and_partials_itrf(self, time_utc_s: Floats) -> tuple[Floats, Floats]:
        states, partials = self.reference.states_and_partials_itrf(time_utc_s)
        return states + partials @ (self.parameters - self.reference_parameters), partials
