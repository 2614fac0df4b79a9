"""Where a fit of the elements begins: its prior, and an orbit that already meets the passes' times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.equinoctial import LONGITUDE, MEAN_MOTION
from central.dynamics.sgp4_orbit import BSTAR, ELEMENT_COUNT, Sgp4Orbit
from central.dynamics.sgp4_traits import drag_km_day2_per_bstar, fall_km_day
from central.estimation.doppler.leads import Leads, Trend, find_trend
from central.estimation.drag_history import DragHistory, density_change
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.priors import OrbitPrior, block_diagonal, covariance_root
from central.estimation.uncertainty import DRAG_WAVER, KnownOrbit, carry, element_covariance
from central.measurements.observable import Spread
from common.arrays import Bools, Floats, dot, norm
from common.constants import DAY_S
from common.elements import ElementSet
from common.frames import orbit_axes
from common.propagation import propagate_teme

DRAG_SPREAD = Spread("drag changes", least=0.5, most=10)
# How well the trend's constant, slope and curvature are taken to be known, in seconds and days.
_TREND_SIGMAS = np.array([0.3, 0.3, 0.1])
_LARGEST_BSTAR, _LEAST_KM_DAY2_PER_BSTAR = 0.1, 1.0
# The air is denser on one side of an orbit, and SGP4 misjudges how fast it rounds one off.
_RESHAPING_SHARE, _SCALE_HEIGHT_KM, _LEAST_RESHAPING_KM_DAY = 0.1, 100.0, 0.02
_LEAD_SIGMA_S = 1.0
# A burn is allowed to be this many times what it seems.
_BURN_ROOM = 2.0


@dataclass(frozen=True)
class Course:
    """What is known to have happened to the satellite since the elements in force."""

    manoeuvres: Sequence[Manoeuvre] = ()
    jump_s: float = 0.0
    """A step along the track that is to be followed."""
    drag_scale: float = 1.0
    """The multiple of the usual drag noise that a surge calls for."""
    in_air: bool = True
    """False while B* stands for a thrust."""


@dataclass(frozen=True, eq=False)
class ArcStart:
    orbit: Sgp4Orbit
    prior: OrbitPrior
    trusted: Bools
    misses_s: Floats
    """How far each pass still is ahead of the orbit."""
    drag: DragHistory
    by_bstar_km_day2: Floats
    """What each piece of drag is expected to be for a unit of B*."""


def start_arc(known: KnownOrbit, leads: Leads, course: Course, trusted: Bools | None) -> ArcStart:
    """At the leads' epoch. The passes that agree on a smooth trend are trusted too."""
    epoch_utc_s = leads.epoch_utc_s
    trend = find_trend(leads, known.elements.period_s)
    expected, covariance = _expected(known, epoch_utc_s, course)
    is_powered = bool(course.manoeuvres) or not course.in_air
    correction, covariance = _align(expected, covariance, trend, known.covariance is None, is_powered)

    elements = Sgp4Orbit(expected).with_parameters(Sgp4Orbit(expected).parameters + correction).elements
    drag = DragHistory.of(elements, -leads.days[0], course.drag_scale, course.in_air)
    pieces, reshaping_km_day = len(drag.weather), _reshaping_sigmas_km_day(elements)
    orbit = Sgp4Orbit(
        expected, np.zeros(pieces), drag.piece_days, 0 * reshaping_km_day, drag.sinking is not None
    )
    # Each piece's drag follows B* as the weather says.
    weather = np.eye(len(orbit.parameters))
    weather[ELEMENT_COUNT : ELEMENT_COUNT + pieces, BSTAR] = drag.by_drag * drag_km_day2_per_bstar(elements)
    start = orbit.with_parameters(
        weather @ (orbit.parameters + np.pad(correction, (0, len(weather) - ELEMENT_COUNT)))
    )
    prior = OrbitPrior(
        weather @ orbit.parameters,
        weather @ block_diagonal(covariance_root(covariance), drag.root_km_day2, np.diag(reshaping_km_day)),
        (None,) * ELEMENT_COUNT + (DRAG_SPREAD,) * pieces + (None,) * len(reshaping_km_day),
    )
    # The longitude comes back from the elements within one turn, and the prior must be on that same turn.
    prior.mean[LONGITUDE] = start.parameters[LONGITUDE] - correction[LONGITUDE]
    trusted = trend.agreeing if trusted is None else trend.agreeing | trusted
    start, misses_s = _through_leads(start, prior, known.elements, leads, trusted)
    return ArcStart(start, prior, trusted, misses_s, drag, weather[ELEMENT_COUNT:, BSTAR][:pieces])


def _through_leads(
    start: Sgp4Orbit, prior: OrbitPrior, old: ElementSet, leads: Leads, trusted: Bools
) -> tuple[Sgp4Orbit, Floats]:
    """The start, bent through the trusted leads where no parabola goes, and what each still misses."""
    time_utc_s = leads.epoch_utc_s + DAY_S * leads.days
    seen = propagate_teme(old, time_utc_s + leads.lead_s)[:, :3]
    sigmas_s = np.hypot(_LEAD_SIGMA_S, np.hypot(leads.measured_sigma_s, leads.clock_sigma_s))[trusted]
    for is_last in (False, False, True):
        states, partials = start.states_and_partials_teme(time_utc_s)
        radial, along, _ = orbit_axes(states[:, :3], states[:, 3:]).swapaxes(0, 1)
        speeds_km_s = dot(along, states[:, 3:])
        misses_s = np.arctan2(dot(seen, along), dot(seen, radial)) * norm(states[:, :3]) / speeds_km_s
        if is_last or np.all(np.abs(misses_s[trusted]) < 3 * sigmas_s):
            break
        by_unknowns = ((along[:, None] @ partials[:, :3])[:, 0] @ prior.root / speeds_km_s[:, None])[trusted]
        innovation = by_unknowns @ by_unknowns.T + np.diag(sigmas_s**2)
        step = by_unknowns.T @ np.linalg.solve(innovation, misses_s[trusted])
        start = start.with_parameters(start.parameters + prior.root @ step)
    return start, np.asarray(misses_s)


def _reshaping_sigmas_km_day(elements: ElementSet) -> Floats:
    """None unless the orbit sinks or climbs fast enough for it to matter."""
    share = min(
        _RESHAPING_SHARE + elements.semi_major_axis_km * elements.eccentricity / _SCALE_HEIGHT_KM, 0.5
    )
    sigma_km_day = share * abs(fall_km_day(elements))
    return np.full(2 if sigma_km_day > _LEAST_RESHAPING_KM_DAY else 0, sigma_km_day)


def _expected(known: KnownOrbit, epoch_utc_s: float, course: Course) -> tuple[ElementSet, Floats]:
    """The elements in force at the new epoch, with room for the weather and for all that has happened."""
    age_days = (epoch_utc_s - known.elements.epoch_utc_s) / DAY_S
    ratio, change = (
        density_change(known.elements, epoch_utc_s) if course.in_air and age_days > 0 else (1.0, 0.0)
    )
    expected, covariance = carry(known, epoch_utc_s, math.hypot(course.drag_scale, change / DRAG_WAVER))
    expected = replace(expected, bstar_per_earth_radius=expected.bstar_per_earth_radius * ratio)
    jump_km = abs(course.jump_s) * expected.mean_speed_km_s
    # While a clock is off the Earth turns, which looks like a turn of the plane.
    covariance += element_covariance(expected, 2 * jump_km, node_deg=abs(course.jump_s) / 240)
    return expected, covariance + sum(_manoeuvre_covariance(burn, expected) for burn in course.manoeuvres)


def _manoeuvre_covariance(manoeuvre: Manoeuvre, elements: ElementSet) -> Floats:
    """What it adds to the prior at the elements' epoch, by Gauss's near-circular equations."""
    since_s = abs(elements.epoch_utc_s - manoeuvre.time_utc_s) + manoeuvre.time_sigma_s
    room_km_s = _BURN_ROOM * np.nan_to_num(np.hypot(manoeuvre.delta_v_m_s, manoeuvre.sigma_m_s)) / 1000
    thrust_km_s_day = _BURN_ROOM * math.hypot(*manoeuvre.thrust_m_s_day or (0, 0)) / 1000
    along_km_s = max(room_km_s[1], thrust_km_s_day * since_s / DAY_S)
    thrust_km_s_day = max(thrust_km_s_day, manoeuvre.thrust_chance**0.5 * along_km_s * DAY_S / since_s)
    in_plane_rad = math.hypot(room_km_s[0], 2 * room_km_s[1], along_km_s / 5) / elements.mean_speed_km_s
    # A change of height also changes how fast the node turns.
    turn_rad = 3e-3 * 3 * along_km_s * since_s / elements.semi_major_axis_km
    tilt_deg = math.degrees(math.hypot(norm(room_km_s) / elements.mean_speed_km_s, turn_rad))
    lead_km = math.hypot(3 * along_km_s * since_s, 2 * in_plane_rad * elements.semi_major_axis_km)
    bstar = 3 * thrust_km_s_day * DAY_S / drag_km_day2_per_bstar(elements) if _can_thrust(elements) else 0
    return element_covariance(
        elements, lead_km, 3 * along_km_s * DAY_S, in_plane_rad, tilt_deg, tilt_deg, bstar
    )


def _can_thrust(elements: ElementSet) -> bool:
    """B* stands for a thrust only where SGP4 makes something of it."""
    return drag_km_day2_per_bstar(elements) > _LEAST_KM_DAY2_PER_BSTAR


def _align(
    expected: ElementSet, covariance: Floats, trend: Trend, outside: bool, is_powered: bool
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
    is_plausible = terms < 3 or abs(trend.coefficients[2]) < _LARGEST_BSTAR * by_elements[2, BSTAR]
    if not (is_plausible or (is_powered and _can_thrust(expected))):
        terms = 2
    by_elements, wanted = by_elements[:terms], trend.coefficients[:terms]
    sigmas = np.sqrt(np.diag(by_elements @ covariance @ by_elements.T))
    trend_sigmas = np.hypot(_TREND_SIGMAS[:terms], trend.sigmas[:terms])
    least = 2 * trend.sigmas[:terms] if outside else 3 * np.hypot(sigmas, trend_sigmas)
    for row, value in zip(by_elements[np.abs(wanted) > least], wanted[np.abs(wanted) > least], strict=True):
        covariance = covariance + np.outer(row, row) * (2 * value / (row @ row)) ** 2
    innovation = by_elements @ covariance @ by_elements.T + np.diag(trend_sigmas**2)
    return covariance @ by_elements.T @ np.linalg.solve(innovation, wanted), covariance
