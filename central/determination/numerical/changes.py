"""Finding where an arc breaks: the last passes that agree among themselves, and the orbit before them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from central.determination.numerical.comparison import agree, distance_km, find_burn
from central.determination.numerical.orbit import estimate_of
from central.determination.trial import Break, Trial
from central.estimation.numerical.estimate import OrbitEstimate
from common.observations.observation import Observations

_MOST_CUTS = 4
# Wrong passes come singly. More than this share, and the arc itself is in doubt.
_USUAL_REJECTED_SHARE = 0.2

Solve = Callable[[Observations], Trial]


def find_break(whole: Trial, solve: Solve, previous: OrbitEstimate | None) -> Break | None:
    """None if the arc is sound, or if no end of it is. `previous` is the last update's orbit."""
    own = estimate_of(whole.orbit)
    if _is_sound(whole) and own and (previous is None or agree(previous, own)):
        return None
    after = _sound_end(whole, solve, previous)
    if after is None or (later := estimate_of(after.orbit)) is None:
        return None
    first_utc_s = after.observations[0].measured.start_utc_s
    head = [
        observation for observation in whole.observations if observation.measured.start_utc_s < first_utc_s
    ]
    # The whole arc's orbit, if it left these passes out, has seen more than the last update's.
    candidates = previous, own if len(whole.used) > len(whole.of_working_sources) / 2 else None
    trusted = [orbit for orbit in candidates if orbit and orbit.last_utc_s < later.first_utc_s]
    befores = [*trusted, estimate_of(solve(head).orbit) if head and not trusted else None]
    apart = [before for before in befores if before and not agree(before, later)]
    for before in reversed(apart):
        if burn := find_burn(before, later):
            return Break(replace(after, manoeuvre=burn), distance_km(before, later, later.last_utc_s))
    return Break(after, distance_km(apart[-1], later, later.last_utc_s) if apart and trusted else None)


def _sound_end(whole: Trial, solve: Solve, previous: OrbitEstimate | None) -> Trial | None:
    """Cut where the rejections or the new passes begin, and then at the longest gap in what is left."""
    observations = whole.observations
    starts_utc_s = np.array([observation.measured.start_utc_s for observation in observations])
    marks = [whole.passes.index(fit) for fit in whole.newest_rejected[:1]]
    # New passes that continue the old orbit came before the break. An end that held them could hide it.
    own = estimate_of(whole.orbit)
    continues = marks and previous and own and own.last_utc_s > previous.last_utc_s and agree(previous, own)
    if previous is not None and previous.last_utc_s < starts_utc_s[-1] and not continues:
        marks.append(int(np.searchsorted(starts_utc_s, previous.last_utc_s)))
    cut = -1 if 0 in marks else 0
    for _ in range(_MOST_CUTS):
        if later := [mark for mark in marks if mark > cut]:
            cut = min(later)
        elif len(gaps_s := np.diff(starts_utc_s[cut:])):
            # Of about equal gaps, such as the hours of a receiver on board, the one in the middle.
            longest = np.flatnonzero(gaps_s > 0.9 * gaps_s.max()) if gaps_s.any() else np.zeros(1, int)
            cut += 1 + int(longest[len(longest) // 2])
        else:
            return None
        if _is_sound(after := solve(observations[cut:]) if cut else whole):
            return after
    return None


def _is_sound(trial: Trial) -> bool:
    rejected = len(trial.of_working_sources) - len(trial.used)
    is_usual = rejected <= _USUAL_REJECTED_SHARE * (rejected + len(trial.used))
    return trial.orbit is not None and is_usual and not trial.newest_rejected
