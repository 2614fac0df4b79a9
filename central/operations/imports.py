"""Bringing files of elements, observations and GPS orbits into the store. A bad file stops no other."""

import logging
import time
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from central.operations.satellites import choose_satellite
from central.operations.states import with_own_numbers
from central.store.store import Store
from common.elements import ElementSet
from common.errors import InputError
from common.findings import Finding
from common.formats.element_files import read_elements
from common.formats.gnss_files import read_gnss_orbits
from common.formats.observation_files import Passes, read_observations
from common.formats.text import located
from common.observations.kinds import ON_BOARD_KINDS, kind_of
from common.runtime.progress import progress, working
from common.timescales import format_time

# A catalogue is stored in parts, so that memory stays low and a running server gets its turns to write.
SETS_A_TRANSACTION = 5000
_MAX_QUOTED = 500

log = logging.getLogger(__name__)


@dataclass
class ImportOutcome:
    added: int = 0
    duplicates: int = 0
    problems: list[InputError] = field(default_factory=list)

    @property
    def finding(self) -> Finding:
        """What became of an import that had problems."""
        first, count = Finding("text", text=str(self.problems[0])[:_MAX_QUOTED]), len(self.problems)
        if self.added:
            return Finding("stored-in-part", added=self.added, problems=count, first=first)
        return Finding("nothing-stored", problems=count, first=first)


def import_elements(
    store: Store,
    paths: Iterable[Path],
    reinstate: bool = False,
    satellite: int | None = None,
    choose: Callable[[list[ElementSet]], list[ElementSet]] | None = None,
) -> ImportOutcome:
    """Archive every good set, and list what was wrong with the others.

    `satellite` is the number for a state vector that has none. `choose` gives those of some sets that are to
    be stored, and is called in the transaction that stores them.
    """
    outcome = ImportOutcome()
    for path in paths:
        try:
            with working(f"Reading {path.name}"), located(path):
                content = read_elements(path).as_satellite(satellite)
        except InputError as error:
            outcome.problems.append(error)
            continue
        outcome.problems += content.problems
        if choose is None:
            _warn_of_future(path, content.sets)
        for start in progress(range(0, len(content.sets), SETS_A_TRANSACTION), f"Storing {path.name}, part"):
            sets = content.sets[start : start + SETS_A_TRANSACTION]
            with store.transaction():
                if content.unnumbered:
                    numbered = [elements for elements in sets if elements not in content.unnumbered]
                    sets = numbered + with_own_numbers(store, content.unnumbered)
                sets = choose(sets) if choose else sets
                stored = store.elements.add_imported(_less_renumbered(store, sets, path, outcome), reinstate)
            outcome.added += stored.added
            outcome.duplicates += stored.duplicates
            for record in stored.withdrawn:
                log.warning(
                    "%s: the set of %d from %s had been rolled back, and %s.",
                    path,
                    record.elements.satellite,
                    format_time(record.elements.epoch_utc_s),
                    "is reinstated" if reinstate else "stays withdrawn; --reinstate brings it back",
                )
    return outcome


def _less_renumbered(
    store: Store, sets: list[ElementSet], path: Path, outcome: ImportOutcome
) -> list[ElementSet]:
    """A set under an old number may be another object's, since temporary numbers are used again."""
    forwarded = store.numbers.forwarded()
    for old in sorted({elements.satellite for elements in sets} & forwarded.keys()):
        history = store.elements.history(forwarded[old])
        known = {replace(record.elements, satellite=old, name="") for record in history}
        own = {replace(elements, name="") for elements in sets if elements.satellite == old}
        outcome.duplicates += len(own & known)
        if own - known:
            outcome.problems.append(
                InputError(Finding("number-held", old=old, satellite=forwarded[old]), path)
            )
    return [elements for elements in sets if elements.satellite not in forwarded]


def _warn_of_future(path: Path, sets: Sequence[ElementSet]) -> None:
    now_utc_s = time.time()
    if ahead := [elements for elements in sets if elements.epoch_utc_s > now_utc_s]:
        last = max(ahead, key=lambda elements: elements.epoch_utc_s)
        finding = Finding("future-elements", satellite=last.satellite, time=format_time(last.epoch_utc_s))
        log.warning("%s: %s.%s", path, finding, f" So do {len(ahead) - 1} more." * (len(ahead) > 1))


def import_gps(store: Store, paths: Iterable[Path]) -> ImportOutcome:
    """Archive the GPS and GLONASS orbits of each good file."""
    outcome = ImportOutcome()
    for path in progress(paths, "Importing files"):
        try:
            orbits = read_gnss_orbits([path])
        except InputError as error:
            outcome.problems.append(error)
            continue
        is_new = store.gnss.add(orbits, path.name)
        outcome.added += is_new
        outcome.duplicates += not is_new
    return outcome


def import_observations(
    store: Store,
    kinds: Collection[str],
    paths: Iterable[Path],
    satellite: int | None = None,
    station: str | None = None,
) -> ImportOutcome:
    """Store each file whole or not at all. A station or satellite given here overrides the file's own."""
    chosen = None if station is None else store.stations.find(station).name

    def name_station(label: str) -> str:
        return store.stations.find(label).name if label and chosen is None else label

    outcome = ImportOutcome()
    for path in progress(paths, "Importing files"):
        try:
            with located(path):
                passes = read_observations(path, kinds, satellite, name_station)
                is_on_board = kind_of(passes[0].measured) in ON_BOARD_KINDS
                names = {} if is_on_board else _station_names(store, passes, chosen)
                are_new = _store_passes(store, passes, satellite, names)
        except InputError as error:
            outcome.problems.append(error)
            continue
        outcome.added += sum(are_new)
        outcome.duplicates += len(are_new) - sum(are_new)
    return outcome


def _store_passes(
    store: Store, passes: Passes, satellite: int | None, names: dict[str | None, str]
) -> list[bool]:
    are_new = []
    with store.transaction():
        for each in passes:
            with located(line=each.line):
                number = choose_satellite(store, each.satellite_number if satellite is None else satellite)
                are_new.append(store.observations.add(names.get(each.station), number, each.measured)[1])
    return are_new


def _station_names(store: Store, passes: Passes, chosen: str | None) -> dict[str | None, str]:
    """The stored station for each of the file's labels."""
    first_lines = {each.station: each.line for each in reversed(passes)}
    if chosen is not None:
        _check_override(store, [label for label in first_lines if label], chosen, passes[0].source)
        return dict.fromkeys(first_lines, chosen)
    names: dict[str | None, str] = {}
    for label, line in sorted(first_lines.items(), key=lambda item: item[1] or 0):
        with located(line=line):
            if label is None:
                raise InputError("names no station; say which with --station")
            names[label] = store.stations.find(label).name
    return names


def _check_override(store: Store, labels: Sequence[str], chosen: str, source: str) -> None:
    if len(labels) > 1:
        raise InputError(f"holds passes of {len(labels)} stations, so --station cannot apply to it")
    for label in labels:
        # A label that means nothing here is the usual reason for --station.
        with suppress(InputError):
            if (own := store.stations.find(label).name) != chosen:
                log.warning("%s names station %r; stored as %r, as asked.", source, own, chosen)
