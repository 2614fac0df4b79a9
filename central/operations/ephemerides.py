"""A satellite's best stored orbit as an OEM."""

import math
from dataclasses import dataclass

import numpy as np

from central.correlator import archive
from central.correlator.numerical import stored_estimate
from central.estimation.uncertainty import state_covariances_itrf
from central.operations.satellites import elements_in_force, elements_nearest
from central.store.records import ElementRecord
from central.store.store import Store
from common.arrays import Floats
from common.constants import DAY_S
from common.errors import InputError
from common.formats.ccsds.oem import OemSegment, covariance_times_utc_s, format_oem, state_times_utc_s
from common.frames import matrix_itrf_to_gcrf, state_itrf_to_gcrf
from common.propagation import propagate_itrf
from common.timescales import format_time

MAX_STATES = 1_000_000
MAX_REACH_DAYS = 366


@dataclass(frozen=True)
class ExportedEphemeris:
    text: str
    source: str
    sigma_km: float
    """Expected RMS position error over the first 24 hours."""


def export_ephemeris(
    store: Store,
    satellite: int | None,
    start_utc_s: float,
    end_utc_s: float,
    step_s: float,
    frame: str,
    rtn: bool = False,
) -> ExportedEphemeris:
    """Of the orbits in force and nearest the start, the one with the least expected error. GCRF or ITRF."""
    nearest = elements_nearest(store, satellite, start_utc_s)
    elements = nearest.elements
    if max(end_utc_s - elements.epoch_utc_s, elements.epoch_utc_s - start_utc_s) > MAX_REACH_DAYS * DAY_S:
        epoch = format_time(elements.epoch_utc_s)
        raise InputError(
            f"the span is over the limit of {MAX_REACH_DAYS} days from the orbit's epoch, {epoch}"
        )
    if math.ceil((end_utc_s - start_utc_s) / step_s - 1e-3) >= MAX_STATES:
        raise InputError(f"the span and step give more than the limit of {MAX_STATES:,} states")
    time_utc_s = state_times_utc_s(start_utc_s, step_s, start_utc_s, end_utc_s)
    some_utc_s = covariance_times_utc_s(time_utc_s)

    sigma_km, best = archive.sigma_km(nearest, start_utc_s), None
    for record in {each.id: each for each in (nearest, elements_in_force(store, satellite))}.values():
        is_near = abs(record.elements.epoch_utc_s - elements.epoch_utc_s) < MAX_REACH_DAYS * DAY_S / 10
        estimate = stored_estimate(store, record) if is_near else None
        # A TLE that was made from a numerical orbit cannot be the better of the two.
        is_source = record.id == nearest.id and record.fit and "errors_km" in record.fit.details
        if estimate and ((own_km := estimate.expected_error_km(start_utc_s)) < sigma_km or is_source):
            sigma_km, best = own_km, estimate
    if best:
        source = f"the numerical orbit of {format_time(best.first_utc_s)} to {format_time(best.last_utc_s)}"
        states, covariances = best.orbit.states_itrf(time_utc_s), best.covariances_itrf(some_utc_s)
        if end_utc_s > best.last_utc_s and (
            doubt_km := _later_doubt_km(store, elements.satellite, best.last_utc_s)
        ):
            source += ", which later passes do not bear out"
            sigma_km = max(sigma_km, doubt_km) if start_utc_s + DAY_S > best.last_utc_s else sigma_km
            covariances[some_utc_s > best.last_utc_s, :3, :3] += doubt_km**2 / 3 * np.eye(3)
    else:
        source = f"the TLE of {format_time(elements.epoch_utc_s)} by SGP4, as no numerical orbit is better"
        states, covariances = propagate_itrf(elements, time_utc_s), _tle_covariances_itrf(nearest, some_utc_s)
    if frame == "GCRF":
        to_gcrf = matrix_itrf_to_gcrf(some_utc_s)
        states, covariances = (
            state_itrf_to_gcrf(time_utc_s, states),
            to_gcrf @ covariances @ to_gcrf.swapaxes(1, 2),
        )
    segment = OemSegment(time_utc_s, states, some_utc_s, covariances, [f"From {source}"])
    identifier = elements.designator or str(elements.satellite)
    return ExportedEphemeris(
        format_oem([segment], frame, elements.name or str(elements.satellite), identifier, rtn),
        source,
        sigma_km,
    )


def _later_doubt_km(store: Store, satellite: int, last_utc_s: float) -> float:
    """How far off the last update found the orbit that it had to keep."""
    (latest,) = store.fits.latest(satellite, 1)
    base = store.elements.get(latest.base_elements_id or 0)
    stored = base and base.fit and store.fits.numerical_orbit(base.fit.id)
    is_about_it = latest.status == "kept" and stored and stored.last_utc_s == last_utc_s
    return float(latest.details.get("doubt_km") or 0) if is_about_it else 0.0


def _tle_covariances_itrf(record: ElementRecord, time_utc_s: Floats) -> Floats:
    details = record.fit.details if record.fit else {}
    known = archive.known_orbit(record)
    return state_covariances_itrf(
        known, time_utc_s, details.get("drag_scale", 1.0), details.get("doubt_km") or 0.0
    )
