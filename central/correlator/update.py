"""The daily update: select the arc, fit it, judge the fit, and publish or keep."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

from central.correlator import archive
from central.correlator.arc import Arc, select_arc
from central.correlator.doppler import attempt_doppler
from central.correlator.mixed_arc import MixedArc, select_mixed_arc
from central.correlator.outcome import Outcome
from central.estimation.doppler.arc_fit import NEWER_ELEMENTS_S
from central.store.records import ElementRecord, Fit, FitRecord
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

    A numerical orbit costs ten times as much as a TLE, so a replay of Doppler curves alone tries for one
    on its last day only.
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
    """Correct the orbit in force at that time from what was observed before it, or find a first one."""
    base = store.elements.as_of(satellite, at_utc_s)
    curves = base and select_arc(store, satellite, at_utc_s, archive.clock_scatter_s(base))
    curves = curves if curves and curves.observations else None
    mixed = select_mixed_arc(store, satellite, at_utc_s, base)
    if (arc := mixed or curves) is None:
        no_elements = "it has no elements; add some with `import elements`"
        return _kept(
            satellite, base, at_utc_s, "nothing was observed before this time" if base else no_elements
        )
    if base and base.elements.epoch_utc_s > arc.end_utc_s + NEWER_ELEMENTS_S:
        last = format_time(arc.end_utc_s)
        return _kept(
            satellite, base, at_utc_s, f"its elements are newer than the last observation, of {last}"
        )
    # Fitting the same passes again would count them twice. A newly imported set is a reason to.
    seed = base and (base.id if base.fit is None else base.fit.details.get("seed_elements_id"))
    fingerprint = f"{arc.fingerprint}:{seed}"
    if earlier := store.fits.by_fingerprint(satellite, fingerprint):
        return _repeated(base, at_utc_s, arc.end_utc_s, earlier)

    outcome = _attempt(store, base, mixed, curves, numerical)
    details: dict[str, Any] = {
        **outcome.details,
        "warnings": list(outcome.warnings),
        "doubt_km": outcome.doubt_km,
        "seed_elements_id": seed,
        "numerical_sigma_km": outcome.numerical and outcome.numerical.sigma_km,
    }
    update = _kept(satellite, base, at_utc_s, outcome.reason, outcome.doubt_km)
    if elements := outcome.elements:
        sigma_km = archive.expected_km(elements, details, at_utc_s)
        update = replace(update, status="published", elements=elements, sigma_km=sigma_km)
    fit = Fit(
        satellite=satellite,
        at_utc_s=at_utc_s,
        status=update.status,
        reason=update.reason,
        sigma_km=update.sigma_km,
        base_elements_id=base.id if base else None,
        fingerprint=fingerprint,
        manoeuvre_utc_s=outcome.manoeuvre_utc_s,
        details=details,
    )
    with store.transaction():
        current = store.elements.as_of(satellite, at_utc_s)
        if current and current.id != fit.base_elements_id:
            return _kept(satellite, current, at_utc_s, "another command changed its elements during the fit")
        record = store.fits.record(fit, outcome.verdicts, outcome.elements, outcome.numerical)
        store.electrons.replace(record.id, outcome.electrons)
    return replace(
        update,
        warnings=tuple(outcome.warnings),
        manoeuvre_utc_s=fit.manoeuvre_utc_s,
        fit_id=record.id,
        numerical_sigma_km=details["numerical_sigma_km"],
    )


def _attempt(
    store: Store, base: ElementRecord | None, mixed: MixedArc | None, curves: Arc | None, numerical: bool
) -> Outcome:
    if mixed is None:
        assert base and curves
        return attempt_doppler(store, curves, base, numerical)
    # Importing numba takes a second, which most updates need not spend.
    from central.correlator.mixed.attempt import attempt_mixed

    outcome = attempt_mixed(store, mixed, base)
    if (
        outcome.elements
        or outcome.doubt_km
        or not (base and curves and curves.end_utc_s > base.elements.epoch_utc_s + 1)
    ):
        return outcome
    # Trouble with the other kinds must not cost a satellite the update that its new curves give.
    alone = attempt_doppler(store, curves, base, numerical)
    if alone.elements is None:
        return outcome
    unused = [replace(each, used=False, reason=each.reason or outcome.reason) for each in outcome.verdicts]
    return replace(
        alone,
        reason=f"from Doppler curves alone, {alone.reason}. With the other kinds: {outcome.reason}",
        verdicts=list({each.observation_id: each for each in [*unused, *alone.verdicts]}.values()),
        details={**outcome.details, **alone.details},
        electrons=outcome.electrons,
    )


def _kept(
    satellite: int, base: ElementRecord | None, at_utc_s: float, reason: str, doubt_km: float = 0.0
) -> Update:
    if base is None:
        return Update(satellite, at_utc_s, "kept", reason)
    return Update(
        satellite, at_utc_s, "kept", reason, base.elements, max(archive.sigma_km(base, at_utc_s), doubt_km)
    )


def _repeated(base: ElementRecord | None, at_utc_s: float, end_utc_s: float, earlier: FitRecord) -> Update:
    reason = f"no new observations since {format_time(end_utc_s)}"
    if earlier.withdrawn:
        reason += ", and their fit was rolled back"
    elif earlier.status == "kept" or earlier.details.get("gps_lacking"):
        reason += f"; then: {earlier.reason}"
    kept = _kept(earlier.satellite, base, at_utc_s, reason, earlier.details.get("doubt_km") or 0.0)
    return replace(kept, warnings=tuple(earlier.details.get("warnings", ())))


def _failed(store: Store, satellite: int, at_utc_s: float, error: Exception) -> Update:
    reason = f"the update failed: {type(error).__name__}: {error}"
    base = store.elements.as_of(satellite, at_utc_s)
    kept = _kept(satellite, base, at_utc_s, reason)
    fit = Fit(
        satellite=satellite,
        at_utc_s=at_utc_s,
        status="kept",
        reason=reason,
        sigma_km=kept.sigma_km,
        base_elements_id=base.id if base else None,
    )
    return replace(kept, failed=True, fit_id=store.fits.record(fit).id)
