"""An orbit as it crosses the equator northwards."""

import math
from dataclasses import dataclass

import numpy as np

from central.dynamics.force_model import ForceModel
from central.dynamics.numerical_orbit import NumericalOrbit
from common.arrays import Floats
from common.constants import EARTH_GM_KM3_S2
from common.errors import OrbeaconError
from common.frames import matrix_gcrf_to_itrf, rotation_gcrf_to_itrf


@dataclass(frozen=True)
class NodeElements:
    """Osculating at the node, against the Earth's equator. The eccentricity is e·cos ω and e·sin ω."""

    semi_major_axis_km: float
    eccentricity_x: float
    eccentricity_y: float
    inclination_deg: float
    longitude_deg: float = 0.0

    @property
    def eccentricity(self) -> float:
        return math.hypot(self.eccentricity_x, self.eccentricity_y)

    @property
    def perigee_deg(self) -> float:
        return math.degrees(math.atan2(self.eccentricity_y, self.eccentricity_x)) % 360

    def state_gcrf(self, epoch_utc_s: float) -> Floats:
        parameter_km = self.semi_major_axis_km * (1 - self.eccentricity**2)
        radius_km, speed_km_s = (
            parameter_km / (1 + self.eccentricity_x),
            math.sqrt(EARTH_GM_KM3_S2 / parameter_km),
        )
        level_km_s, tilt_rad = speed_km_s * (1 + self.eccentricity_x), math.radians(self.inclination_deg)
        velocity_km_s = [
            -speed_km_s * self.eccentricity_y,
            level_km_s * math.cos(tilt_rad),
            level_km_s * math.sin(tilt_rad),
        ]
        # The velocity is inertial already, so both vectors are only turned.
        on_itrf_axes = local_axes(math.radians(self.longitude_deg)).T @ [radius_km, 0, 0, *velocity_km_s]
        return np.asarray(
            on_itrf_axes.reshape(2, 3) @ rotation_gcrf_to_itrf(np.array([epoch_utc_s]))[0]
        ).ravel()

    def state_itrf(self, epoch_utc_s: float) -> Floats:
        return np.asarray(matrix_gcrf_to_itrf(np.array([epoch_utc_s]))[0] @ self.state_gcrf(epoch_utc_s))

    def orbit(self, epoch_utc_s: float, forces: ForceModel) -> NumericalOrbit:
        return NumericalOrbit(epoch_utc_s, self.state_gcrf(epoch_utc_s), forces)


def local_axes(longitude_rad: float) -> Floats:
    """Turns an Earth-fixed state to the axes up, east and north of a place on the equator."""
    cos, sin = math.cos(longitude_rad), math.sin(longitude_rad)
    return np.kron(np.eye(2), [[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]).astype(float)


def later_node_utc_s(orbit: NumericalOrbit, revolutions: int, period_s: float) -> float:
    """When an orbit that starts at a node has made this many revolutions."""
    time_utc_s, done = orbit.epoch_utc_s, 0
    # A few at a time, so that drag cannot gain a whole revolution unseen.
    while done < revolutions:
        count = min(revolutions - done, 16)
        last_utc_s, time_utc_s = time_utc_s, _nearest_node_utc_s(orbit, time_utc_s + count * period_s)
        period_s, done = (time_utc_s - last_utc_s) / count, done + count
    return time_utc_s


def _nearest_node_utc_s(orbit: NumericalOrbit, time_utc_s: float) -> float:
    for _ in range(12):
        state = orbit.states_itrf(np.array([time_utc_s]))[0]
        if state[5] <= 0:
            break
        late_s = float(state[2] / state[5])
        time_utc_s -= late_s
        if abs(late_s) < 1e-4:
            return time_utc_s
    raise OrbeaconError("the orbit's period changes too fast for its track to repeat")
