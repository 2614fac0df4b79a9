"""Which arc to fit, and what to make of it: a new orbit, a manoeuvre, or a reason to keep the old one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from central.correlator.mixed import gate
from central.correlator.mixed.changes import Change, Fitter, find_change
from central.correlator.mixed.comparison import Burn, agree
from central.correlator.mixed.joint import Trial
from central.correlator.mixed.part import Observations
from central.estimation.numerical.estimate import OrbitEstimate
from central.store.records import ElementRecord, Verdict
from common.constants import DAY_S
from common.findings import Finding
from common.timescales import format_time

# A longer arc must cut the error to this share, or the limit lies in the forces and not in the data.
_WORTHWHILE_SHARE = 0.85
# One pass alone does not overturn an orbit.
_WITNESSES = 2


@dataclass(frozen=True, eq=False)
class Decision:
    trial: Trial
    objection: Finding | None
    """None if the trial's estimate is to be published."""
    burn: Burn | None = None
    doubt_km: float = 0.0
    """How far the newest passes suggest that the satellite is from the orbit that is in force afterwards."""

    @property
    def is_cut(self) -> bool:
        """The trial is of the arc's end alone, and later arcs must not reach back past it."""
        return len(self.trial.verdicts) > len(self.trial.observations)


def decide(
    arcs: Iterator[Observations], fit: Fitter, base: ElementRecord | None, previous: OrbitEstimate | None
) -> Decision:
    """`arcs` are ever longer, and end together. `previous` is the numerical orbit kept beside `base`."""
    decision = _judge(fit(next(arcs)), fit, base, previous)
    while _wants_more(decision) and (arc := next(arcs, None)):
        longer = _judge(fit(arc), fit, base, previous)
        is_better = gate.next_day_km(longer.trial) < _WORTHWHILE_SHARE * gate.next_day_km(decision.trial)
        if decision.objection is None and not (is_better and longer.objection is None):
            break
        decision = longer if is_better or longer.objection is None else decision
    return decision


def _wants_more(decision: Decision) -> bool:
    if decision.burn or decision.doubt_km or decision.is_cut:
        return False
    estimate = decision.trial.estimate
    return estimate is None or decision.objection is not None or not gate.has_enough_data(estimate)


def _judge(whole: Trial, fit: Fitter, base: ElementRecord | None, previous: OrbitEstimate | None) -> Decision:
    if previous and whole.observations[-1].measured.end_utc_s > previous.last_utc_s + gate.TRUST_DAYS * DAY_S:
        previous = None
    change = find_change(whole, fit, previous)
    if change and (decision := _judge_change(whole, change, base, previous)):
        return decision
    objection = _objection(whole, base, previous)
    if objection and change and change.before is None and len(change.after.used) >= _WITNESSES:
        # Whatever spoilt the arc lies before its end, and the end bears out what was known.
        after = _without_earlier(whole, change.after, Finding("before-break"))
        return (
            Decision(whole, objection) if _objection(change.after, base, previous) else Decision(after, None)
        )
    return Decision(whole, objection)


def _objection(trial: Trial, base: ElementRecord | None, previous: OrbitEstimate | None) -> Finding | None:
    if trial.estimate is None:
        return trial.problem
    newest = gate.newest_rejected(trial)
    if sum("elapsed_s" in trial.verdicts[each.id].details for each in newest) >= _WITNESSES:
        return Finding("undecided", evidence=_disagree(newest))
    if objection := gate.disunity(trial) or gate.weakness(trial, base):
        return objection
    if previous is None:
        return gate.other_plane(trial.estimate, base) if base else None
    is_new = trial.estimate.last_utc_s > previous.last_utc_s + 1
    if is_new and not agree(previous, trial.estimate) and not _outnumbers(trial, base):
        return Finding("undecided", evidence=Finding("orbit-unconnected"))
    last = trial.observations[-1]
    if not is_new and last.measured.start_utc_s > previous.last_utc_s and len(trial.used) == _support(base):
        return Finding("no-new-usable-pass", cause=trial.verdicts[last.id].rejection or "")
    return None


def _judge_change(
    whole: Trial, change: Change, base: ElementRecord | None, previous: OrbitEstimate | None
) -> Decision | None:
    """None where the last passes give no reason to doubt the whole arc's own verdicts."""
    after, burn = change.after, change.burn
    is_witnessed = len(after.used) >= _WITNESSES
    if burn and is_witnessed and not gate.weakness(after, base):
        return Decision(_without_earlier(whole, after, Finding("before-manoeuvre")), None, burn)
    if burn:
        suspicion = Finding(
            "manoeuvre-suspected", time=format_time(burn.time_utc_s), evidence=_disagree(after.used)
        )
        return Decision(whole, suspicion, doubt_km=change.apart_km)
    if change.before is None or change.before not in (previous, whole.estimate) or not is_witnessed:
        return None
    if _outnumbers(after, base):
        return Decision(_without_earlier(whole, after, Finding("other-orbit")), gate.weakness(after, base))
    evidence, apart_km = _disagree(after.used), change.apart_km
    objection = Finding(
        "last-passes-elsewhere", evidence=evidence, apart_km=apart_km, trust_days=gate.TRUST_DAYS
    )
    return Decision(whole, objection, doubt_km=apart_km)


def _outnumbers(trial: Trial, base: ElementRecord | None) -> bool:
    """The orbit in force may itself have come from a wrong pass or two."""
    return _support(base) <= _WITNESSES < len(trial.used)


def _support(base: ElementRecord | None) -> float:
    return float(base.fit.details.get("passes_used", math.inf)) if base and base.fit else math.inf


def _without_earlier(whole: Trial, after: Trial, reason: Finding) -> Trial:
    earlier = {own_id: Verdict.of(own_id, reason) for own_id in whole.verdicts}
    return replace(after, verdicts=earlier | after.verdicts, electrons=whole.electrons | after.electrons)


def _disagree(newest: Observations) -> Finding:
    since = format_time(newest[0].measured.start_utc_s)
    if len(newest) == 1:
        return Finding("last-pass-disagrees", since=since)
    return Finding("last-passes-disagree", passes=len(newest), since=since)
