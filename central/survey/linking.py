"""Which of the tracks that fit no known object are one new object."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from central.determination.account import Determination
from central.determination.fits import determine
from central.estimation.doppler.first_orbit.search import find_orbits
from central.survey.sightings import Sighting, count_revolutions, without_clashes
from common.elements import UNKNOWN_SATELLITE, ElementSet
from common.findings import Finding
from common.observations.observation import Observations

# Three tracks fix an orbit, so that any three may seem to share one. The others are the evidence.
LEAST_TRACKS, LEAST_REVOLUTIONS = 5, 3
# How many neighbours in time are searched together. Fewer hold fewer objects, and more hold more evidence.
_WINDOWS = (12, 7)
_LEAST_SHARE_KEPT = 0.8


@dataclass(frozen=True)
class Link:
    sightings: list[Sighting]
    elements: ElementSet


def groups_around(seed: Sighting, waiting: Sequence[Sighting]) -> Iterator[list[Sighting]]:
    """The tracks that are worth searching together with this one, the likeliest group first."""
    near = [each for each in waiting if each.is_on(seed.carrier_hz)]
    near.sort(key=lambda each: abs(each.source.middle_utc_s - seed.source.middle_utc_s))
    # A weak signal's kind is often misread, so it only suggests.
    alike = [each for each in near if each.record.signal == seed.record.signal]
    for size in _WINDOWS:
        for group in (alike[:size], near[:size]):
            if is_enough(group):
                yield group


def is_enough(sightings: Sequence[Sighting]) -> bool:
    return len(sightings) >= LEAST_TRACKS and count_revolutions(sightings) >= LEAST_REVOLUTIONS


def too_few() -> Finding:
    return Finding("track-needs-more", tracks=LEAST_TRACKS, revolutions=LEAST_REVOLUTIONS)


def link(group: Sequence[Sighting]) -> Link | Finding:
    """The tracks that share an orbit which the full fit stands behind, or why none do."""
    search = find_orbits([each.source for each in group], UNKNOWN_SATELLITE)
    chosen = without_clashes([group[row] for row in search.candidates[0].used] if search.candidates else [])
    if not is_enough(chosen):
        return Finding("track-unlinked", tracks=LEAST_TRACKS, searched=len(group))
    found = _fit([each.observation for each in chosen])
    if found.orbit is None:
        return Finding("track-no-orbit", cause=found.reason)
    used = _used_ids(found)
    if not is_enough(kept := [each for each in chosen if each.record.id in used]):
        return Finding("track-unlinked", tracks=LEAST_TRACKS, searched=len(group))
    return Link(kept, found.orbit.elements)


def is_near(one: ElementSet, other: ElementSet) -> bool:
    """Whether two sets may be of one object, if one of them has gone stale."""
    return (
        abs(one.inclination_deg - other.inclination_deg) < 2
        and abs(one.mean_motion_rev_day - other.mean_motion_rev_day) < 0.05
    )


def continues(new: Link, earlier: Observations) -> bool:
    """Whether one orbit runs through an object's earlier passes and all of the new tracks."""
    if any(each.overlaps(old.site.name, old.curve) for each in new.sightings for old in earlier):
        return False
    used = _used_ids(_fit([*earlier, *(each.observation for each in new.sightings)]))
    kept = sum(each.id in used for each in earlier)
    return kept >= _LEAST_SHARE_KEPT * len(earlier) and all(each.record.id in used for each in new.sightings)


def _fit(observations: Observations) -> Determination:
    return determine([sorted(observations, key=lambda each: each.middle_utc_s)], None)


def _used_ids(found: Determination) -> set[str]:
    """None if it took a manoeuvre to join them, as that could join any two objects of a launch."""
    if found.orbit is None or found.decision.manoeuvre:
        return set()
    return {fit.observation.id for fit in found.passes if fit.used}
