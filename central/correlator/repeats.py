"""Points that came twice, as when a pass is sent in part and then whole. Both are stored, one is fitted."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from central.store.records import Verdict
from common.arrays import Bools, Floats
from common.findings import Finding
from common.observations.kinds import KINDS, Measured, kind_of
from common.observations.observation import Observation, Observations

# Files round times, and a recording that is measured again may have its points between the old ones.
_SAME_TIME_S = 0.5
# Readings of one signal differ by less than this share of their change over the pass. A neighbour's do not.
_SAME_SHARE, _ROUNDING_SHARE = 0.005, 1e-9


def without_repeats(observations: Observations) -> tuple[Observations, list[Verdict]]:
    """Each point stays in the fullest pass that has it. A pass with no point of its own gets a verdict."""
    by_source: dict[tuple[str, str], Observations] = defaultdict(list)
    verdicts = []
    for observation in sorted(observations, key=lambda each: (-len(each.measured), each.id)):
        own, fuller = observation.measured, by_source[observation.source]
        is_new = np.ones(len(own), bool)
        for other in _overlapping(observation, fuller):
            is_new &= ~_found_in(other.measured, own)
            if not is_new.any():
                verdicts.append(Verdict.of(observation.id, Finding("repeats", id=other.id[:8])))
                break
        else:
            fuller.append(observation if is_new.all() else replace(observation, measured=own.select(is_new)))
    left = [observation for passes in by_source.values() for observation in passes]
    return sorted(left, key=lambda each: (each.measured.start_utc_s, each.id)), verdicts


def _overlapping(own: Observation[Any], others: Observations) -> Observations:
    start_utc_s, end_utc_s = own.measured.start_utc_s - _SAME_TIME_S, own.measured.end_utc_s + _SAME_TIME_S
    return [
        each
        for each in others
        if each.measured.start_utc_s <= end_utc_s and start_utc_s <= each.measured.end_utc_s
    ]


def _found_in(whole: Measured, part: Measured) -> Bools:
    """For each point of the part."""
    kind, found = KINDS[kind_of(part)], np.zeros(len(part), bool)
    whole_channels, channels = (
        np.column_stack([np.zeros(len(each)), *(getattr(each, name) for name in kind.channels)])
        for each in (whole, part)
    )
    for channel in np.unique(channels, axis=0):
        theirs, own = (whole_channels == channel).all(axis=1), (channels == channel).all(axis=1)
        if theirs.any():
            found[own] = _matches(
                whole.time_utc_s[theirs],
                getattr(whole, kind.reading)[theirs],
                part.time_utc_s[own],
                getattr(part, kind.reading)[own],
            )
    return found


def _matches(their_utc_s: Floats, theirs: Floats, time_utc_s: Floats, readings: Floats) -> Bools:
    nearest = np.searchsorted((their_utc_s[1:] + their_utc_s[:-1]) / 2, time_utc_s)
    steps_s = np.diff(np.unique(their_utc_s))
    within_s = min(_SAME_TIME_S, np.median(steps_s) / 2) if len(steps_s) else _SAME_TIME_S
    is_near = np.asarray(np.abs(their_utc_s[nearest] - time_utc_s) <= within_s)
    if not is_near.any():
        return is_near
    misses = np.abs([np.interp(time_utc_s, their_utc_s, theirs), theirs[nearest]] - readings).min(axis=0)
    limit = _SAME_SHARE * np.ptp(theirs) + _ROUNDING_SHARE * np.abs(theirs).max()
    return is_near & bool(np.median(misses[is_near]) <= limit)
