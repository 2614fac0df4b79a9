"""The daily update: select the arc, fit it, judge the fit, and publish or keep."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from central.correlator import archive
from central.correlator.arc import Arc, select_arc
from central.correlator.numerical import refine
from central.estimation.doppler.arc_fit import NEWER_ELEMENTS_S
from central.estimation.doppler.correction import correct_elements
from central.measurements.doppler import DopplerPass
from central.store.records import ElementRecord, Fit, FitRecord, NumericalRecord
from central.store.store import Store
from common.elements import ElementSet
from common.timescales import format_time

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Update:
    """What one update did for one satellite."""

    satellite: int
    at_utc_s: float
    status: Literal["published", "kept"]
    reason: str
    elements: ElementSet | None = None
    """In force afterwards, as of `at_utc_s`."""
    sigma_km: float | None = None
    """Their expected RMS position error over the 24 hours from `at_utc_s`."""
    warnings: tuple[str, ...] = ()
    manoeuvre_utc_s: float | None = None
    fit_id: int | None = None
    numerical_sigma_km: float | None = None
    """Of the numerical orbit kept beside a new TLE, over the day after its last observation."""
    failed: bool = False
    """An error stopped the update, as opposed to the data not supporting one."""


def run_updates(store: Store, times_utc_s: Sequence[float], satellite: int | None = None) -> Iterator[Update]:
    """Update one satellite, or all that have observations, at each time in turn.

    A numerical orbit costs ten times as much as a TLE, so a replay tries for one on its last day only.
    """
    satellites = store.observations.satellites() if satellite is None else [satellite]
    for at_utc_s in times_utc_s:
        for number in satellites:
            try:
                yield update_satellite(store, number, at_utc_s, numerical=at_utc_s == times_utc_s[-1])
            # Whatever one satellite's data does to the fit, the others still get theirs.
            except Exception as error:
                _log.debug("the update of %d failed", number, exc_info=True)
                yield _failed(store, number, at_utc_s, error)


def update_satellite(store: Store, satellite: int, at_utc_s: float, numerical: bool = True) -> Update:
    """Correct the elements in force at that time from what was observed before it."""
    base = store.elements.as_of(satellite, at_utc_s)
    if base is None:
        return Update(satellite, at_utc_s, "kept", "it has no elements; add some with `import elements`")
    arc = select_arc(store, satellite, at_utc_s, archive.clock_scatter_s(base))
    if arc is None or not arc.observations:
        return _kept(base, at_utc_s, "nothing was observed before this time")
    if base.elements.epoch_utc_s > arc.end_utc_s + NEWER_ELEMENTS_S:
        last = format_time(arc.end_utc_s)
        return _kept(base, at_utc_s, f"its elements are newer than the last observation, of {last}")
    # Fitting the same passes again would count them twice. A newly imported set is a reason to.
    seed = base.id if base.fit is None else base.fit.details.get("seed_elements_id")
    fingerprint = f"{arc.fingerprint}:{seed}"
    if earlier := store.fits.by_fingerprint(satellite, fingerprint):
        return _repeated(base, at_utc_s, arc, earlier)

    passes = [DopplerPass(each.curve, each.site, each.id) for each in arc.observations]
    correction = correct_elements(archive.known_orbit(base), passes)
    refined = refine(store, base, correction) if numerical and correction.published else None
    orbit = refined if isinstance(refined, NumericalRecord) else None
    details = archive.fit_details(correction) | {
        "seed_elements_id": seed,
        "numerical_sigma_km": orbit and orbit.sigma_km,
        "no_numerical_orbit": refined if isinstance(refined, str) else None,
    }
    fit = Fit(
        satellite=satellite,
        at_utc_s=at_utc_s,
        status="published" if correction.published else "kept",
        reason=correction.reason,
        sigma_km=correction.sigma_km(at_utc_s)
        if correction.published
        else _doubted_km(base, at_utc_s, correction.doubt_km),
        base_elements_id=base.id,
        fingerprint=fingerprint,
        manoeuvre_utc_s=correction.manoeuvre.time_utc_s if correction.manoeuvre else None,
        details=details,
    )
    elements = correction.orbit.elements
    with store.transaction():
        current = store.elements.as_of(satellite, at_utc_s) or base
        if current.id != base.id:
            return _kept(current, at_utc_s, "another command changed its elements during the fit")
        verdicts = archive.verdicts(correction.passes)
        record = store.fits.record(fit, verdicts, elements if correction.published else None, orbit)
    return Update(
        satellite,
        at_utc_s,
        fit.status,
        fit.reason,
        elements,
        fit.sigma_km,
        tuple(correction.warnings),
        fit.manoeuvre_utc_s,
        record.id,
        orbit.sigma_km if orbit else None,
    )


def _kept(base: ElementRecord, at_utc_s: float, reason: str, doubt_km: float = 0.0) -> Update:
    sigma_km = _doubted_km(base, at_utc_s, doubt_km)
    return Update(base.elements.satellite, at_utc_s, "kept", reason, base.elements, sigma_km)


def _doubted_km(base: ElementRecord, at_utc_s: float, doubt_km: float) -> float:
    return max(archive.sigma_km(base, at_utc_s), doubt_km)


def _repeated(base: ElementRecord, at_utc_s: float, arc: Arc, earlier: FitRecord) -> Update:
    reason = f"no new observations since {format_time(arc.end_utc_s)}"
    if earlier.withdrawn:
        reason += ", and their fit was rolled back"
    elif earlier.status == "kept":
        reason += f"; then: {earlier.reason}"
    kept = _kept(base, at_utc_s, reason, earlier.details.get("doubt_km") or 0.0)
    return replace(kept, warnings=tuple(earlier.details.get("warnings", ())))


def _failed(store: Store, satellite: int, at_utc_s: float, error: Exception) -> Update:
    reason = f"the update failed: {type(error).__name__}: {error}"
    base = store.elements.as_of(satellite, at_utc_s)
    kept = _kept(base, at_utc_s, reason) if base else Update(satellite, at_utc_s, "kept", reason)
    fit = Fit(
        satellite=satellite,
        at_utc_s=at_utc_s,
        status="kept",
        reason=reason,
        sigma_km=kept.sigma_km,
        base_elements_id=base.id if base else None,
    )
    return replace(kept, failed=True, fit_id=store.fits.record(fit).id)
