"""Navigation satellites at given instants, and their signals' way to a receiver."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from common.arrays import Bools, Floats, Ints, norm
from common.constants import SPEED_OF_LIGHT_KM_S
from common.gnss.motion import acceleration_itrf_km_s2, turned

SPEED_OF_LIGHT_M_S = 1000 * SPEED_OF_LIGHT_KM_S

_USUAL_FLIGHT_S = 0.075


@dataclass(frozen=True, eq=False)
class Signals:
    distance_m: Floats
    """From the satellite at transmission to the receiver at reception, with the Earth's turn between."""
    direction: Floats
    """From the receiver to the satellite, in ITRF."""
    velocity_itrf_km_s: Floats
    clock_m: Floats
    group_delay_m: Floats

    @property
    def l1_range_m(self) -> Floats:
        """The L1 pseudorange for a perfect receiver clock and no ionosphere."""
        return self.distance_m - self.clock_m + self.group_delay_m


@dataclass(frozen=True, eq=False)
class SatelliteStates:
    """One row for each satellite and time asked for. Rows that no source covers are NaN."""

    time_utc_s: Floats
    state_itrf: Floats
    clock_s: Floats
    """How far the clock is ahead of its system's time, with relativity, for the ionosphere-free pair."""
    clock_rate: Floats
    group_delay_s: Floats
    """An L1 user's clock is `clock_s` less this. It is zero where no broadcast record gives it."""
    sigma_m: Floats
    """What the source's orbit and clock add to a range, at one sigma."""
    l1_sigma_m: Floats
    """The same for L1 alone, which also needs the group delay."""

    @property
    def known(self) -> Bools:
        return np.isfinite(self.clock_s)

    def select(self, rows: Bools | Ints | slice) -> "SatelliteStates":
        return SatelliteStates(*(getattr(self, each.name)[rows] for each in fields(self)))

    def signals(self, receiver_itrf_km: Floats, reception_utc_s: Floats) -> Signals:
        """The signals received then. Within 5 s of each row's own time, this adds under 2 mm of error."""
        since_s = reception_utc_s - self.time_utc_s
        flight_s = np.full(len(since_s), _USUAL_FLIGHT_S)
        position_km, velocity_km_s = self.state_itrf[:, :3], self.state_itrf[:, 3:]
        for _ in range(2):
            step_s = (since_s - flight_s)[:, None]
            sent_km = position_km + step_s * (velocity_km_s + step_s / 2 * self._acceleration_km_s2)
            line_km = turned(sent_km, flight_s) - receiver_itrf_km
            distance_km = norm(line_km)
            flight_s = distance_km / SPEED_OF_LIGHT_KM_S
        return Signals(
            1000 * distance_km,
            line_km / distance_km[:, None],
            velocity_km_s + step_s * self._acceleration_km_s2,
            SPEED_OF_LIGHT_M_S * (self.clock_s + self.clock_rate * step_s[:, 0]),
            SPEED_OF_LIGHT_M_S * self.group_delay_s,
        )

    @cached_property
    def _acceleration_km_s2(self) -> Floats:
        return acceleration_itrf_km_s2(self.state_itrf)
