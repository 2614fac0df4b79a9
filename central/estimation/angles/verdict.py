"""Whether the angles fix an orbit, and what to tell the user if they do not."""

from collections.abc import Sequence

import numpy as np

from central.dynamics.oblate_kepler import elements_of_states
from central.estimation.angles.in_elements import state_by_elements
from central.estimation.angles.refinement import Refined, residuals_arcsec
from central.estimation.angles.search import FirstOrbit
from central.estimation.numerical.fit import NumericalFit
from central.estimation.numerical.geometry import Shape
from central.measurements.angles import BIAS_1, BIAS_2, CLOCK, REFRACTION, AngleObservable, AnglePass
from common.arrays import Floats, norm
from common.constants import DAY_S, EARTH_RADIUS_KM
from common.elements import ElementSet
from common.errors import OrbeaconError
from common.findings import Finding
from common.frames import orbit_axes
from common.observations.angles import AZEL, RADEC
from common.propagation import propagate_teme

# Past these shares of the period and of the radius, a covariance no longer describes the error.
_VAGUE_PERIOD_SHARE, _VAGUE_POSITION_SHARE = 0.03, 0.02
_WEAK_DRIFT_KM_DAY = 100.0
_WORST_MISS_ARCSEC = 3600.0
# Chi-squared by which another count of revolutions must lose to be ruled out, and to go unmentioned.
_RULED_OUT, _FORGOTTEN = 6.0, 16.0
_FEW_POINTS = 8
# No working instrument is this far off: an antenna's pointing, a picture among the stars, and a clock.
_ODD_BIAS_ARCSEC, _ODD_CLOCK_S = {AZEL: 1800.0, RADEC: 200.0}, 3.0
_NO_REFRACTION_SHARE = -0.6


class ShortArcError(OrbeaconError):
    """The angles allow very different orbits."""


def no_orbit(passes: Sequence[AnglePass], cause: Finding, had_elements: bool) -> ShortArcError:
    points = sum(len(each.track) for each in passes)
    span_s = max(each.track.end_utc_s for each in passes) - min(each.track.start_utc_s for each in passes)
    span = Finding("seconds", seconds=span_s) if span_s < 1000 else Finding("hours", hours=span_s / 3600)
    advice = Finding("check-elements" if had_elements else "give-elements")
    return ShortArcError(Finding("arc-short", points=points, span=span, cause=cause, advice=advice))


def no_fit() -> OrbeaconError:
    return OrbeaconError(Finding("angles-fit-nothing"))


def resembles(first: FirstOrbit, elements: ElementSet) -> bool:
    """Whether the plane is within 3° and the period within a tenth, as with stale elements."""
    state = propagate_teme(elements, np.array([first.epoch_utc_s]))[0]
    pole_x, pole_y = first.trial[3:5]
    normal = np.array([2 * pole_y, -2 * pole_x, 1 - pole_x**2 - pole_y**2]) / (1 + pole_x**2 + pole_y**2)
    return bool(
        normal @ orbit_axes(state[:3], state[3:])[2] > np.cos(np.radians(3))
        and abs(first.period_s / elements.period_s - 1) < 0.1
    )


def choose(rivals: Sequence[Refined], passes: Sequence[AnglePass], warnings: list[Finding]) -> Refined:
    """The one that fits best, if the angles tell it from the next. A narrow win adds a warning."""
    if len(rivals) == 1:
        return rivals[0]
    misses = [_misses_arcsec(each, passes) for each in rivals]
    sigma_arcsec = min(float(np.median(np.concatenate(each.sigmas_arcsec))) for each in rivals)
    squares = [float(np.minimum((each / sigma_arcsec) ** 2, 25).sum()) for each in misses]
    periods_s = [Shape.of(each.fit.solution.orbit.state_gcrf).period_s for each in rivals]
    best, *rest = np.argsort(squares).tolist()
    revolutions = (rivals[best].fit.estimate.last_utc_s - rivals[best].fit.estimate.first_utc_s) / np.array(
        periods_s
    )
    for other in rest:
        if abs(revolutions[other] - revolutions[best]) > 0.3:
            period_min, rival_min = periods_s[best] / 60, periods_s[other] / 60
            if squares[other] - squares[best] < _RULED_OUT:
                raise no_orbit(
                    passes, Finding("periods-tie", period_min=period_min, rival_min=rival_min), False
                )
            if squares[other] - squares[best] < _FORGOTTEN:
                warnings.append(Finding("rival-period", period_min=period_min, rival_min=rival_min))
            break
    return rivals[int(best)]


def check(fit: NumericalFit, refined: Refined, passes: Sequence[AnglePass], had_elements: bool) -> None:
    """Raise unless the fit has settled on one orbit that explains most of the points."""
    if np.median(_misses_arcsec(refined, passes)) > _WORST_MISS_ARCSEC:
        raise no_fit()
    shape = Shape.of(fit.solution.orbit.state_gcrf)
    if (share := _period_share(fit)) > _VAGUE_PERIOD_SHARE:
        cause = Finding("period-vague", period_min=shape.period_s / 60, sigma_min=share * shape.period_s / 60)
    elif position_sigma_km(fit) > _VAGUE_POSITION_SHARE * norm(fit.solution.orbit.state_gcrf[:3]):
        cause = Finding("position-vague", sigma_km=position_sigma_km(fit))
    elif not fit.solution.converged:
        is_low = shape.perigee_radius_km < EARTH_RADIUS_KM + 150
        cause = Finding("meets-atmosphere" if is_low else "does-not-settle")
    else:
        return
    raise no_orbit(passes, cause, had_elements)


def cautions(fit: NumericalFit, observable: AngleObservable, had_elements: bool) -> list[Finding]:
    shape = Shape.of(fit.solution.orbit.state_gcrf)
    drift_km_day = _period_share(fit) * 2 * np.pi * shape.semi_major_axis_km * DAY_S / shape.period_s
    found = []
    if drift_km_day > _WEAK_DRIFT_KM_DAY:
        found.append(Finding("arc-weak", growth_km_day=drift_km_day))
    for each, effects in zip(observable.passes, np.abs(fit.solution.passes[0].effects), strict=True):
        if (
            effects[CLOCK] > _ODD_CLOCK_S
            or effects[[BIAS_1, BIAS_2]].max() > _ODD_BIAS_ARCSEC[each.track.kind]
        ):
            found.append(Finding("large-biases", site=each.site.name))
            break
    if np.median(fit.solution.passes[0].effects[:, REFRACTION]) < _NO_REFRACTION_SHARE:
        found.append(Finding("no-refraction"))
    if (good_points := len(observable.observed) // 2) < _FEW_POINTS and not had_elements:
        found.append(Finding("few-angles", points=good_points))
    return found


def position_sigma_km(fit: NumericalFit) -> float:
    return float(np.sqrt(abs(np.trace(fit.solution.covariance[:3, :3]))))


def _period_share(fit: NumericalFit) -> float:
    elements = elements_of_states(fit.solution.orbit.state_gcrf[None])[0, :6]
    by_state = np.linalg.inv(state_by_elements(elements))[0]
    return float(np.sqrt(abs(by_state @ fit.solution.covariance[:6, :6] @ by_state)) / elements[0])


def _misses_arcsec(refined: Refined, passes: Sequence[AnglePass]) -> Floats:
    solution = refined.fit.solution
    return norm(
        np.concatenate(residuals_arcsec(solution.orbit, passes, refined.used, solution.passes[0].effects))
    )
