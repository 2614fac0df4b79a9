"""Noticing a burn. A push of Δv along the track makes the lead change at a steady −3·Δv from then on."""

import math
from dataclasses import dataclass

import numpy as np

from central.dynamics.equinoctial import LONGITUDE, MEAN_MOTION
from central.dynamics.sgp4_orbit import daily_push_km, sgp4_floor_km
from central.estimation.doppler.leads import Leads, Trend
from central.estimation.manoeuvre import Manoeuvre
from central.estimation.uncertainty import DragNoise, element_covariance
from central.measurements.robust import MAD_TO_SIGMA
from common.arrays import Bools, Floats
from common.constants import DAY_S
from common.elements import ElementSet

# Any two revolutions lie on some line, so it takes three on each side to show a kink.
LEAST_REVOLUTIONS = 3
# Twice the log likelihood ratio at which a kink is believed.
_EVIDENCE = 30.0
# The same at which it is only reckoned with, if it is so recent that the fit may not have followed it.
_HINT, _RECENT_DAYS = 9.0, 2.0
_NEWEST_DAYS = 0.08
# A few passes can agree by luck, so the stated clocks count as this many.
_TRUSTED_PASSES = 10
_MOST_TRIAL_TIMES = 80
# The busiest stations get a clock bias each. Those of any others count as noise.
_MOST_BIASES = 12
_STUDENT_DEGREES = 4.0
_WILD_SIGMAS = 6.0
_FREE_S = 1e4
_WAVES_KM = (3.0, 0.5, 0.3)


@dataclass(frozen=True, eq=False)
class _Kink:
    """The likeliest one. Days count from the leads' epoch."""

    days: float
    sigma_days: float
    rate_km_day: float
    evidence: float
    agreeing: Bools


def find_manoeuvre(leads: Leads, trend: Trend, elements: ElementSet) -> Manoeuvre | None:
    """Look for a kink in the leads that the wavering of drag does not explain."""
    kink = _best_kink(leads, trend.lead_s(leads.days) + trend.residuals_s, elements)
    if kink is None or kink.evidence < _EVIDENCE:
        return None
    after = leads.days > kink.days
    revolutions = min(len(set(leads.revolution[side & kink.agreeing])) for side in (after, ~after))
    if kink.agreeing[after].mean() < 0.7 or revolutions < LEAST_REVOLUTIONS:
        return None
    along_m_s = -1000 * kink.rate_km_day / DAY_S / 3
    return Manoeuvre.near(leads.epoch_utc_s + kink.days * DAY_S, kink.sigma_days * DAY_S, along_m_s)


def possible_drift_km(leads: Leads, trend: Trend, used: Bools, elements: ElementSet) -> float:
    """How far a burn that is likely, but too recent or small to be sure of, leads by the next midday."""
    lead_s = (trend.lead_s(leads.days) + trend.residuals_s)[used]
    kink = _best_kink(leads.select(used), lead_s, elements)
    if kink is None or kink.evidence < _HINT or kink.days < -_RECENT_DAYS:
        return 0.0
    # Good clocks show SGP4's own errors as kinks too, but small ones.
    if abs(kink.rate_km_day * kink.days) < _WILD_SIGMAS * sgp4_floor_km(elements):
        return 0.0
    return abs(kink.rate_km_day) * (0.5 - kink.days)


def _best_kink(leads: Leads, lead_s: Floats, elements: ElementSet) -> _Kink | None:
    last = leads.revolution[-1]
    if last + 1 < LEAST_REVOLUTIONS + 2:
        return None
    earliest = leads.days[leads.revolution == LEAST_REVOLUTIONS - 1][-1]
    # A kink just before the last pass could be of any steepness.
    latest = max(leads.days[-1] - _NEWEST_DAYS, earliest + 1e-3)
    trial_days = np.linspace(earliest, latest, min(_MOST_TRIAL_TIMES, 2 + int((latest - earliest) / 0.03)))
    busiest = np.sort(np.argsort(-np.bincount(leads.station), kind="stable")[:_MOST_BIASES])
    is_biased = leads.station[:, None] == busiest
    smooth = _smooth_columns_s(leads, is_biased, elements)
    # The last trial has no kink.
    kinks = _FREE_S * np.maximum(leads.days - np.append(trial_days, np.inf)[:, None], 0)
    designs = np.concatenate([np.broadcast_to(smooth, (len(kinks), *smooth.shape)), kinks[..., None]], axis=2)

    least_sigma_s = np.hypot(leads.measured_sigma_s, sgp4_floor_km(elements) / elements.mean_speed_km_s)
    sigma_s = np.hypot(least_sigma_s, leads.clock_sigma_s)
    _, misses, costs = _robust_fits(designs, lead_s, sigma_s)
    # Stated clocks may be far better or worse than the real ones.
    scale = MAD_TO_SIGMA * np.median(np.abs(misses[costs.argmin()])) * (len(lead_s) + 4) / (len(lead_s) - 4)
    scale = max(scale, _TRUSTED_PASSES / (len(lead_s) + _TRUSTED_PASSES))
    solutions, misses, costs = _robust_fits(designs, lead_s, np.maximum(scale * sigma_s, least_sigma_s))

    best = int(costs[:-1].argmin())
    likely_days = trial_days[costs[:-1] < costs[best] + 4]
    return _Kink(
        float(trial_days[best]),
        float(np.ptp(likely_days) / 2 + trial_days[1] - trial_days[0]),
        float(_FREE_S * solutions[best, -1] * elements.mean_speed_km_s),
        float(costs[-1] - costs[best]),
        np.abs(misses[best]) < 3,
    )


def manoeuvre_covariance(manoeuvre: Manoeuvre, elements: ElementSet) -> Floats:
    """What the burn adds to the prior at the elements' epoch, by Gauss's near-circular equations."""
    if manoeuvre.along_track_m_s is None:
        along_km_s, across_km_s = 1e-4, 1e-2
    else:
        along_km_s = across_km_s = max(2e-3 * abs(manoeuvre.along_track_m_s), 2e-5)
    tilt_rad = across_km_s / elements.mean_speed_km_s
    lead_km = math.hypot(3 * along_km_s * manoeuvre.time_sigma_s, 2 * tilt_rad * elements.semi_major_axis_km)
    covariance = element_covariance(
        elements, lead_km, 0, 2 * tilt_rad, math.degrees(tilt_rad), math.degrees(tilt_rad)
    )
    drift = np.zeros(len(covariance))
    drift[MEAN_MOTION] = 3 * along_km_s / elements.semi_major_axis_km
    drift[LONGITUDE] = drift[MEAN_MOTION] * (elements.epoch_utc_s - manoeuvre.time_utc_s)
    return covariance + np.outer(drift, drift)


def _smooth_columns_s(leads: Leads, is_biased: Bools, elements: ElementSet) -> Floats:
    """What each unit-normal cause adds to each lead, with no burn: a line, drag, biases and waves."""
    drag, days = DragNoise.of(elements), math.ceil(-leads.days[0]) + 1
    # The old elements' B* may be quite wrong, so a steady acceleration is far less bound than its changes.
    accelerations = np.column_stack([drag.daily_root(days), np.full(days, 30 * drag.waver_km_day2)])
    pushes_s = daily_push_km(-leads.days, days) @ accelerations / elements.mean_speed_km_s
    biases_s = is_biased * leads.clock_sigma_s[:, None]
    # Errors of eccentricity and plane show once a revolution, and those of SGP4 once and twice a day.
    phases = math.tau * leads.days[:, None] * [elements.mean_motion_rev_day, 1, 2]
    waves_s = np.hstack([np.cos(phases), np.sin(phases)]) * np.tile(_WAVES_KM, 2) / elements.mean_speed_km_s
    return np.column_stack([_FREE_S * np.vander(leads.days, 2), pushes_s, biases_s, waves_s])


def _robust_fits(designs: Floats, lead_s: Floats, sigma_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Solutions, normalised misses and costs: least absolute values to get near, then Student's t."""
    designs, targets = designs / sigma_s[:, None], lead_s / sigma_s
    weights = np.ones(designs.shape[:2])
    for iteration in range(14):
        weighted = (designs * weights[..., None]).swapaxes(1, 2)
        normal = weighted @ designs + np.eye(designs.shape[2])
        solutions = np.linalg.solve(normal, (weighted @ targets)[..., None])
        misses = targets - (designs @ solutions)[..., 0]
        if iteration < 10:
            weights = 1 / np.maximum(np.abs(misses), 1)
        else:
            weights = (_STUDENT_DEGREES + 1) / (_STUDENT_DEGREES + misses**2)
    data_costs = (_STUDENT_DEGREES + 1) * np.log1p(np.minimum(misses**2, _WILD_SIGMAS**2) / _STUDENT_DEGREES)
    return (
        np.asarray(solutions[..., 0], float),
        misses,
        data_costs.sum(axis=1) + (solutions**2).sum(axis=(1, 2)),
    )
