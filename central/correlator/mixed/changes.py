"""Finding where an arc breaks: the last passes that agree among themselves, and the orbit before them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from central.correlator.mixed import gate
from central.correlator.mixed.comparison import Burn, agree, distance_km, find_burn
from central.correlator.mixed.joint import Trial
from central.correlator.mixed.part import Observations
from central.estimation.numerical.estimate import OrbitEstimate

_MOST_CUTS = 4
# Wrong passes come singly. More than this share, and the arc itself is in doubt.
_USUAL_REJECTED_SHARE = 0.2

Fitter = Callable[[Observations], Trial]


@dataclass(frozen=True, eq=False)
class Change:
    after: Trial
    """The last passes, which agree among themselves."""
    before: OrbitEstimate | None = None
    """The orbit before them, if it is known and is not theirs."""
    burn: Burn | None = None
    """What would lead from the one to the other."""
    apart_km: float = 0.0


def find_change(whole: Trial, fit: Fitter, previous: OrbitEstimate | None) -> Change | None:
    """None if the arc is sound, or if no end of it is. `previous` is the last update's orbit."""
    if _is_sound(whole) and whole.estimate and (previous is None or agree(previous, whole.estimate)):
        return None
    after = _sound_end(whole, fit, previous)
    if after is None or after.estimate is None:
        return None
    head = whole.observations[: -len(after.observations)]
    # The whole arc's orbit, if it left these passes out, has seen more than the last update's.
    candidates = previous, None if gate.disunity(whole) else whole.estimate
    befores = [each for each in candidates if each and each.last_utc_s < after.estimate.first_utc_s]
    if not befores and head and (own := fit(head).estimate):
        befores = [own]
    changes = [
        Change(
            after,
            each,
            find_burn(each, after.estimate),
            distance_km(each, after.estimate, after.estimate.last_utc_s),
        )
        for each in befores
        if not agree(each, after.estimate)
    ]
    return next((each for each in reversed(changes) if each.burn), changes[-1] if changes else Change(after))


def _sound_end(whole: Trial, fit: Fitter, previous: OrbitEstimate | None) -> Trial | None:
    """Cut where the rejections or the new passes begin, and then at the longest gap in what is left."""
    observations = whole.observations
    starts_utc_s = np.array([each.measured.start_utc_s for each in observations])
    marks = [observations.index(each) for each in gate.newest_rejected(whole)[:1]]
    if previous is not None and previous.last_utc_s < starts_utc_s[-1]:
        marks.append(int(np.searchsorted(starts_utc_s, previous.last_utc_s)))
    cut = -1 if 0 in marks else 0
    for _ in range(_MOST_CUTS):
        if later := [each for each in marks if each > cut]:
            cut = min(later)
        elif len(gaps_s := np.diff(starts_utc_s[cut:])):
            # Of about equal gaps, such as the hours of a receiver on board, the one in the middle.
            longest = np.flatnonzero(gaps_s > 0.9 * gaps_s.max()) if gaps_s.any() else np.zeros(1, int)
            cut += 1 + int(longest[len(longest) // 2])
        else:
            return None
        if _is_sound(after := fit(observations[cut:]) if cut else whole):
            return after
    return None


def _is_sound(trial: Trial) -> bool:
    rejected = len(gate.of_working_sources(trial)) - len(trial.used)
    is_usual = rejected <= _USUAL_REJECTED_SHARE * (rejected + len(trial.used))
    return trial.estimate is not None and is_usual and not gate.newest_rejected(trial)
