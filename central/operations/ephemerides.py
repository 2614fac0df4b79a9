"""A satellite's best stored orbit as an OEM."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TYPE_CHECKING

import numpy as np

from central.correlator import archive
from central.correlator.numerical import stored_estimate
from central.dynamics.burns import Burn
from central.estimation.burns import through_burn
from central.estimation.decay import Reentry
from central.estimation.uncertainty import day_from, expected_error_km, state_covariances_itrf
from central.operations.burns import burns_between, orbit_at, stretches_of
from central.operations.overview import SatelliteState
from central.operations.satellites import elements_in_force, elements_nearest
from central.store.records import ElementRecord
from central.store.store import Store
from common.arrays import Floats
from common.constants import DAY_S
from common.errors import InputError
from common.findings import Finding
from common.formats.ccsds.oem import OemSegment, covariance_times_utc_s, format_oem, state_times_utc_s
from common.frames import matrix_itrf_to_gcrf, state_itrf_to_gcrf
from common.propagation import propagate_itrf
from common.timescales import format_time

if TYPE_CHECKING:
    from central.estimation.numerical.estimate import OrbitEstimate

MAX_STATES = 1_000_000
MAX_REACH_DAYS = 366

_CURRENT_DAYS, _LOST_KM = 30, 1000.0


@dataclass(frozen=True)
class ExportedEphemeris:
    text: str
    source: str
    sigma_km: float
    """Expected RMS position error over the first 24 hours."""


@dataclass(frozen=True)
class CoveredOrbit:
    """States with their covariances."""

    source: str
    sigma_km: float
    states_itrf: Callable[[Floats], Floats]
    covariances_itrf: Callable[[Floats], Floats]


def export_ephemeris(
    store: Store,
    satellite: int | None,
    start_utc_s: float,
    end_utc_s: float,
    step_s: float,
    frame: str,
    rtn: bool = False,
) -> ExportedEphemeris:
    """Of the orbits in force and nearest the start, the one with the least expected error. GCRF or ITRF.

    Each entered burn begins a new segment, so that no reader interpolates across it.
    """
    elements = elements_nearest(store, satellite, start_utc_s).elements
    if max(end_utc_s - elements.epoch_utc_s, elements.epoch_utc_s - start_utc_s) > MAX_REACH_DAYS * DAY_S:
        raise InputError(
            Finding("span-too-far", days=MAX_REACH_DAYS, epoch=format_time(elements.epoch_utc_s))
        )
    if math.ceil((end_utc_s - start_utc_s) / step_s - 1e-3) >= MAX_STATES:
        raise InputError(f"the span and step give more than the limit of {MAX_STATES:,} states")
    segments, orbits = [], []
    for first_utc_s, last_utc_s in stretches_of(store, elements.satellite, start_utc_s, end_utc_s):
        orbits.append(orbit := _best_orbit(store, elements.satellite, first_utc_s, last_utc_s))
        time_utc_s = state_times_utc_s(start_utc_s, step_s, first_utc_s, last_utc_s)
        some_utc_s = covariance_times_utc_s(time_utc_s)
        states, covariances = orbit.states_itrf(time_utc_s), orbit.covariances_itrf(some_utc_s)
        if frame == "GCRF":
            to_gcrf = matrix_itrf_to_gcrf(some_utc_s)
            states, covariances = (
                state_itrf_to_gcrf(time_utc_s, states),
                to_gcrf @ covariances @ to_gcrf.swapaxes(1, 2),
            )
        segments.append(OemSegment(time_utc_s, states, some_utc_s, covariances, [f"From {orbit.source}"]))
    identifier = elements.designator or str(elements.satellite)
    return ExportedEphemeris(
        format_oem(segments, frame, elements.name or str(elements.satellite), identifier, rtn),
        "; then ".join(orbit.source for orbit in orbits),
        _first_day_km(orbits, segments, start_utc_s),
    )


def usual_start_utc_s(state: SatelliteState, reentry: Reentry | None, now_utc_s: float) -> float:
    """Of a day's ephemeris that is of use: now, or else the orbit's epoch, and before any re-entry."""
    assert state.record is not None and state.sigma_km is not None
    epoch_utc_s = state.record.elements.epoch_utc_s
    is_current = abs(now_utc_s - epoch_utc_s) < _CURRENT_DAYS * DAY_S and state.sigma_km < _LOST_KM
    start_utc_s = now_utc_s if is_current else epoch_utc_s
    return min(start_utc_s, reentry.earliest_utc_s - DAY_S if reentry else math.inf) // 60 * 60


def stored_orbit(store: Store, record: ElementRecord, is_numerical: bool, start_utc_s: float) -> CoveredOrbit:
    """A set or the numerical orbit beside it, as its fit left it: with no later burn or doubt."""
    if is_numerical and (estimate := stored_estimate(store, record)):
        return _numerical_orbit(estimate, (), start_utc_s, 0.0)
    return _tle_orbit(record, (), start_utc_s, 0.0)


def _first_day_km(
    orbits: Sequence[CoveredOrbit], segments: Sequence[OemSegment], start_utc_s: float
) -> float:
    starts_utc_s, time_utc_s = [segment.time_utc_s[0] for segment in segments], day_from(start_utc_s)
    places = np.searchsorted(starts_utc_s, time_utc_s, "right") - 1
    if not places.any():
        return orbits[0].sigma_km
    parts = [orbits[place].covariances_itrf(time_utc_s[places == place]) for place in np.unique(places)]
    return math.sqrt(np.einsum("nii->n", np.concatenate(parts)[:, :3, :3]).mean())


def _best_orbit(store: Store, satellite: int, start_utc_s: float, end_utc_s: float) -> CoveredOrbit:
    """For a span with no burn inside it."""
    (nearest, burns), entered = orbit_at(store, satellite, start_utc_s), store.burns.of_satellite(satellite)
    epoch_utc_s = nearest.elements.epoch_utc_s
    sigma_km, best = archive.sigma_km(nearest, start_utc_s), None
    for record in {each.id: each for each in (nearest, elements_in_force(store, satellite))}.values():
        is_near = abs(record.elements.epoch_utc_s - epoch_utc_s) < MAX_REACH_DAYS * DAY_S / 10
        is_parted = burns_between(entered, record.elements.epoch_utc_s, epoch_utc_s)
        estimate = stored_estimate(store, record) if is_near and not is_parted else None
        # A TLE that was made from a numerical orbit cannot be the better of the two.
        is_source = record.id == nearest.id and record.fit and "errors_km" in record.fit.details
        if estimate and ((own_km := estimate.expected_error_km(start_utc_s)) < sigma_km or is_source):
            sigma_km, best = own_km, estimate
    last_utc_s = best.last_utc_s if best else epoch_utc_s
    doubt_km = _later_doubt_km(store, satellite, last_utc_s, start_utc_s) if end_utc_s > last_utc_s else 0.0
    if best:
        orbit = _numerical_orbit(best, burns, start_utc_s, doubt_km)
    else:
        orbit = _tle_orbit(nearest, burns, start_utc_s, doubt_km)
    times = ", ".join(format_time(burn.time_utc_s) for burn in burns)
    return replace(orbit, source=f"{orbit.source}, with the entered burn(s) of {times}") if burns else orbit


def _numerical_orbit(
    fitted: "OrbitEstimate", burns: Sequence[Burn], start_utc_s: float, doubt_km: float
) -> CoveredOrbit:
    # Importing numba takes a second, which a TLE need not spend.
    from central.estimation.numerical.entered_burns import estimate_through_burn

    estimate, last_utc_s = reduce(estimate_through_burn, burns, fitted), fitted.last_utc_s

    def covariances_itrf(time_utc_s: Floats) -> Floats:
        covariances = estimate.covariances_itrf(time_utc_s)
        covariances[time_utc_s > last_utc_s, :3, :3] += doubt_km**2 / 3 * np.eye(3)
        return covariances

    source = f"the numerical orbit of {format_time(fitted.first_utc_s)} to {format_time(last_utc_s)}"
    source += ", which later passes do not bear out" * bool(doubt_km)
    sigma_km = max(estimate.expected_error_km(start_utc_s), doubt_km * (start_utc_s + DAY_S > last_utc_s))
    return CoveredOrbit(source, sigma_km, estimate.orbit.states_itrf, covariances_itrf)


def _tle_orbit(
    record: ElementRecord, burns: Sequence[Burn], start_utc_s: float, later_doubt_km: float
) -> CoveredOrbit:
    drag_scale = record.details.get("drag_scale", 1.0)
    # The covariance holds the rest of the budget already.
    own_doubt_km = archive.error_budget(record.elements, record.details, start_utc_s).get("doubt", 0.0)
    doubt_km = max(own_doubt_km, later_doubt_km)
    known = reduce(through_burn, burns, archive.known_orbit(record))
    return CoveredOrbit(
        f"the TLE of {format_time(record.elements.epoch_utc_s)} by SGP4, as no numerical orbit is better",
        max(
            archive.sigma_km(record, start_utc_s),
            expected_error_km(known, start_utc_s, drag_scale) if burns else 0,
            doubt_km,
        ),
        partial(propagate_itrf, known.elements),
        partial(state_covariances_itrf, known, drag_scale=drag_scale, lead_km=doubt_km),
    )


def _later_doubt_km(store: Store, satellite: int, last_utc_s: float, start_utc_s: float) -> float:
    """How far off the last update found the orbit that it had to keep, if that one ends at `last_utc_s`."""
    latest = next(iter(store.fits.latest(satellite, 1)), None)
    if not (
        latest and latest.status == "kept" and (base := store.elements.get(latest.base_elements_id or 0))
    ):
        return 0.0
    stored = base.fit and store.fits.numerical_orbit(base.fit.id)
    is_about_it = last_utc_s in (base.elements.epoch_utc_s, stored and stored.last_utc_s)
    return archive.later_doubt_km(latest, start_utc_s) if is_about_it else 0.0
