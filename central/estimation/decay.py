"""When a decaying satellite comes down.

The fitted rate of decay sets the drag, and the air model says how it grows as the orbit sinks. The orbit's
size and shape follow Gauss's equations, averaged over a revolution.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from central.dynamics.sgp4_orbit import BSTAR
from central.dynamics.sgp4_traits import fall_km_day, perigee_height_km
from central.estimation.drag_history import present_share
from central.estimation.uncertainty import KnownOrbit, outside_covariance
from common.constants import DAY_S, EARTH_FLATTENING, EARTH_RADIUS_KM
from common.elements import ElementSet
from common.errors import PropagationError
from common.findings import Finding
from common.timescales import format_time, parse_time

HORIZON_DAYS = 30.0
_DOWN_KM, _HIGHEST_PERIGEE_KM = 120.0, 500.0
_HEIGHTS_KM = np.array([90, 105, 120, 135, 150, 170, 200, 240, 290, 350, 430, 520, 650, 1000.0])
_ANOMALIES_RAD = math.pi * (np.arange(24) + 0.5) / 24
_STEP_KM, _MOST_STEPS = 2.0, 2000
# The sigma of the logarithm of the lifetime, for the air to come and the model's profile of it.
_LOG_SIGMA = 0.13
_WINDOW_SIGMAS = 2.0
_LEAST_SIGMA_S = 1800.0
_KEYS = ("time", "earliest", "latest")


@dataclass(frozen=True)
class Reentry:
    """The window is meant to hold the fall in 19 cases of 20."""

    likeliest_utc_s: float
    earliest_utc_s: float
    latest_utc_s: float

    def finding(self, now_utc_s: float) -> Finding:
        time, earliest, latest = self.to_json().values()
        if now_utc_s > self.latest_utc_s:
            return Finding("re-entered", time=time, earliest=earliest, latest=latest)
        is_due = now_utc_s >= self.earliest_utc_s
        return Finding("re-entering" if is_due else "re-entry", time=time, earliest=earliest, latest=latest)

    @classmethod
    def from_json(cls, stored: Mapping[str, str] | None) -> "Reentry | None":
        return cls(*(parse_time(stored[key]) for key in _KEYS)) if stored else None

    def to_json(self) -> dict[str, Any]:
        times_utc_s = self.likeliest_utc_s, self.earliest_utc_s, self.latest_utc_s
        return dict(zip(_KEYS, map(format_time, times_utc_s), strict=True))


def reentry_of(known: KnownOrbit, now_utc_s: float) -> Reentry | None:
    """None unless the satellite is likely to be down within `HORIZON_DAYS` of the time."""
    elements = known.elements
    bstar, horizon_days = (
        elements.bstar_per_earth_radius,
        HORIZON_DAYS + (now_utc_s - elements.epoch_utc_s) / DAY_S,
    )
    perigee_km = perigee_height_km(elements)
    if bstar <= 0 or perigee_km > _HIGHEST_PERIGEE_KM:
        return None
    try:
        first_km_day = fall_km_day(elements)
    except PropagationError:
        return None
    # No orbit comes down before it has sunk by a scale height.
    if first_km_day * horizon_days < min(20, perigee_km - _DOWN_KM):
        return None
    if (days := _lifetime_days(elements, first_km_day * present_share(elements))) > horizon_days:
        return None
    covariance = outside_covariance(elements) if known.covariance is None else known.covariance
    log_sigma = min(math.hypot(_LOG_SIGMA, math.sqrt(covariance[BSTAR, BSTAR]) / bstar), 1.0)
    factor, margin_s = math.exp(_WINDOW_SIGMAS * log_sigma), _WINDOW_SIGMAS * _LEAST_SIGMA_S
    life_s = days * DAY_S
    spans_s = life_s, max(life_s / factor - margin_s, 0), life_s * factor + margin_s
    return Reentry(*(elements.epoch_utc_s + span_s for span_s in spans_s))


def _lifetime_days(elements: ElementSet, first_km_day: float) -> float:
    from central.dynamics.msis import shell_density_kg_m3

    times_utc_s = np.full(len(_HEIGHTS_KM), elements.epoch_utc_s)
    log_density = np.log(shell_density_kg_m3(times_utc_s, _HEIGHTS_KM))
    ground_km = EARTH_RADIUS_KM * (
        1 - EARTH_FLATTENING * math.sin(math.radians(elements.inclination_deg)) ** 2 / 2
    )
    size_km, eccentricity, cosine = elements.semi_major_axis_km, elements.eccentricity, np.cos(_ANOMALIES_RAD)
    days = strength = 0.0
    for _ in range(_MOST_STEPS):
        near = 1 - eccentricity * cosine
        height_km = size_km * near - ground_km
        if height_km[0] <= _DOWN_KM:
            return days
        density = np.exp(np.interp(height_km, _HEIGHTS_KM, log_density, right=-100))
        speed = np.sqrt((2 - near) / near)
        sinking = math.sqrt(size_km) * float(np.mean(density * speed**3 * near))
        rounding = (1 - eccentricity**2) / math.sqrt(size_km) * float(np.mean(density * speed * cosine))
        strength = strength or first_km_day / sinking
        step_km = _STEP_KM + 0.02 * size_km * eccentricity
        # The first step is half as long, which makes the sum a trapezium rule.
        days += step_km / (strength * sinking) / (1 if days else 2)
        size_km, eccentricity = size_km - step_km, max(eccentricity - step_km * rounding / sinking, 0)
    return math.inf
