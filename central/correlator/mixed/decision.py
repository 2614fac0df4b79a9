"""Which arc to fit, and what to make of it: a new orbit, a manoeuvre, or a reason to keep the old one."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from central.correlator.mixed import gate
from central.correlator.mixed.comparison import Burn, agree, distance_km, find_burn
from central.correlator.mixed.joint import Trial
from central.correlator.mixed.part import Observations
from central.estimation.numerical.estimate import OrbitEstimate
from central.store.records import ElementRecord, Verdict
from common.constants import DAY_S
from common.timescales import format_time

# A longer arc must cut the error to this share, or the limit lies in the forces and not in the data.
_WORTHWHILE_SHARE = 0.85
# One pass alone does not overturn an orbit.
_WITNESSES = 2
_CAUSES = "a manoeuvre, another object, or a fault of a clock"

Fitter = Callable[[Observations], Trial]


@dataclass(frozen=True, eq=False)
class Decision:
    trial: Trial
    objection: str | None
    """None if the trial's estimate is to be published."""
    burn: Burn | None = None
    doubt_km: float = 0.0
    """How far the newest passes suggest that the satellite is from the orbit that is in force afterwards."""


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
    if decision.burn or decision.doubt_km:
        return False
    estimate = decision.trial.estimate
    return estimate is None or decision.objection is not None or not gate.has_enough_data(estimate)


def _judge(trial: Trial, fit: Fitter, base: ElementRecord | None, previous: OrbitEstimate | None) -> Decision:
    if trial.estimate is not None and (newest := gate.newest_rejected(trial)):
        first_utc_s = newest[0].measured.start_utc_s
        recent = [each for each in trial.observations if each.measured.start_utc_s >= first_utc_s]
        if change := _judge_change(trial, trial.estimate, fit(recent), base):
            return change
        if len(newest) >= _WITNESSES and all(trial.verdicts[each.id].details for each in newest):
            return Decision(trial, f"{_disagree(newest)}: {_CAUSES}. More passes will tell")
    if previous is not None and (change := _against_previous(trial, fit, base, previous)):
        return change
    if trial.estimate is None:
        return Decision(trial, trial.problem)
    elsewhere = gate.other_plane(trial.estimate, base) if base and not previous else None
    return Decision(trial, gate.disunity(trial) or gate.weakness(trial, base) or elsewhere)


def _against_previous(
    trial: Trial, fit: Fitter, base: ElementRecord | None, previous: OrbitEstimate
) -> Decision | None:
    """A burn inside the arc may have spoilt the fit, or left it with only the passes that came after."""
    recent = [each for each in trial.observations if each.measured.start_utc_s > previous.last_utc_s]
    if not recent or recent[-1].measured.end_utc_s > previous.last_utc_s + gate.TRUST_DAYS * DAY_S:
        return None
    if trial.estimate is not None and not gate.disunity(trial) and agree(previous, trial.estimate):
        return None
    after = trial if len(recent) == len(trial.observations) else fit(recent)
    if change := _judge_change(trial, previous, after, base):
        # The orbit in force may itself have come from a wrong pass or two.
        support = base.fit.details.get("passes_used", math.inf) if base and base.fit else math.inf
        if change.burn is None and support <= _WITNESSES < len(after.used):
            return Decision(after, gate.disunity(after) or gate.weakness(after, base))
        return change
    if after.estimate is not None and (trial.estimate is None or gate.disunity(trial)):
        return Decision(after, gate.disunity(after) or gate.weakness(after, base))
    return None


def _judge_change(
    whole: Trial, before: OrbitEstimate, after: Trial, base: ElementRecord | None
) -> Decision | None:
    """None unless the newest passes give an orbit of their own, and it is not the one before them."""
    if after.estimate is None or agree(before, after.estimate):
        return None
    burn = find_burn(before, after.estimate)
    apart_km = distance_km(before, after.estimate, after.estimate.last_utc_s)
    is_witnessed = len(after.used) >= _WITNESSES and not gate.disunity(after)
    if burn and is_witnessed and not gate.newest_rejected(after) and not gate.weakness(after, base):
        return Decision(_after_burn(whole, after), None, burn)
    if burn:
        suspicion = f"a manoeuvre is suspected near {format_time(burn.time_utc_s)}: {_disagree(after.used)}"
        return Decision(whole, f"{suspicion}. More passes will tell", doubt_km=apart_km)
    if not is_witnessed and before is whole.estimate:
        return None
    return Decision(
        whole,
        f"{_disagree(after.used)}, and fit an orbit {apart_km:.0f} km away that no burn leads to: "
        f"another object, or a fault of the clocks. It is followed if it lasts {gate.TRUST_DAYS:.0f} days",
        doubt_km=apart_km if is_witnessed else 0.0,
    )


def _after_burn(whole: Trial, after: Trial) -> Trial:
    earlier = {own_id: Verdict(own_id, False, "it comes before the manoeuvre") for own_id in whole.verdicts}
    return replace(after, verdicts=earlier | after.verdicts, electrons=whole.electrons | after.electrons)


def _disagree(newest: Observations) -> str:
    since = format_time(newest[0].measured.start_utc_s)
    if len(newest) == 1:
        return f"the last pass, of {since}, disagrees with those before"
    return f"the last {len(newest)} passes, since {since}, disagree with those before"
