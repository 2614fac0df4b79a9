"""From an outcome to the store: a satellite's fit, verdicts and orbits go in together or not at all."""

from dataclasses import replace

from central.correlator import archive
from central.correlator.exclusions import taint_of
from central.correlator.job import JobHeader
from central.correlator.outcome import Failure, Outcome, Update
from central.dynamics.burns import pending
from central.estimation.burns import departure_km
from central.estimation.decay import Reentry, reentry_of
from central.estimation.error_budget import brought_to
from central.store.records import ElementRecord, Fit
from central.store.store import Store
from common.findings import Finding, describe_warnings
from common.timescales import format_time


def publish(store: Store, header: JobHeader, outcome: Outcome) -> Update:
    with store.transaction():
        satellite, at_utc_s, base_id = (
            header.satellite,
            header.at_utc_s,
            header.base.id if header.base else None,
        )
        if renumbered := _if_renumbered(store, satellite, at_utc_s):
            return renumbered
        current = store.elements.as_of(satellite, at_utc_s)
        if current and current.id != base_id:
            return kept(satellite, current, at_utc_s, Finding("elements-changed"))
        if store.fits.repeated(satellite, header.fingerprint, at_utc_s, base_id):
            return kept(satellite, current, at_utc_s, Finding("already-fitted"))
        return _record(store, header, _as_it_stands(store, header, outcome))


def _if_renumbered(store: Store, satellite: int, at_utc_s: float) -> Update | None:
    """A fit that was under way must store nothing under a number that has gone since."""
    if (current := store.numbers.current(satellite)) == satellite:
        return None
    return kept(satellite, None, at_utc_s, Finding("renumbered", old=satellite, satellite=current))


def _as_it_stands(store: Store, header: JobHeader, outcome: Outcome) -> Outcome:
    """With what only the store knows of the set that will be in force."""
    if outcome.elements:
        rival = store.elements.in_force(header.satellite)
        if (
            not rival
            or rival.fit
            or rival.is_waiting
            or rival.elements.epoch_utc_s <= outcome.elements.epoch_utc_s
        ):
            return outcome
        time = format_time(rival.elements.epoch_utc_s)
        return replace(outcome, reason=Finding("outranked", later=rival.id, time=time, fit=outcome.reason))
    if (taint := taint_of(store, header.base, header.at_utc_s)) is None:
        return outcome
    warning, doubt_km = taint[0], max(taint[1], outcome.doubt_km)
    budget = brought_to(outcome.budget or {}, max(outcome.sigma_km or 0, doubt_km), "doubt")
    outcome = replace(outcome, doubt_km=doubt_km, budget=budget)
    if outcome.reason.code == "nothing-since-manoeuvre":
        return replace(outcome, reason=warning)
    return replace(outcome, warnings=[*outcome.warnings, warning])


def _record(store: Store, header: JobHeader, outcome: Outcome) -> Update:
    satellite, at_utc_s, base = header.satellite, header.at_utc_s, header.base
    numerical_sigma_km = outcome.numerical.sigma_km if outcome.numerical else None
    fit = Fit(
        satellite=satellite,
        at_utc_s=at_utc_s,
        status="published" if outcome.elements else "kept",
        reason=str(outcome.reason),
        sigma_km=outcome.sigma_km,
        base_elements_id=base.id if base else None,
        fingerprint=header.fingerprint,
        manoeuvre_utc_s=outcome.manoeuvre_utc_s,
        details={
            **outcome.details,
            "finding": outcome.reason.to_json(),
            **describe_warnings(outcome.warnings),
            "doubt_km": outcome.doubt_km,
            "error_budget_km": outcome.budget,
            "excluded": header.excluded,
            "seed_elements_id": header.seed_elements_id,
            "numerical_sigma_km": numerical_sigma_km,
        },
    )
    record = store.fits.record(fit, outcome.verdicts, outcome.elements, outcome.numerical)
    if outcome.electrons:
        store.electrons.replace(record.id, outcome.electrons)
    return Update(
        satellite,
        at_utc_s,
        fit.outcome,
        outcome.reason,
        outcome.elements or (base.elements if base else None),
        outcome.budget,
        tuple(outcome.warnings),
        fit.manoeuvre_utc_s,
        record.id,
        numerical_sigma_km,
        check=outcome.details.get("check"),
        burn=outcome.details.get("burn") if outcome.elements else None,
        reentry=Reentry.from_json(outcome.details.get("reentry")),
        is_provisional=bool(
            outcome.details.get("provisional") if outcome.elements else base and base.is_provisional
        ),
        rivals=outcome.details.get("rivals", ()),
        first_day_sigma_km=fit.first_day_sigma_km,
        excluded=header.excluded,
    )


def with_forecast(store: Store, update: Update) -> Update:
    """With what is to come: an entered burn, a waiting set, or re-entry. Its words change with time."""
    warnings, budget, sigma_km = list(update.warnings), update.budget, update.sigma_km
    warnings += [update.reentry.finding(update.at_utc_s)] if update.reentry else []
    if waiting := store.elements.waiting(update.satellite):
        time = format_time(waiting.elements.epoch_utc_s)
        warnings.append(Finding("future-elements", satellite=update.satellite, time=time))
    if update.elements and sigma_km is not None:
        burns = pending(store.burns.of_satellite(update.satellite), update.elements)
        if apart_km := departure_km(update.elements, burns, update.at_utc_s):
            warnings.append(Finding("burn-ahead", time=format_time(burns[0].time_utc_s), own_km=sigma_km))
            budget = {**(budget or {}), "burn": apart_km}
    return replace(update, warnings=tuple(warnings), budget=budget)


def record_failure(store: Store, satellite: int, at_utc_s: float, failure: Failure) -> Update:
    """It is stored with no fingerprint, so the next update tries again."""
    if renumbered := _if_renumbered(store, satellite, at_utc_s):
        return renumbered
    base = store.elements.as_of(satellite, at_utc_s)
    update = kept(satellite, base, at_utc_s, Finding("update-failed", cause=failure.cause))
    fit = Fit(
        satellite=satellite,
        at_utc_s=at_utc_s,
        status="kept",
        reason=str(update.reason),
        sigma_km=update.sigma_km,
        base_elements_id=base.id if base else None,
        details={"finding": update.reason.to_json(), "error_budget_km": update.budget},
    )
    return replace(update, failed=True, fit_id=store.fits.record(fit).id)


def kept(
    satellite: int, base: ElementRecord | None, at_utc_s: float, reason: Finding, doubt_km: float = 0.0
) -> Update:
    if base is None:
        return Update(satellite, at_utc_s, "kept", reason)
    budget = archive.error_budget(base.elements, base.details, at_utc_s, doubt_km)
    reentry = reentry_of(archive.known_orbit(base), at_utc_s)
    update = Update(satellite, at_utc_s, "kept", reason, base.elements, budget)
    return replace(update, reentry=reentry, is_provisional=base.is_provisional)
