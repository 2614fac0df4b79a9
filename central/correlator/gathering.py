"""From the store to a satellite's job, or to the reason why there is nothing to fit."""

import math
from collections.abc import Mapping
from dataclasses import replace

from central.calibration.records import Calibration
from central.correlator import archive, fingerprints
from central.correlator.burn_origin import origin_of
from central.correlator.clock_corrections import corrected
from central.correlator.job import Job, JobHeader
from central.correlator.outcome import Update
from central.correlator.publishing import kept
from central.correlator.references import Standing, standing_of
from central.correlator.running_check import read_history
from central.determination import arcs
from central.dynamics.burns import pending
from central.estimation.decay import Reentry
from central.estimation.doppler.arc_fit import NEWER_ELEMENTS_S
from central.estimation.doppler.leads import LEAST_CURVES
from central.store.observations import DOPPLER
from central.store.records import ElementRecord, FitRecord
from central.store.store import Store
from common.constants import DAY_S
from common.findings import Finding
from common.gnss.orbits import GnssOrbits
from common.observations.kinds import NEED_GPS_KINDS
from common.observations.observation import Observations
from common.timescales import format_time

# Other kinds count for this long. After that, Doppler curves that go on are fitted alone.
_MIXED_DAYS = 4.0
# Covers the light time, and a station's clock that is minutes off.
_GPS_MARGIN_S = 900.0


def gather(
    store: Store, satellite: int, at_utc_s: float, numerical: bool, calibrations: Mapping[str, Calibration]
) -> Job | Update:
    """Everything that the fit may need is read here, and nothing is written."""
    tracked = store.tracking.get(satellite)
    is_reference = tracked and tracked.reference
    standing = standing_of(store, satellite, at_utc_s, calibrations.values()) if is_reference else Standing()
    warnings = (standing.warning,) if standing.warning else ()
    if standing.trusted:
        base = store.elements.as_of(satellite, at_utc_s)
        return replace(kept(satellite, base, at_utc_s, Finding("reference")), warnings=warnings)
    job = _gather(store, satellite, at_utc_s, numerical, calibrations)
    if isinstance(job, Update):
        return replace(job, warnings=tuple(dict.fromkeys([*job.warnings, *warnings])))
    observations, clocks = corrected(job.observations, calibrations, job.header.base)
    return replace(
        job, observations=observations, clocks=replace(clocks, warnings=clocks.warnings + warnings)
    )


def _gather(
    store: Store, satellite: int, at_utc_s: float, numerical: bool, calibrations: Mapping[str, Calibration]
) -> Job | Update:
    base = store.elements.as_of(satellite, at_utc_s)
    ends_utc_s = store.observations.last_ends_utc_s(satellite, at_utc_s)
    end_utc_s = max(ends_utc_s.values(), default=-math.inf)
    is_mixed = any(
        kind != DOPPLER and end_utc_s - own < _MIXED_DAYS * DAY_S for kind, own in ends_utc_s.items()
    )
    entered = [burn for burn in store.burns.of_satellite(satellite) if burn.time_utc_s <= at_utc_s]
    origin = origin_of(store, base, entered) if base else None
    burns = pending(entered, origin.elements) if origin else []
    found_by_utc_s = origin.elements.epoch_utc_s if origin and origin is not base else at_utc_s
    # No arc reaches back across a manoeuvre, or to passes that an earlier update had to cut off.
    earliest_utc_s = max(
        store.fits.last_manoeuvre_utc_s(satellite, found_by_utc_s) or -math.inf,
        archive.cut_utc_s(origin),
        *(burn.time_utc_s for burn in entered if burn not in burns),
    )
    first_utc_s, ids = max(end_utc_s - arcs.LONGEST_DAYS * DAY_S, earliest_utc_s), list[str]()
    for kind in (kind for kind in ends_utc_s if is_mixed or kind == DOPPLER):
        starts_utc_s = store.observations.starts_utc_s(satellite, at_utc_s, first_utc_s, kind)
        ids += arcs.candidates(kind, starts_utc_s, end_utc_s)
    is_newer = base is not None and base.elements.epoch_utc_s > end_utc_s + NEWER_ELEMENTS_S
    if not burns and (is_newer or not (is_mixed or len(ids) >= (1 if base else LEAST_CURVES))):
        return _idle(store, satellite, at_utc_s, base, end_utc_s, is_newer)
    # Fitting the same passes again would count them twice. A newly imported set is a reason to.
    seed = None if base is None else base.fit.details.get("seed_elements_id") if base.fit else base.id
    if is_mixed:
        fingerprint = f"{fingerprints.of_mix(store, satellite, at_utc_s, ends_utc_s)}:{seed}"
    else:
        fingerprint = (
            f"{fingerprints.of_curves(store, satellite, at_utc_s, end_utc_s, earliest_utc_s)}:{seed}"
        )
    fingerprint += fingerprints.of_burns(entered, end_utc_s)
    fingerprint += fingerprints.of_clocks(store, satellite, at_utc_s, end_utc_s, calibrations)
    if earlier := store.fits.repeated(satellite, fingerprint, at_utc_s, base.id if base else None):
        return _repeated(base, at_utc_s, end_utc_s, earlier)
    observations, start = store.observations.with_ids(ids), origin if burns else base
    # An excluded pass may have been the arc's first.
    since_utc_s = max(observations[0].measured.start_utc_s - DAY_S, first_utc_s) if observations else at_utc_s
    excluded = store.observations.excluded_ids(satellite, at_utc_s, since_utc_s)
    return Job(
        JobHeader(satellite, at_utc_s, base, fingerprint, seed, excluded),
        observations,
        earliest_utc_s,
        _gps_for(store, observations),
        store.fits.numerical_orbit(start.fit.id) if start and start.fit and (numerical or is_mixed) else None,
        numerical,
        read_history(store, satellite, base),
        burns,
        origin,
        settled=_settled(store, start),
    )


def _settled(store: Store, record: ElementRecord | None) -> ElementRecord | None:
    while record and record.fit and record.is_provisional:
        before_id = record.fit.base_elements_id
        record = None if before_id is None else store.elements.get(before_id)
    return record


def _idle(
    store: Store,
    satellite: int,
    at_utc_s: float,
    base: ElementRecord | None,
    end_utc_s: float,
    is_newer: bool,
) -> Job | Update:
    """There is nothing to fit. If that leaves excluded passes in force, a job puts it on record."""
    if base and base.fit and (passes := store.fits.count_excluded(base.fit.id)):
        fingerprint = f"excluded:{base.id}:{passes}"
        if earlier := store.fits.repeated(satellite, fingerprint, at_utc_s, base.id):
            return kept(satellite, base, at_utc_s, earlier.finding, earlier.details["doubt_km"])
        return Job(
            JobHeader(satellite, at_utc_s, base, fingerprint, None), [], -math.inf, GnssOrbits(), None, False
        )
    if base is None:
        reason = Finding("needs-elements")
    elif math.isfinite(end_utc_s):
        time = format_time(end_utc_s)
        reason = Finding("elements-newer", time=time) if is_newer else Finding("nothing-since-manoeuvre")
    elif passes := len(store.observations.excluded_ids(satellite, at_utc_s)):
        reason = Finding("all-excluded", passes=passes)
    else:
        reason = Finding("nothing-observed")
    return kept(satellite, base, at_utc_s, reason)


def _gps_for(store: Store, observations: Observations) -> GnssOrbits:
    if not (
        needy := [observation.measured for observation in observations if observation.kind in NEED_GPS_KINDS]
    ):
        return GnssOrbits()
    end_utc_s = max(measured.end_utc_s for measured in needy)
    return store.gnss.between(needy[0].start_utc_s - _GPS_MARGIN_S, end_utc_s + _GPS_MARGIN_S)


def _repeated(base: ElementRecord | None, at_utc_s: float, end_utc_s: float, earlier: FitRecord) -> Update:
    time = format_time(end_utc_s if math.isfinite(end_utc_s) else earlier.at_utc_s)
    if earlier.withdrawn:
        reason = Finding("nothing-new-rolled-back", time=time)
    elif earlier.status == "kept" or earlier.details.get("gps_lacking"):
        reason = Finding("nothing-new-kept", time=time, earlier=earlier.finding)
    else:
        reason = Finding("nothing-new", time=time)
    update = kept(earlier.satellite, base, at_utc_s, reason, archive.later_doubt_km(earlier, at_utc_s))
    # A fit that was not published may know more of the fall than the elements in force.
    reentry = None if earlier.withdrawn else Reentry.from_json(earlier.details.get("reentry"))
    rivals = earlier.details.get("rivals", ())
    return replace(update, warnings=tuple(earlier.warnings), reentry=reentry or update.reentry, rivals=rivals)
