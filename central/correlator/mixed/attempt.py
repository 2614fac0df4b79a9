"""A mixed update from its job to what it will record."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from central.correlator import archive
from central.correlator.job import Heading, Job
from central.correlator.mixed import gate
from central.correlator.mixed.decision import Decision, decide
from central.correlator.mixed.joint import Trial, fit_together
from central.correlator.mixed.kinds import Knowledge
from central.correlator.mixed.part import Observations
from central.correlator.mixed.publication import error_details, published_elements
from central.correlator.mixed_arc import ARC_DAYS, gps_for, last_days
from central.correlator.numerical import estimate_of
from central.correlator.outcome import Outcome
from central.estimation.doppler.arc_fit import NEWER_ELEMENTS_S
from central.network.gps_supply import describe_lack
from central.store.records import ElementRecord, NumericalRecord
from common.arrays import rms
from common.constants import DAY_S
from common.findings import Finding
from common.timescales import format_time

_MOST_WARNINGS = 5
# A fitted set is dated at its last normal point, a little before the end of that pass.
_EPOCH_SLACK_S = 120.0
_LEAST_SIDEWAYS_M_S = 0.1
_KINDS = ("doppler", "ranges", "angles", "gnss")


def attempt_mixed(job: Job) -> Outcome:
    base, mixture = job.heading.base, job.mixture
    assert mixture is not None
    lacking: dict[str, float] = {}
    previous = estimate_of(job.earlier)
    known = archive.known_orbit(base) if base else None

    def fit(observations: Observations) -> Trial:
        return fit_together(observations, Knowledge(gps_for(mixture, observations), known), previous)

    def arcs() -> Iterator[Observations]:
        count = 0
        for days in ARC_DAYS:
            usable, without_gps = last_days(mixture, days)
            lacking.update({each.id: each.measured.start_utc_s for each in without_gps})
            # Passes that wait for GPS orbits are no reason to fit the old ones again.
            is_stale = (
                without_gps and base and usable and usable[-1].measured.end_utc_s < _news_after_utc_s(base)
            )
            if len(usable) > count and not is_stale:
                count = len(usable)
                yield usable

    offered = arcs()
    first = next(offered, None)
    if first is None:
        outcome = Outcome(Finding("nothing-since-manoeuvre"))
    else:
        decision = decide(chain([first], offered), fit, base, previous)
        outcome = _outcome(decision, job.heading, mixture.earliest_utc_s)
    if not lacking:
        return outcome
    lack = Finding("passes-await-gps", passes=len(lacking), lack=describe_lack(list(lacking.values())))
    return replace(
        outcome,
        reason=Finding("several", findings=[outcome.reason, lack]) if first else lack,
        details={
            **outcome.details,
            "gps_lacking": sorted({format_time(each)[:10] for each in lacking.values()}),
        },
    )


def _news_after_utc_s(base: ElementRecord) -> float:
    return base.elements.epoch_utc_s + (_EPOCH_SLACK_S if base.fit else -NEWER_ELEMENTS_S)


def _outcome(decision: Decision, heading: Heading, earliest_utc_s: float) -> Outcome:
    trial, base = decision.trial, heading.base
    kept = Outcome(
        decision.objection or _describe(decision, base),
        list(trial.verdicts.values()),
        doubt_km=decision.doubt_km,
        warnings=_warnings(trial),
        electrons=trial.electrons,
    )
    if decision.objection is not None or (estimate := trial.estimate) is None:
        return kept
    if decision.is_cut:
        earliest_utc_s = trial.observations[0].measured.start_utc_s
    elements = published_elements(estimate, heading.satellite, base)
    return replace(
        kept,
        elements=elements,
        numerical=NumericalRecord(
            estimate.first_utc_s, estimate.last_utc_s, gate.next_day_km(trial), estimate.to_json()
        ),
        manoeuvre_utc_s=decision.burn.time_utc_s if decision.burn else None,
        details={
            **error_details(estimate, elements),
            "passes_used": len(trial.used),
            "earliest_utc_s": earliest_utc_s,
        },
    )


def _warnings(trial: Trial) -> list[Finding]:
    """Sources of which nothing fits, then the latest remarks on single passes."""
    counts = Counter((each.site.name, each.kind) for each in trial.observations)
    broken = counts.keys() - {(each.site.name, each.kind) for each in trial.used} if trial.used else set()
    return [
        Finding("kind-rejected", name, passes=counts[name, kind], kind=kind) for name, kind in sorted(broken)
    ] + trial.warnings[-_MOST_WARNINGS:]


def _describe(decision: Decision, base: ElementRecord | None) -> Finding:
    trial = decision.trial
    assert trial.estimate is not None
    fits = []
    for kind in _KINDS:
        if own := [trial.verdicts[each.id].details for each in trial.used if each.kind == kind]:
            scatter = rms(np.array([each.get("rms", each.get("rms_hz")) for each in own]))
            fits.append(Finding("rms-of-kind", rms=scatter, unit=own[0]["unit"], kind=kind))
    days = (trial.estimate.last_utc_s - trial.estimate.first_utc_s) / DAY_S
    span = Finding("days", days=days) if days >= 0.1 else Finding("minutes", minutes=1440 * days)
    change = (
        Finding("orbit-moved", moved_km=gate.moved_km(trial.estimate, base))
        if base
        else Finding("first-orbit")
    )
    used, passes = len(trial.used), len(trial.observations)
    fitted = Finding("fitted", used=used, passes=passes, span=span, rms=fits, change=change)
    if (burn := decision.burn) is None:
        return fitted
    size = Finding("burn-along", along_m_s=burn.along_track_m_s)
    # A smaller change across the track is lost in the orbits' errors.
    if burn.size_m_s > max(2 * abs(burn.along_track_m_s), _LEAST_SIDEWAYS_M_S):
        size = Finding("burn-oblique", along_m_s=burn.along_track_m_s, size_m_s=burn.size_m_s)
    time = Finding("time-within", time=format_time(burn.time_utc_s), sigma_min=math.ceil(burn.doubt_s / 60))
    return Finding("manoeuvre", time=time, size=size, fit=fitted)
