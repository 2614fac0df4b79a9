"""The element set that stays nearest a numerical orbit."""

from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.numerical_orbit import NumericalOrbit, ReentryError
from central.dynamics.sgp4_orbit import Sgp4Orbit, elements_through_state
from central.estimation.least_squares import estimate
from central.estimation.numerical.geometry import Shape
from central.estimation.priors import OrbitPrior
from central.estimation.uncertainty import element_covariance
from central.measurements.position import PositionObservable
from common.arrays import norm, rms
from common.constants import DAY_S
from common.elements import ElementSet
from common.formats.tle import round_as_tle
from common.frames import state_itrf_to_teme
from common.propagation import propagate_itrf

# A TLE is used after its epoch more than before.
_BEFORE_S, _AFTER_S = 1 * DAY_S, 2 * DAY_S
_ROWS = 601
_SPAN_SHARES = (0.03, 0.2, 1.0)
_BSTAR_SIGMA = 3e-3


@dataclass(frozen=True)
class BestTle:
    elements: ElementSet
    """Rounded as a TLE holds them."""
    rms_km: float
    """Their distance from the numerical orbit, from `first_utc_s` to `last_utc_s`."""
    first_utc_s: float
    last_utc_s: float


def best_tle(
    orbit: NumericalOrbit,
    satellite: int,
    epoch_utc_s: float | None = None,
    name: str = "",
    designator: str = "",
) -> BestTle:
    """Least squares from a day before the epoch to two days after, or to half-way to a re-entry."""
    epoch_utc_s = orbit.epoch_utc_s if epoch_utc_s is None else epoch_utc_s
    period_s = Shape.of(orbit.state_gcrf).period_s
    before_s, after_s = (_reach_s(orbit, epoch_utc_s, span_s) for span_s in (-_BEFORE_S, _AFTER_S))
    epoch = np.array([epoch_utc_s])
    blank = ElementSet(satellite, epoch_utc_s, 0, 0, 0, 0, 0, 1, name=name, designator=designator)
    fitted = Sgp4Orbit(elements_through_state(state_itrf_to_teme(epoch, orbit.states_itrf(epoch))[0], blank))
    prior = OrbitPrior.from_covariance(
        fitted.parameters, element_covariance(fitted.elements, 100, 1000, 0.01, 1, 1, _BSTAR_SIGMA)
    )
    for share in _SPAN_SHARES:
        time_utc_s = epoch_utc_s + share * np.linspace(before_s, after_s, _ROWS)
        position_km = orbit.states_itrf(time_utc_s)[:, :3]
        # One pass and no model error: every position weighs the same.
        positions = PositionObservable(time_utc_s, position_km, 0.1, 10 * max(period_s, after_s - before_s))
        fitted = estimate(fitted, prior, [positions], model_error_km=np.zeros(3)).orbit
    elements = replace(round_as_tle(replace(fitted.elements, satellite=0)), satellite=satellite)
    rms_km = rms(norm(propagate_itrf(elements, time_utc_s)[:, :3] - position_km))
    return BestTle(elements, rms_km, float(time_utc_s[0]), float(time_utc_s[-1]))


def _reach_s(orbit: NumericalOrbit, epoch_utc_s: float, span_s: float) -> float:
    try:
        orbit.states_gcrf(np.array([epoch_utc_s + span_s]))
    except ReentryError as error:
        return (error.time_utc_s - epoch_utc_s) / 2
    return span_s
