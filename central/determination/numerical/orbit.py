"""A numerical estimate as the pipeline sees it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from central.determination.trial import FittedOrbit
from central.estimation.conditioning import is_enough
from central.estimation.numerical.best_tle import best_tle
from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.geometry import Shape
from common.arrays import Floats
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import PropagationError

# A share of the orbit's radius, which makes 0.1 km in a low orbit: far less than a TLE holds.
_ENOUGH_SHARE = 1.4e-5
# An error that grows with time has its RMS over a day about here.
_TYPICAL_AHEAD_S = 0.6 * DAY_S


@dataclass(frozen=True, eq=False)
class FittedState:
    estimate: OrbitEstimate
    includes_prior = False

    @cached_property
    def elements(self) -> ElementSet:
        return best_tle(self.estimate.orbit, 0, self.last_utc_s).elements

    @property
    def last_utc_s(self) -> float:
        return self.estimate.last_utc_s

    @property
    def radius_km(self) -> float:
        return Shape.of(self.estimate.fitted.state_gcrf).semi_major_axis_km

    @cached_property
    def sigma_km(self) -> float:
        try:
            return self.estimate.expected_error_km(self.last_utc_s)
        except PropagationError:
            return math.inf

    @property
    def has_enough_data(self) -> bool:
        if self.sigma_km == math.inf:
            return False
        covariance = self.estimate.covariances_gcrf(np.array([self.last_utc_s + _TYPICAL_AHEAD_S]))[0]
        return bool(is_enough(covariance, np.eye(3, 6), _ENOUGH_SHARE * self.radius_km))

    def states_itrf(self, time_utc_s: Floats) -> Floats:
        return self.estimate.orbit.states_itrf(time_utc_s)


def estimate_of(orbit: FittedOrbit | None) -> OrbitEstimate | None:
    return orbit.estimate if isinstance(orbit, FittedState) else None
