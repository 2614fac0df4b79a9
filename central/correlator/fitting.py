"""From a job to its outcome. Nothing here touches the store."""

import logging
from contextlib import suppress
from dataclasses import replace
from typing import Any

from central.correlator import archive
from central.correlator.burn_fitting import across_burns
from central.correlator.clock_jobs import ClockJob
from central.correlator.electrons import columns_of
from central.correlator.job import Job
from central.correlator.numerical import estimate_of, numerical_beside, numerical_budget, record_of
from central.correlator.outcome import Failure, Outcome
from central.correlator.repeats import without_repeats
from central.correlator.running_check import with_check
from central.determination.account import Determination
from central.determination.arcs import arcs_of
from central.determination.fits import determine
from central.determination.gate import are_curves
from central.determination.sgp4 import FittedElements
from central.determination.trial import Prior
from central.estimation.decay import reentry_of
from central.estimation.doppler.arc_fit import NEWER_ELEMENTS_S
from central.estimation.error_budget import tle_budget
from central.network.gps_supply import FITTING_SIGMA_M, describe_lack
from central.store.records import Verdict
from common.constants import DAY_S
from common.errors import OrbeaconError
from common.findings import Finding
from common.observations.kinds import NEED_GPS_KINDS
from common.observations.observation import Observations
from common.timescales import format_time

_log = logging.getLogger(__name__)

# A fitted set is dated at its last normal point, a little before the end of that pass.
_EPOCH_SLACK_S = 120.0


def fit_job(job: Job) -> Outcome:
    base, at_utc_s = job.header.base, job.header.at_utc_s
    observations, repeats = without_repeats(job.observations)
    job = replace(job, observations=observations)
    outcome = across_burns(job, _attempt) if job.burns else _attempt(job)
    outcome = _with_reentry(replace(outcome, verdicts=[*outcome.verdicts, *repeats]), job)
    outcome = job.clocks.of_outcome(outcome)
    if outcome.elements:
        elements, details = outcome.elements, {**outcome.details, "doubt_km": outcome.doubt_km}
        first = {"first_day_budget_km": archive.error_budget(elements, details, elements.epoch_utc_s)}
        outcome = replace(outcome, details={**outcome.details, **first})
    elif base:
        elements, details = base.elements, dict(base.details)
    else:
        return outcome
    return replace(outcome, budget=archive.error_budget(elements, details, at_utc_s, outcome.doubt_km))


def _with_reentry(outcome: Outcome, job: Job) -> Outcome:
    """By the newest orbit there is, which is not published if the satellite may be down by now."""
    base, at_utc_s = job.header.base, job.header.at_utc_s
    reentry = (
        reentry_of(archive.known_of(outcome.elements, outcome.details), at_utc_s)
        if outcome.elements
        else None
    )
    if base and not reentry and (expected := reentry_of(archive.known_orbit(base), at_utc_s)):
        # The last passes of a falling satellite can fit anything. It is saved once it outlives its window.
        is_saved = outcome.elements and not expected.earliest_utc_s <= at_utc_s <= expected.latest_utc_s
        is_heard = outcome.elements and outcome.elements.epoch_utc_s > min(
            expected.latest_utc_s, at_utc_s - DAY_S
        )
        reentry = None if is_saved and is_heard else expected
    if reentry and outcome.elements and at_utc_s >= reentry.earliest_utc_s:
        outcome = replace(
            outcome, reason=Finding("may-be-down"), elements=None, numerical=None, manoeuvre_utc_s=None
        )
    return replace(outcome, details={**outcome.details, "reentry": reentry and reentry.to_json()})


def try_job(job: Job | ClockJob) -> Any:
    """A fit's Outcome or a group's Calibrations, or else a Failure."""
    try:
        return fit_job(job) if isinstance(job, Job) else job.run()
    # Whatever one job's data does to it, the others still get their results.
    except Exception as error:
        _log.debug("a job of the update failed", exc_info=True)
        return Failure.of(error)


def _attempt(job: Job) -> Outcome:
    """The outcome of the passes that can be fitted, with a word of those that wait for GPS orbits."""
    if not job.observations:
        return Outcome(Finding("nothing-since-manoeuvre"))
    waiting = [
        observation
        for observation in job.observations
        if observation.kind in NEED_GPS_KINDS
        and not job.gps.covers(
            observation.measured.start_utc_s, observation.measured.end_utc_s, FITTING_SIGMA_M
        )
    ]
    if not waiting:
        return _with_fallback(job, job.observations)
    starts_utc_s, base = [observation.measured.start_utc_s for observation in waiting], job.header.base
    lack = Finding("passes-await-gps", passes=len(waiting), lack=describe_lack(starts_utc_s))
    details = {"gps_lacking": sorted({format_time(start_utc_s)[:10] for start_utc_s in starts_utc_s})}
    usable = [observation for observation in job.observations if observation not in waiting]
    news_utc_s = (
        base.elements.epoch_utc_s + (_EPOCH_SLACK_S if base.fit else -NEWER_ELEMENTS_S) if base else 0
    )
    # Passes that wait are no reason to fit the old ones again.
    if not usable or (base and usable[-1].measured.end_utc_s < news_utc_s):
        return Outcome(lack, details=details)
    outcome = _with_fallback(job, usable)
    reason = Finding("several", findings=[outcome.reason, lack])
    return replace(outcome, reason=reason, details={**outcome.details, **details})


def _with_fallback(job: Job, observations: Observations) -> Outcome:
    """Trouble with the other kinds must not cost a satellite the update that its new curves give."""
    outcome, base = _fit(job, observations), job.header.base
    curves = [observation for observation in observations if observation.kind == "doppler"]
    has_new_curves = base and curves and curves[-1].measured.end_utc_s > base.elements.epoch_utc_s + 1
    if outcome.elements or outcome.doubt_km or not has_new_curves or are_curves(observations):
        return outcome
    if (alone := _fit(job, curves)).elements is None:
        return outcome
    unused = [
        Verdict.of(verdict.observation_id, verdict.rejection or outcome.reason, verdict.details)
        for verdict in outcome.verdicts
    ]
    return replace(
        alone,
        reason=Finding("doppler-alone", fit=alone.reason, others=outcome.reason),
        verdicts=list({verdict.observation_id: verdict for verdict in [*unused, *alone.verdicts]}.values()),
        electrons=outcome.electrons,
    )


def _fit(job: Job, observations: Observations) -> Outcome:
    base = job.header.base
    fitted = base.elements if base and base.fit and not base.is_provisional else None
    arcs = list(arcs_of(observations, archive.clock_scatter_s(base), fitted))
    earlier = None if are_curves(observations) else estimate_of(job.earlier)
    prior, at_utc_s = job.prior or _prior(job, observations), job.header.at_utc_s
    prior = prior and replace(job.clocks.of_prior(prior), now_utc_s=at_utc_s)
    found = determine(arcs, prior, job.gps, earlier, job.header.satellite, at_utc_s)
    decision = found.decision
    kept = Outcome(
        found.reason,
        [Verdict.of(fit.observation.id, fit.rejection, fit.to_json()) for fit in found.passes],
        doubt_km=decision.doubt_km,
        warnings=found.warnings,
        electrons={
            own_id: content and columns_of(content) for own_id, content in decision.trial.electrons.items()
        },
    )
    if found.orbit is None:
        if decision.rivals:
            kept = replace(kept, details={"rivals": [rival.to_json() for rival in decision.rivals]})
        # There may be no TLE of a numerical orbit.
        with suppress(OrbeaconError):
            if job.prior and decision.trial.orbit:
                kept = replace(kept, tentative=decision.trial.orbit.elements)
        return with_check(kept, found, job)
    published = with_check(_with_orbit(kept, found, job), found, job)
    first_utc_s = min(observation.measured.start_utc_s for observation in decision.trial.observations)
    return replace(
        published,
        manoeuvre_utc_s=decision.manoeuvre.time_utc_s if decision.manoeuvre else None,
        details={
            **published.details,
            "earliest_utc_s": first_utc_s if decision.cut else job.earliest_utc_s,
            "burn": decision.manoeuvre and decision.manoeuvre.to_json(),
        },
    )


def _prior(job: Job, observations: Observations) -> Prior | None:
    """Curves go back to what a provisional orbit was made from, so that no pass counts twice or misleads."""
    base = job.header.base
    is_superseded = bool(base and base.is_provisional and are_curves(observations))
    if (start := job.settled if is_superseded else base) is None:
        return None
    return replace(archive.prior_of(start), allows_provisional=not job.burns, is_superseded=is_superseded)


def _with_orbit(outcome: Outcome, found: Determination, job: Job) -> Outcome:
    """A TLE and perhaps a numerical orbit beside it, or a numerical orbit and its best TLE."""
    if not isinstance(found.orbit, FittedElements):
        from central.correlator.best_elements import with_best_elements

        return with_best_elements(outcome, found, job.header)
    fit, beside = found.orbit.fit, numerical_beside(found, job.earlier) if job.numerical else None
    refusal = beside if isinstance(beside, Finding) else None
    # Entered burns add doubts of their own, which hold from the first.
    first_km = None if job.burns else found.decision.first_doubt_km
    details = {
        "covariance": fit.orbit.covariance,
        "provisional": found.is_provisional,
        "searched": found.decision.model.prior is None,
        "memory": found.decision.memory.to_json(),
        "drag_scale": fit.drag_scale,
        "own_budget_km": tle_budget(fit.orbit, found.orbit.last_utc_s, fit.drag_scale, fit.covariance_parts),
        "first_doubt": first_km and {"sigma_km": first_km, "until_utc_s": job.header.at_utc_s},
        "clock_scatter_s": fit.clock_scatter_s,
        "no_numerical_orbit": refusal and str(refusal),
        "no_numerical_orbit_finding": refusal and refusal.to_json(),
    }
    if beside and not isinstance(beside, Finding):
        outcome = replace(outcome, numerical=record_of(beside))
        details["numerical_budget_km"] = numerical_budget(beside)
    return replace(outcome, elements=fit.orbit.elements, details=details)
