"""One fit of the elements to an arc of screened passes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.equinoctial import LONGITUDE, MEAN_MOTION
from central.dynamics.sgp4_orbit import BSTAR, ELEMENT_COUNT, Sgp4Orbit, drag_km_day2_per_bstar
from central.estimation.doppler.kinks import manoeuvre_covariance
from central.estimation.doppler.leads import Leads, Trend, find_trend
from central.estimation.doppler.screening import ScreenedPass
from central.estimation.least_squares import Solution, estimate
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.priors import OrbitPrior, block_diagonal, covariance_root
from central.estimation.uncertainty import DragNoise, KnownOrbit, carry, element_covariance
from central.measurements.doppler import CLOCK, DopplerObservable
from central.measurements.observable import Spread
from common.arrays import Floats, rms
from common.constants import DAY_S
from common.elements import ElementSet
from common.formats.tle import round_as_tle

_DRAG_SPREAD = Spread("drag changes", least=0.5, most=10)
# No pass reveals an error that all the clocks share. This much of the best one's sigma is counted as such.
COMMON_CLOCK_SHARE = 0.12
# How well the trend's constant, slope and curvature are taken to be known, in seconds and days.
_TREND_SIGMAS = np.array([0.3, 0.3, 0.1])
# A fit must be the newer set to come into force, so it follows elements dated this long after its last pass.
NEWER_ELEMENTS_S = DAY_S
_TLE_EPOCH_STEP_S = 1e-8 * DAY_S
_LARGEST_BSTAR = 0.1
_LONGEST_DRAG_DAYS = 60


@dataclass(frozen=True, eq=False)
class ArcFit:
    passes: Sequence[ScreenedPass]
    leads: Leads
    trend: Trend
    solution: Solution[Sgp4Orbit]
    orbit: KnownOrbit
    """Rounded as a TLE, which is how it would be published."""
    observable: DopplerObservable
    """Its first guesses put each pass at its own time, whatever its clock is said to be."""

    @property
    def drag_scale(self) -> float:
        return self.solution.spreads[_DRAG_SPREAD.name]

    @property
    def clock_scatter_s(self) -> float:
        (results,) = self.solution.passes
        return rms(results.effects[results.used, CLOCK])


def fit_arc(known: KnownOrbit, passes: Sequence[ScreenedPass], manoeuvre: Manoeuvre | None = None) -> ArcFit:
    """Fit at the epoch of the last observation. After a manoeuvre, give only the passes that follow it."""
    last_utc_s = max(each.track.source.curve.end_utc_s for each in passes)
    if 0 < known.elements.epoch_utc_s - last_utc_s <= NEWER_ELEMENTS_S:
        last_utc_s = known.elements.epoch_utc_s + _TLE_EPOCH_STEP_S
    epoch_utc_s = round_as_tle(replace(known.elements, epoch_utc_s=last_utc_s)).epoch_utc_s
    expected, covariance = carry(known, epoch_utc_s)
    if manoeuvre is not None:
        covariance += manoeuvre_covariance(manoeuvre, expected)
    leads = Leads.of(passes, epoch_utc_s, expected.period_s)
    trend = find_trend(leads, expected.period_s)
    widen = known.covariance is None or manoeuvre is None
    correction, covariance = _align(expected, covariance, trend, known.covariance is None, widen)

    days = min(math.ceil(-leads.days[0]) + 1, _LONGEST_DRAG_DAYS)
    orbit = Sgp4Orbit(expected, np.zeros(days))
    start = orbit.with_parameters(orbit.parameters + np.append(correction, np.zeros(days)))
    prior = OrbitPrior(
        orbit.parameters,
        block_diagonal(covariance_root(covariance), DragNoise.of(start.elements).daily_root(days)),
        (None,) * ELEMENT_COUNT + (_DRAG_SPREAD,) * days,
    )
    # The longitude comes back from the elements within one turn, and the prior must be on that same turn.
    prior.mean[LONGITUDE] = start.parameters[LONGITUDE] - correction[LONGITUDE]
    tracks = []
    for each, miss_s in zip(passes, trend.residuals_s, strict=True):
        effects = each.track.effects.copy()
        effects[CLOCK] = -miss_s
        tracks.append(replace(each.track, effects=effects))
    observable = DopplerObservable(tracks)
    solution = estimate(start, prior, [observable], [trend.agreeing])

    clock_sigmas_s = leads.clock_sigma_s[solution.passes[0].used]
    common_km = COMMON_CLOCK_SHARE * min(clock_sigmas_s, default=0) * expected.mean_speed_km_s
    covariance = solution.covariance[:ELEMENT_COUNT, :ELEMENT_COUNT] + element_covariance(expected, common_km)
    fitted = KnownOrbit(_as_published(solution.orbit.elements), covariance)
    return ArcFit(passes, leads, trend, solution, fitted, observable)


def _align(
    expected: ElementSet, covariance: Floats, trend: Trend, outside: bool, widen: bool
) -> tuple[Floats, Floats]:
    """The change of elements that gives the trend, and the prior widened if the trend shows it too narrow.

    The change is the prior's conditional mean, so the node and perigee move as a stale orbit's really do.
    """
    motion_rad_s = math.tau / expected.period_s
    by_elements = np.zeros((3, ELEMENT_COUNT))
    by_elements[0, LONGITUDE] = 1 / motion_rad_s
    by_elements[1, MEAN_MOTION] = DAY_S / motion_rad_s
    by_elements[2, BSTAR] = drag_km_day2_per_bstar(expected) / 2 / expected.mean_speed_km_s
    terms = len(trend.coefficients)
    if terms == 3 and abs(trend.coefficients[2]) >= _LARGEST_BSTAR * by_elements[2, BSTAR]:
        terms = 2
    by_elements, wanted = by_elements[:terms], trend.coefficients[:terms]
    sigmas = np.sqrt(np.diag(by_elements @ covariance @ by_elements.T))
    for row, value, sigma, trend_sigma in zip(by_elements, wanted, sigmas, _TREND_SIGMAS, strict=False):
        if outside or (widen and abs(value) > 3 * math.hypot(sigma, trend_sigma)):
            covariance = covariance + np.outer(row, row) * (2 * value / (row @ row)) ** 2
    innovation = by_elements @ covariance @ by_elements.T + np.diag(_TREND_SIGMAS[:terms] ** 2)
    return covariance @ by_elements.T @ np.linalg.solve(innovation, wanted), covariance


def _as_published(elements: ElementSet) -> ElementSet:
    """SGP4 ignores the derivatives of mean motion, but older trackers take their drag from the first."""
    drag_km_day2 = elements.bstar_per_earth_radius * drag_km_day2_per_bstar(elements)
    return round_as_tle(
        replace(
            elements,
            mean_motion_dot_rev_day2=drag_km_day2 / (2 * math.tau * elements.semi_major_axis_km),
            mean_motion_ddot_rev_day3=0.0,
            element_number=(elements.element_number + 1) % 10_000,
        )
    )
