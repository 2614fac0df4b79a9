"""A reference orbit, and fitting a force model to it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from central.design.nodes import NodeElements
from central.design.normal_equations import solve_by_cholesky
from central.design.repeat import MEAN_RADIUS_KM, check_altitude, check_inclination
from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.gravity import SHIPPED_DEGREE
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.geometry import axes_of, offsets_km
from common.arrays import Floats, norm
from common.constants import DAY_S
from common.ephemeris import Ephemeris
from common.errors import InputError
from common.frames import state_itrf_to_gcrf

MAX_DAYS = 100
FITTED_FORCES = (Force.DRAG, Force.SOLAR_PRESSURE, Force.ALONG)

_SAMPLES = 3000
_LEAST_SAMPLES = 50
_MAX_ITERATIONS = 8
# A step of this size in a fitted force counts as 1 km at one sample, which holds an unfelt force still.
_FORCE_SCALES = np.array([100.0, 100.0, 1e-3])
# Good to metres in a month, and quicker than the default.
_TOLERANCE_KM = 1e-4


def full_model(drag_m2_kg: float = 0.0, solar_pressure_m2_kg: float = 0.0) -> ForceModel:
    """Everything that is shipped."""
    for name, value in (("drag", drag_m2_kg), ("solar pressure", solar_pressure_m2_kg)):
        if not 0 <= value <= 100:
            raise InputError(f"a {name} coefficient of {value:g} m²/kg is not between 0 and 100")
    terms = ForceTerm(Force.DRAG, drag_m2_kg), ForceTerm(Force.SOLAR_PRESSURE, solar_pressure_m2_kg)
    return ForceModel(SHIPPED_DEGREE, terms=terms)


@dataclass(frozen=True, eq=False)
class Reference:
    """States to stay near. `guide` is a full model that follows them, and lends its partials to every fit."""

    name: str
    time_utc_s: Floats
    states_gcrf: Floats
    guide: NumericalOrbit

    @classmethod
    def simulated(
        cls, altitude_km: float, inclination_deg: float, start_utc_s: float, days: float, forces: ForceModel
    ) -> Self:
        """A circular orbit, flown in these forces."""
        check_altitude(altitude_km)
        check_inclination(inclination_deg)
        time_utc_s = _sample_times(start_utc_s, days)
        orbit = NodeElements(MEAN_RADIUS_KM + altitude_km, 0.0, 0.0, inclination_deg).orbit(
            start_utc_s, forces
        )
        return cls(
            f"{altitude_km:g} km, {inclination_deg:g} deg", time_utc_s, orbit.states_gcrf(time_utc_s), orbit
        )

    @classmethod
    def measured(cls, ephemeris: Ephemeris, start_utc_s: float | None, days: float) -> Self:
        """As much of these days as the ephemeris covers."""
        _check_days(days)
        first_utc_s, last_utc_s = ephemeris.time_utc_s[[0, -1]].tolist()
        start_utc_s = first_utc_s if start_utc_s is None else start_utc_s
        end_utc_s, start_utc_s = min(start_utc_s + days * DAY_S, last_utc_s), max(start_utc_s, first_utc_s)
        time_utc_s = np.zeros(0)
        if end_utc_s > start_utc_s:
            time_utc_s = _sample_times(start_utc_s, (end_utc_s - start_utc_s) / DAY_S)
            time_utc_s = time_utc_s[ephemeris.covers(time_utc_s)]
        if len(time_utc_s) < _LEAST_SAMPLES:
            raise InputError(f"the ephemeris of {ephemeris.name} covers too little of the days asked for")
        states_gcrf = state_itrf_to_gcrf(time_utc_s, ephemeris.states_itrf(time_utc_s))
        orbit = NumericalOrbit(float(time_utc_s[0]), states_gcrf[0], full_model(), tolerance_km=_TOLERANCE_KM)
        # Drag is unknown at first, and would take a month's orbit out of the reach of its partials.
        for count in (len(time_utc_s) // 16, len(time_utc_s) // 4, len(time_utc_s)):
            part = cls(ephemeris.name, time_utc_s[: count + 1], states_gcrf[: count + 1], orbit)
            orbit = part.fit(orbit.forces)[0]
        return cls(ephemeris.name, time_utc_s, states_gcrf, orbit)

    @property
    def days(self) -> float:
        return float(self.time_utc_s[-1] - self.time_utc_s[0]) / DAY_S

    def fit(self, forces: ForceModel, fit_days: float = math.inf) -> tuple[NumericalOrbit, float]:
        """The state and coefficients that fit the first days best, and the worst distance of all in km."""
        count = np.count_nonzero(self.time_utc_s - self.time_utc_s[0] <= fit_days * DAY_S)
        if count < min(_LEAST_SAMPLES, len(self.time_utc_s)):
            raise InputError(f"{fit_days:g} days are too few to fit; give a fiftieth of the span or more")
        time_utc_s, states = self.time_utc_s[:count], self.states_gcrf[:count]
        radius_km = norm(states[:, :3])
        columns = [FITTED_FORCES.index(term.force) for term in forces.fitted_terms]
        partials = self._partials[: 3 * count, [*range(6), *(6 + column for column in columns)]]
        holding = np.hstack([np.zeros((len(columns), 6)), np.diag(1 / _FORCE_SCALES[columns])])
        orbit = replace(self.guide, forces=forces, tolerance_km=_TOLERANCE_KM)
        for _ in range(_MAX_ITERATIONS):
            offsets = offsets_km(states, orbit.states_gcrf(time_utc_s)[:, :3])
            offsets[:, 1] = radius_km * np.unwrap(offsets[:, 1] / radius_km)
            misses = np.concatenate([-offsets.ravel(), np.zeros(len(columns))])
            step = solve_by_cholesky(np.vstack([partials, holding]), misses)
            if np.abs(partials @ step).max() < 0.01 * np.abs(offsets).max() + 1e-4:
                break
            orbit = orbit.with_parameters(orbit.parameters + step)
        return orbit, float(norm((orbit.states_gcrf(self.time_utc_s) - self.states_gcrf)[:, :3]).max())

    @cached_property
    def _partials(self) -> Floats:
        """Of the radial, along-track and cross-track offsets, by the state and `FITTED_FORCES`."""
        terms = tuple(ForceTerm(force, self.guide.forces.value_of(force)) for force in FITTED_FORCES)
        guide = replace(
            self.guide, forces=replace(self.guide.forces, terms=terms), tolerance_km=_TOLERANCE_KM
        )
        states, partials = guide.states_and_partials_gcrf(self.time_utc_s)
        return np.asarray(axes_of(states) @ partials[:, :3]).reshape(-1, partials.shape[2])


def _check_days(days: float) -> None:
    if not 0 < days <= MAX_DAYS:
        raise InputError(f"a span of {days:g} days is not above 0 and up to {MAX_DAYS}")


def _sample_times(start_utc_s: float, days: float) -> Floats:
    """Unevenly spaced, so that no period of the orbit can hide between them. Both ends are included."""
    _check_days(days)
    counts = np.arange(_SAMPLES)
    places = np.append(counts + counts**2 * (math.sqrt(5) - 1) / 2 % 1, _SAMPLES)
    return np.asarray(start_utc_s + days * DAY_S * places / _SAMPLES)
