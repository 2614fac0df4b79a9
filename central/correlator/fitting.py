"""From a job to its outcome. Nothing here touches the store."""

import logging
from dataclasses import replace

from central.correlator import archive
from central.correlator.doppler import attempt_doppler
from central.correlator.job import Job
from central.correlator.outcome import Failure, Outcome
from central.store.records import Verdict
from common.findings import Finding

_log = logging.getLogger(__name__)


def fit_job(job: Job) -> Outcome:
    outcome, base, at_utc_s = _attempt(job), job.heading.base, job.heading.at_utc_s
    if outcome.elements:
        own_km = archive.expected_km(outcome.elements, outcome.details, at_utc_s)
    elif base:
        own_km = archive.sigma_km(base, at_utc_s)
    else:
        return outcome
    return replace(outcome, sigma_km=max(own_km, outcome.doubt_km))


def try_job(job: Job) -> Outcome | Failure:
    try:
        return fit_job(job)
    # Whatever one satellite's data does to the fit, the others still get theirs.
    except Exception as error:
        _log.debug("the fit of %d failed", job.heading.satellite, exc_info=True)
        return Failure.of(error)


def _attempt(job: Job) -> Outcome:
    if job.mixture is None:
        return attempt_doppler(job)
    # Importing numba takes a second, which most updates need not spend.
    from central.correlator.mixed.attempt import attempt_mixed

    outcome, base = attempt_mixed(job), job.heading.base
    has_new_curves = base and job.curves and job.curves.end_utc_s > base.elements.epoch_utc_s + 1
    if outcome.elements or outcome.doubt_km or not has_new_curves:
        return outcome
    # Trouble with the other kinds must not cost a satellite the update that its new curves give.
    alone = attempt_doppler(job)
    if alone.elements is None:
        return outcome
    unused = [
        Verdict.of(verdict.observation_id, verdict.rejection or outcome.reason, verdict.details)
        for verdict in outcome.verdicts
    ]
    return replace(
        alone,
        reason=Finding("doppler-alone", fit=alone.reason, others=outcome.reason),
        verdicts=list({each.observation_id: each for each in [*unused, *alone.verdicts]}.values()),
        details={**outcome.details, **alone.details},
        electrons=outcome.electrons,
    )
