"""One satellite's passes as linear measurements of the stations' clocks and places."""

from dataclasses import dataclass, replace

import numpy as np

from central.dynamics.sgp4_orbit import Sgp4Orbit
from central.dynamics.sgp4_traits import sgp4_floor_km
from central.estimation.doppler.displacements import Displacements
from central.estimation.doppler.leads import Leads, find_trend
from central.estimation.doppler.screening import ScreenedPass, screen
from central.estimation.uncertainty import DragNoise, element_covariance
from central.measurements.doppler import OFFSET, DopplerPass
from common.arrays import Floats, norm
from common.constants import DAY_S
from common.elements import ElementSet
from common.observations.observation import Observations
from common.propagation import propagate_itrf

ROWS = 2
"""A pass fixes when the satellite came by and how near. It says little of a third direction."""
MOST_CLOCK_ERROR_S = 60.0
"""Beyond this a station's time is a mistake to mend, such as a time zone, and not an error to correct."""

# Of a trusted set, in units of SGP4's own error: along the track, and its growth in a day.
_TRUSTED_LEAD, _TRUSTED_RATE_DAY = 1.2, 0.15
_TRUSTED_BSTAR_SHARE, _LEAST_BSTAR, _TRUSTED_DRAG_SCALE = 0.1, 1e-5, 0.7
# An unlisted storm must not pass for a change of the clocks.
_FREE_DRAG_SCALE = 3.0
# This share of SGP4's error swings along the track within a day or two.
_SWING = 0.6
# SGP4 lacks gravity's longitude terms, so this share of its error recurs over one part of the Earth.
_LOCAL_SHARE, _LOCAL_KM = 0.7, 3000.0


@dataclass(frozen=True, eq=False)
class Timings:
    """Arrays have `ROWS` rows for each curve, scaled so that a curve's own errors are unit normals."""

    elements: ElementSet
    is_reference: bool
    curves: Observations
    carrier_hz: Floats
    """An entry a curve."""
    observed: Floats
    by_clock_s: Floats
    by_displacement_km: Floats
    """Radial, along-track and cross-track."""
    by_site_km: Floats
    """East and north."""
    covariance: Floats
    """Of what the curves share: the orbit's error, drag, and the transmitter's habits."""


def timings_of(elements: ElementSet, curves: Observations, is_reference: bool) -> Timings | None:
    """None if no curve is near enough to the orbit. Raises PropagationError.

    The elements of any satellite but a reference are only a guide, since the clocks may have misled them.
    """
    # The clocks are what is being measured, so their stated errors must not count.
    sources = [DopplerPass(replace(curve.curve, clock_sigma_s=0.0), curve.site) for curve in curves]
    if not (passes := screen(elements, sources).passes):
        return None
    leads = Leads.of(passes, passes[-1].track.source.middle_utc_s, elements.period_s)
    trend = find_trend(leads, elements.period_s)
    leads_s = leads.lead_s if is_reference else trend.lead_s(leads.days) + trend.residuals_s
    is_near = np.abs(leads_s if is_reference else trend.residuals_s) < MOST_CLOCK_ERROR_S
    if not is_near.any():
        return None
    passes = [screened for screened, near in zip(passes, is_near, strict=True) if near]
    whole = Displacements.of(elements, passes, leads_s[is_near])

    def rows(values: Floats) -> Floats:
        return values[:, -ROWS:].reshape(-1, *values.shape[2:])

    by_elements, by_displacement, by_wander = map(
        rows, (whole.by_elements, whole.by_displacement_km, whole.by_wander)
    )
    # The first of the wander is the offset, which no two passes share.
    covariance = by_wander[:, 1:] @ by_wander[:, 1:].T
    covariance += by_elements @ _orbit_covariance(elements, is_reference) @ by_elements.T
    covariance += _unmodelled_covariance(elements, passes, leads_s[is_near], by_displacement, is_reference)
    return Timings(
        elements,
        is_reference,
        [curves[screened.number] for screened in passes],
        np.array([screened.track.carrier_hz + screened.track.effects[OFFSET] for screened in passes]),
        rows(whole.observed),
        rows(whole.by_clock_s),
        by_displacement,
        rows(whole.by_site_km),
        covariance,
    )


def trusted_error_km(elements: ElementSet, time_utc_s: float) -> float:
    """How far along its track a reference's set is expected to be off at that time."""
    days, floor_km = (time_utc_s - elements.epoch_utc_s) / DAY_S, sgp4_floor_km(elements)
    drag_km2 = _drag_noise(elements, True).lead_covariance(days)[0, 0]
    return float(np.sqrt(drag_km2 + floor_km**2 * (_TRUSTED_LEAD**2 + (_TRUSTED_RATE_DAY * days) ** 2)))


def _drag_noise(elements: ElementSet, is_reference: bool) -> DragNoise:
    """A catalogue's long arcs average a resonance out, which then swings and does not grow."""
    return DragNoise.of(elements, _TRUSTED_DRAG_SCALE if is_reference else _FREE_DRAG_SCALE, not is_reference)


def _orbit_covariance(elements: ElementSet, is_reference: bool) -> Floats:
    bstar = abs(elements.bstar_per_earth_radius)
    if not is_reference:
        return element_covariance(elements, 2000, 200, 1e-3, 0.05, 0.2, max(bstar, 1e-3))
    lead_km, rate_km_day = sgp4_floor_km(elements) * np.array([_TRUSTED_LEAD, _TRUSTED_RATE_DAY])
    bstar = max(_TRUSTED_BSTAR_SHARE * bstar, _LEAST_BSTAR)
    return element_covariance(elements, lead_km, rate_km_day, 5e-5, 0.003, 0.003, bstar)


def _unmodelled_covariance(
    elements: ElementSet,
    passes: list[ScreenedPass],
    leads_s: Floats,
    by_displacement: Floats,
    is_reference: bool,
) -> Floats:
    """Of drag, and of the part of SGP4's error that goes with the place and heading of a pass."""
    time_utc_s = np.array([screened.track.source.middle_utc_s for screened in passes])
    states = propagate_itrf(elements, time_utc_s + leads_s)
    headings = states[:, 3:] / norm(states[:, 3:])[:, None]
    apart_km = norm(states[:, None, :3] - states[:, :3])
    alike = np.exp(-((apart_km / _LOCAL_KM) ** 2) / 2) * (1 + headings @ headings.T) / 2
    days = (time_utc_s - (elements.epoch_utc_s if is_reference else time_utc_s[0])) / DAY_S
    drag_km2 = _drag_noise(elements, is_reference).lead_covariances_km2(days)
    drag_km2 += (_SWING * sgp4_floor_km(elements)) ** 2 * np.exp(-((days[:, None] - days) ** 2) / 2)
    own = np.ix_(*2 * [np.repeat(np.arange(len(passes)), ROWS)])
    local = by_displacement * _LOCAL_SHARE * Sgp4Orbit(elements).model_error_km
    along = by_displacement[:, 1]
    return np.asarray(alike[own] * (local @ local.T) + drag_km2[own] * np.outer(along, along))
