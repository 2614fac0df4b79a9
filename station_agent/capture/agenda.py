"""What the plan and the journal leave to be done, and which of it belongs together."""

from collections.abc import Sequence
from dataclasses import replace

from common.planning.plans import Plan, ScheduledPass
from station_agent.capture.journal import Journal

# Starting the radio takes about this long.
LEAD_S = 4.0
LEAST_USEFUL_S = 8.0
# An object that never sets is delivered in pieces of this length.
LONGEST_S = 1800.0


def pending(plan: Plan, journal: Journal, now_utc_s: float) -> list[ScheduledPass]:
    """What is left of the stretches that begin soon, the highest priority first."""
    priorities = {target.satellite: target.priority for target in plan.targets}
    left = []
    for stretch in plan.passes:
        is_near = now_utc_s < stretch.end_utc_s and stretch.start_utc_s < now_utc_s + LONGEST_S
        if is_near and stretch.satellite in priorities:
            done_utc_s = journal.done_until_utc_s(stretch, now_utc_s) or now_utc_s
            start_utc_s = max(stretch.start_utc_s, now_utc_s, done_utc_s)
            if stretch.end_utc_s - start_utc_s >= LEAST_USEFUL_S:
                end_utc_s = min(stretch.end_utc_s, start_utc_s + LONGEST_S)
                left.append(replace(stretch, start_utc_s=start_utc_s, end_utc_s=end_utc_s))
    return sorted(left, key=lambda each: (-priorities[each.satellite], each.start_utc_s))


def due_together(stretches: Sequence[ScheduledPass], now_utc_s: float) -> list[ScheduledPass]:
    """Those that are due, in the order given, then those that overlap them directly or through others."""
    chain = [each for each in stretches if each.start_utc_s <= now_utc_s + LEAD_S]
    for stretch in sorted(stretches, key=lambda each: each.start_utc_s):
        if stretch not in chain and any(stretch.start_utc_s < each.end_utc_s for each in chain):
            chain.append(stretch)
    return chain


def planned_end_utc_s(
    plan: Plan, satellite: int, span_utc_s: tuple[float, float], beside: Sequence[int], now_utc_s: float
) -> float:
    """When a pass under way ends by a new plan. If dropped, it goes on until one not `beside` it is due."""
    start_utc_s, end_utc_s = span_utc_s
    others = [each for each in plan.passes if each.satellite not in (satellite, *beside)]
    wanted_utc_s = min((each.start_utc_s for each in others if each.end_utc_s > now_utc_s), default=end_utc_s)
    ends_utc_s = [
        min(each.end_utc_s, start_utc_s + LONGEST_S)
        for each in plan.passes
        if each.satellite == satellite and each.start_utc_s < end_utc_s and start_utc_s < each.end_utc_s
    ]
    return max(now_utc_s, max(ends_utc_s, default=min(end_utc_s, wanted_utc_s)))


def is_long(stretch: ScheduledPass) -> bool:
    return stretch.end_utc_s - stretch.start_utc_s > LONGEST_S - 1


def missed(plan: Plan, journal: Journal, from_utc_s: float, to_utc_s: float) -> list[ScheduledPass]:
    """The stretches that ended between these times with nothing done about them."""
    return [
        each
        for each in plan.passes
        if from_utc_s < each.end_utc_s <= to_utc_s
        and each.end_utc_s - each.start_utc_s >= LEAST_USEFUL_S
        and journal.done_until_utc_s(each, to_utc_s) is None
    ]
