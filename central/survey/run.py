"""One run over the waiting tracks: match them, link the rest, and publish the new objects' orbits."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace

from central.calibration.true_times import with_true_times
from central.correlator.archive import known_orbit
from central.correlator.daily import take_turn
from central.correlator.outcome import Failure
from central.correlator.update import update_satellite
from central.home import Home
from central.store.errors import StoreError
from central.store.store import Store
from central.survey import linking
from central.survey.matching import Held, confirmed_suspects, named_by, owner_of
from central.survey.sightings import Sighting, sighting_of, without_clashes
from common.constants import DAY_S
from common.findings import Finding
from common.observations.series import PASS_GAP_S

_log = logging.getLogger(__name__)

MOST_TRACKS, MOST_NEW_OBJECTS, USUAL_MINUTES = 5000, 20, 15.0
# Matching to a whole catalogue must leave time for linking.
_MATCHING_SHARE = 0.5
# After a search fails, so many of its tracks are not tried as seeds: their groups would be much the same.
_SPENT_SEEDS = 3
_EARLIER_PASSES, _EARLIER_DAYS, _ROUNDS = 10, 8, 4


@dataclass
class Surveyed:
    """What a run did."""

    assigned: defaultdict[int, int] = field(default_factory=lambda: defaultdict(int))
    """By satellite, how many tracks became its observations."""
    new_objects: list[int] = field(default_factory=list)
    waiting: int = 0
    is_cut_short: bool = False
    """It met a limit, and the next run goes on."""

    def __str__(self) -> str:
        counts = f"{sum(self.assigned.values())} tracks went to {len(self.assigned)} objects"
        cut = "; it met its limit, and the next run goes on" * self.is_cut_short
        return f"Survey: {counts}, {len(self.new_objects)} of them new, and {self.waiting} wait{cut}"


def survey_home(home: Home, at_utc_s: float, minutes: float = USUAL_MINUTES) -> Surveyed:
    """As `run_survey`, after any update of the home has ended."""
    with ExitStack() as held:
        return run_survey(home.store, at_utc_s, minutes, take_turn(home, held).confirm)


def run_survey(
    store: Store,
    at_utc_s: float,
    minutes: float = USUAL_MINUTES,
    before_writing: Callable[[], None] = lambda: None,
) -> Surveyed:
    """Deal with the tracks that end before that time. No search or match is begun after `minutes`."""
    return _Run(store, at_utc_s, 60 * minutes, before_writing).result()


class _Run:
    def __init__(
        self, store: Store, at_utc_s: float, allowed_s: float, before_writing: Callable[[], None]
    ) -> None:
        self._store, self._at_utc_s, self._before_writing = store, at_utc_s, before_writing
        self._began_s, self._allowed_s = time.monotonic(), allowed_s
        self._done = Surveyed()
        self._waiting: list[Sighting] = []
        self._held = Held({}, {}, {})
        self._clocks = store.clocks.calibrations(at_utc_s)

    def result(self) -> Surveyed:
        self._read_tracks()
        if self._waiting:
            # A group is searched again only once it has a track that no search has had.
            fresh = {each for each in self._waiting if not _was_searched(each.record.finding)}
            reasons = {each: each.record.finding for each in self._waiting if each not in fresh}
            self._read_held()
            self._grow(self._match(self._waiting, self._held, _MATCHING_SHARE))
            for each, finding in reasons.items():
                if finding and each.record.suspect is None:
                    each.note(finding)
            self._link(fresh)
            self._before_writing()
            self._store.survey.note([each.record for each in self._waiting])
        self._done.waiting = self._store.survey.count_waiting()
        return self._done

    def _has_time(self, share: float = 1.0) -> bool:
        has_time = time.monotonic() - self._began_s < share * self._allowed_s
        self._done.is_cut_short |= not has_time
        return has_time

    def _read_tracks(self) -> None:
        survey, useless = self._store.survey, []
        for record in survey.waiting(self._at_utc_s, MOST_TRACKS):
            if (record.finding and record.carrier_hz is None) or (curve := survey.curve(record.id)) is None:
                continue
            try:
                made = sighting_of(record, curve, self._clocks)
            except (ArithmeticError, ValueError) as error:
                made = Failure.of(error).cause
            if isinstance(made, Finding):
                useless.append(replace(record, finding=made))
            else:
                self._waiting.append(made)
        survey.note(useless)
        self._waiting.sort(key=lambda each: each.record.finding is not None)

    def _read_held(self, only: Sequence[int] | None = None) -> None:
        store = self._store
        orbits = {number: known_orbit(record) for number, record in store.elements.all_in_force(only).items()}
        self._held = Held(
            {**self._held.orbits, **orbits},
            {each.satellite: each.carrier_hz for each in store.survey.objects()},
            {each.satellite: each.frequency_hz for each in store.tracking.all()},
        )

    def _match(self, sightings: Sequence[Sighting], held: Held, share: float = 1.0) -> list[int]:
        """Gives the satellites that gained tracks."""
        owned: defaultdict[int, list[Sighting]] = defaultdict(list)
        for each in sightings:
            if not self._has_time(share):
                break
            with _costing_only([each]):
                if (owner := owner_of(each, held)) is not None:
                    owned[owner].append(each)
        gained = [number for number, own in owned.items() if self._assign(number, own)]
        with _costing_only([]):
            gained += [
                number for number, own in confirmed_suspects(self._waiting, held) if self._assign(number, own)
            ]
        return gained

    def _grow(self, satellites: Sequence[int]) -> None:
        """Refit the provisional objects among these, since a better orbit reaches further tracks."""
        provisional = {each.satellite for each in self._store.survey.objects() if each.is_provisional}
        for _ in range(_ROUNDS):
            if not (changed := sorted(provisional.intersection(satellites))):
                return
            self._refit(changed)
            near = [each for each in self._waiting if any(self._held.sends(own, each) for own in changed)]
            notes = {each: each.record for each in near}
            # Every object on the carrier is a rival. The rest of the catalogue has had its turn.
            rivals = self._held.heard_on_hz.keys() | self._held.tracked_on_hz.keys()
            orbits = {number: self._held.orbits[number] for number in rivals & self._held.orbits.keys()}
            satellites = self._match(near, replace(self._held, orbits=orbits))
            for each, record in notes.items():
                each.record = record if record.finding else each.record
        self._refit(sorted(provisional.intersection(satellites)))

    def _refit(self, satellites: Sequence[int]) -> None:
        for satellite in satellites:
            self._before_writing()
            with _costing_only([]):
                update_satellite(self._store, satellite, self._at_utc_s, numerical=False)
        self._read_held(satellites)

    def _link(self, fresh: set[Sighting]) -> None:
        tried: set[frozenset[Sighting]] = set()
        seeds = [each for each in self._waiting if each in fresh]
        while seeds and self._has_time():
            if len(self._done.new_objects) == MOST_NEW_OBJECTS:
                self._done.is_cut_short = True
                return
            seed = seeds[0]
            spent = [seed]
            with _costing_only([seed]):
                spent += self._link_around(seed, tried)
            left = set(self._waiting).difference(spent)
            seeds = [each for each in seeds if each in left]

    def _link_around(self, seed: Sighting, tried: set[frozenset[Sighting]]) -> list[Sighting]:
        """Make every object that can be made near the seed. Gives the tracks that need not be seeds."""
        finding, group = linking.too_few(), [seed]
        for group in linking.groups_around(seed, self._waiting):
            if frozenset(group) in tried:
                finding = seed.record.finding or finding
                continue
            tried.add(frozenset(group))
            if isinstance(found := linking.link(group), Finding):
                finding = found
                for each in group:
                    if each.record.suspect is None:
                        each.note(found)
            elif self._take(found):
                return self._link_around(seed, tried) if seed in self._waiting else []
        if seed.record.suspect is None:
            seed.note(finding)
        return group[:_SPENT_SEEDS]

    def _take(self, new: linking.Link) -> bool:
        satellite = named_by(new.sightings, self._held)
        if satellite is None:
            satellite = next(self._continued_by(new), None)
        if (number := self._assign(satellite, new.sightings)) is None:
            return False
        if satellite is None:
            self._done.new_objects.append(number)
        self._grow([number])
        return True

    def _continued_by(self, new: linking.Link) -> Iterator[int]:
        """An object whose orbit has gone too stale to claim its own tracks must not be made again."""
        first_utc_s = min(each.source.curve.start_utc_s for each in new.sightings)
        for number in sorted(self._held.heard_on_hz.keys() | self._held.tracked_on_hz.keys()):
            known = self._held.orbits.get(number)
            if not self._held.sends(number, new.sightings[0]):
                continue
            if known is None or linking.is_near(known.elements, new.elements):
                since_utc_s = first_utc_s - _EARLIER_DAYS * DAY_S
                earlier = self._store.observations.of_satellite(number, self._at_utc_s, since_utc_s)
                earlier = [each for each in earlier if not each.excluded][-_EARLIER_PASSES:]
                if earlier and linking.continues(new, with_true_times(earlier, self._clocks)):
                    yield number

    def _assign(self, satellite: int | None, sightings: Sequence[Sighting]) -> int | None:
        """Make them observations of that satellite or of a new one, and give its number if any were."""
        kept = without_clashes(sightings)
        if satellite is not None:
            kept = [each for each in kept if not self._is_observed(satellite, each)]
            for each in set(sightings) - set(kept):
                each.note(Finding("track-clash", satellite=satellite), satellite)
        if not kept:
            return None
        self._before_writing()
        made = self._store.survey.assign(satellite, [(each.record, each.as_sent) for each in kept])
        if made is None:
            _log.warning("no temporary number is free; renumber the provisional objects that are identified")
            return None
        self._done.assigned[made.satellite] += len(kept)
        self._waiting = [each for each in self._waiting if each not in kept]
        self._held = replace(
            self._held, heard_on_hz={**self._held.heard_on_hz, made.satellite: made.carrier_hz}
        )
        return made.satellite

    def _is_observed(self, satellite: int, sighting: Sighting) -> bool:
        curve = sighting.source.curve
        span_utc_s = curve.end_utc_s + PASS_GAP_S, curve.start_utc_s - PASS_GAP_S
        others = self._store.observations.of_satellite(satellite, *span_utc_s)
        return any(sighting.overlaps(each.site.name, each.curve) for each in others if not each.excluded)


def _was_searched(finding: Finding | None) -> bool:
    return finding is not None and finding.code in ("track-unlinked", "track-no-orbit", "exception")


@contextmanager
def _costing_only(sightings: Sequence[Sighting]) -> Iterator[None]:
    """Whatever a station sent, it must not keep the other tracks from their turn."""
    try:
        yield
    except StoreError:
        raise
    except Exception as error:
        _log.exception("the survey failed on some tracks")
        for each in sightings:
            each.note(Failure.of(error).cause)
