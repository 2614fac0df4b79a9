"""The element set that stays nearest a numerical orbit."""

from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.force_model import Force
from central.dynamics.numerical_orbit import NumericalOrbit, ReentryError
from central.dynamics.sgp4_orbit import Sgp4Orbit, elements_through_state
from central.dynamics.sgp4_traits import drag_km_day2_per_bstar
from central.estimation.least_squares import estimate
from central.estimation.numerical.forces import unit_drag_m_s2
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
_BEFORE_S, _AFTER_S = 1 * DAY_S, 3 * DAY_S
_ROWS = 601
_SPAN_SHARES = (0.03, 0.2, 1.0)
_BSTAR_DOUBT, _LEAST_BSTAR = 0.2, 1e-6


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
    """Least squares from a day before the epoch to three days after, or to half-way to a re-entry."""
    epoch_utc_s = orbit.epoch_utc_s if epoch_utc_s is None else epoch_utc_s
    period_s = Shape.of(orbit.state_gcrf).period_s
    before_s, after_s = (_reach_s(orbit, epoch_utc_s, span_s) for span_s in (-_BEFORE_S, _AFTER_S))
    epoch = np.array([epoch_utc_s])
    blank = ElementSet(satellite, epoch_utc_s, 0, 0, 0, 0, 0, 1, name=name, designator=designator)
    state_teme = state_itrf_to_teme(epoch, orbit.states_itrf(epoch))[0]
    start = elements_through_state(state_teme, blank)
    bstar = _likely_bstar(orbit, start)
    fitted = Sgp4Orbit(replace(start, bstar_per_earth_radius=bstar))
    covariance = element_covariance(start, 100, 1000, 0.01, 1, 1, _BSTAR_DOUBT * abs(bstar) + _LEAST_BSTAR)
    prior = OrbitPrior.from_covariance(fitted.parameters, covariance)
    for share in _SPAN_SHARES:
        time_utc_s = epoch_utc_s + share * np.linspace(before_s, after_s, _ROWS)
        position_km = orbit.states_itrf(time_utc_s)[:, :3]
        # One pass and no model error: every position weighs the same.
        positions = PositionObservable(time_utc_s, position_km, 0.1, 10 * max(period_s, after_s - before_s))
        fitted = estimate(fitted, prior, [positions], model_error_km=np.zeros(3)).orbit
    elements = replace(round_as_tle(replace(fitted.elements, satellite=0)), satellite=satellite)
    rms_km = rms(norm(propagate_itrf(elements, time_utc_s)[:, :3] - position_km))
    return BestTle(elements, rms_km, float(time_utc_s[0]), float(time_utc_s[-1]))


def _likely_bstar(orbit: NumericalOrbit, elements: ElementSet) -> float:
    """The B* that gives the orbit's own decay. Left free, it would follow SGP4's slow errors instead."""
    if not (unit_m_s2 := unit_drag_m_s2(orbit, orbit.epoch_utc_s - 1)):
        return 0.0
    braking_m_s2 = unit_m_s2 * orbit.forces.value_of(Force.DRAG) - orbit.forces.value_of(Force.ALONG)
    # Braking puts a satellite ahead, at three times the acceleration.
    lead_km_day2 = 3 * braking_m_s2 / 1000 * DAY_S**2
    return float(np.clip(lead_km_day2 / drag_km_day2_per_bstar(elements), -0.5, 0.5))


def _reach_s(orbit: NumericalOrbit, epoch_utc_s: float, span_s: float) -> float:
    try:
        orbit.states_gcrf(np.array([epoch_utc_s + span_s]))
    except ReentryError as error:
        return (error.time_utc_s - epoch_utc_s) / 2
    return span_s
