"""The jobs that calibrate the stations before a day's fits.

Stations go in small groups, and a group's job holds a bounded sample of its passes. So the work is in
proportion to the stations, whatever the number of satellites, and the jobs can be spread like fits.
"""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from central.calibration.calibrate import Heard, calibrate
from central.calibration.records import Calibration, Distrust
from central.correlator.references import Standing, standing_of
from central.correlator.repeats import without_repeats
from central.dynamics.sgp4_traits import DEEP_SPACE_PERIOD_S
from central.store.clocks import CalibrationRecord, CurveEntry
from central.store.store import Store
from common.arrays import even_rows
from common.constants import DAY_S
from common.elements import ElementSet

# A clock that was not set yesterday needs all of a usual arc.
_DAYS, _FIRST_DAYS = 5.0, 10.0
_GROUP, _GUESTS = 8, 2
_MOST_SATELLITES, _MOST_REFERENCES = 16, 3
_MOST_CURVES, _MOST_OF_A_SATELLITE, _ENOUGH_OF_A_STATION = 300, 120, 70
# Fewer say nothing that the orbit's own unknowns cannot take up.
_LEAST_CURVES = 4

Calibrations = dict[str, Calibration]


@dataclass(frozen=True, eq=False)
class ClockJob:
    stations: Sequence[str]
    """Those that it is for. Its curves may be of others too, which are on time."""
    heard: Sequence[Heard]
    earlier: Mapping[str, Calibration]
    distrusted: Sequence[Distrust]
    on_time: Collection[str]
    fingerprint: str

    def run(self) -> Calibrations:
        heard = [replace(own, curves=without_repeats(own.curves)[0]) for own in self.heard]
        found, distrusted = calibrate(heard, self.earlier)
        return {
            name: replace(self._best(name, found.get(name)), distrusted=[*self.distrusted, *distrusted])
            for name in self.stations
        }

    def _best(self, name: str, new: Calibration | None) -> Calibration:
        """A clock that these passes say nothing of keeps its correction."""
        if new and new.basis != "unknown":
            return new
        if (old := self.earlier.get(name)) and old.is_applied:
            return old
        return new or Calibration("on-time" if name in self.on_time else "unknown")


def clock_jobs(store: Store, at_utc_s: float, satellite: int | None, for_report: bool) -> Iterator[ClockJob]:
    """Those whose passes have changed. With a `satellite`, only those of stations that have heard it.

    A job that can change no fit is given only `for_report`.
    """
    if (last_utc_s := store.clocks.last_curve_utc_s(at_utc_s)) is None:
        return
    stored = store.clocks.as_of(at_utc_s)
    earlier = {name: record.calibration for name, record in stored.items()}
    standings = {
        tracked.satellite: standing_of(store, tracked.satellite, at_utc_s, earlier.values())
        for tracked in store.tracking.all()
        if tracked.reference
    }
    by_station = defaultdict(list)
    for entry in store.clocks.curves(last_utc_s - _FIRST_DAYS * DAY_S, at_utc_s):
        by_station[entry.station].append(entry)
    is_alone = len(by_station) < 2 and not standings and not any(own.is_applied for own in earlier.values())
    if is_alone and not for_report:
        return
    latest = store.observations.with_ids([entries[-1].id for entries in by_station.values()])
    on_time = {curve.site.name for curve in latest if curve.is_on_time}
    for members, guests in _groups(by_station, on_time):
        entries = [entry for name in (*members, *guests) for entry in by_station[name]]
        if satellite is not None and all(entry.satellite != satellite for entry in entries):
            continue
        own_earlier = {name: earlier[name] for name in (*members, *guests) if name in earlier}
        was_set = [name in earlier and earlier[name].is_applied for name in members if name not in on_time]
        can_set = bool(on_time or standings or any(was_set))
        if for_report or (can_set and (was_set or len({entry.satellite for entry in entries}) > 1)):
            fingerprint = _fingerprint(store, entries, standings)
            if not _is_done(stored, members, fingerprint):
                if not can_set or all(was_set):
                    entries = [entry for entry in entries if entry.start_utc_s > last_utc_s - _DAYS * DAY_S]
                distrusted = [own.distrust for own in standings.values() if own.distrust]
                heard = [] if is_alone else list(_sample(store, entries, standings, at_utc_s))
                yield ClockJob(
                    members, heard, own_earlier, distrusted, on_time.intersection(members), fingerprint
                )


def _groups(
    by_station: Mapping[str, Sequence[CurveEntry]], on_time: set[str]
) -> Iterator[tuple[list[str], list[str]]]:
    """Each with the busiest stations on time as guests, if it has too few of its own."""
    names, count = sorted(by_station), -(-len(by_station) // _GROUP)
    busiest = sorted(on_time, key=lambda name: (-len(by_station[name]), name))
    for members in (names[number::count] for number in range(count)):
        lacking = max(_GUESTS - len(on_time.intersection(members)), 0)
        yield members, [name for name in busiest[: 2 * _GUESTS] if name not in members][:lacking]


def _fingerprint(store: Store, entries: Sequence[CurveEntry], standings: Mapping[int, Standing]) -> str:
    sites = [store.stations.get(name) for name in dict.fromkeys(entry.station for entry in entries)]
    trusted = [own.trusted.id for own in standings.values() if own.trusted]
    facts = [entry.id for entry in entries], [station and station.site for station in sites], trusted
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:24]


def _is_done(stored: Mapping[str, CalibrationRecord], members: Sequence[str], fingerprint: str) -> bool:
    return any(name in stored and stored[name].fingerprint == fingerprint for name in members)


def _sample(
    store: Store, entries: Sequence[CurveEntry], standings: Mapping[int, Standing], at_utc_s: float
) -> Iterator[Heard]:
    """The references, and then whichever satellite adds most to the stations that still need curves."""
    by_satellite = defaultdict(list)
    for entry in sorted(entries, key=lambda entry: entry.start_utc_s):
        by_satellite[entry.satellite].append(entry)
    counts = {number: Counter(entry.station for entry in own) for number, own in by_satellite.items()}
    trusted = {number: own.trusted for number, own in standings.items() if own.trusted and number in counts}
    references = sorted(trusted, key=lambda number: -len(by_satellite[number]))[:_MOST_REFERENCES]
    needs = Counter(dict.fromkeys((entry.station for entry in entries), _ENOUGH_OF_A_STATION))
    room, taken = _MOST_CURVES, 0
    while counts and needs and room >= _LEAST_CURVES and taken < _MOST_SATELLITES:
        # A satellite that one station alone hears compares no clocks.
        number = (
            references.pop(0)
            if references
            else max(counts, key=lambda own: (len(counts[own]) > 1, (counts[own] & needs).total()))
        )
        del counts[number]
        own, record = by_satellite[number], trusted.get(number)
        elements = record.elements if record else _guide(store, number, at_utc_s)
        if elements and (record or len(own) >= _LEAST_CURVES):
            most = min(room, _MOST_OF_A_SATELLITE // (len(trusted) if record else 1) or _LEAST_CURVES)
            own = [own[row] for row in even_rows(len(own), most)]
            needs -= Counter(entry.station for entry in own)
            room, taken = room - len(own), taken + 1
            yield Heard(
                elements,
                store.observations.with_ids([entry.id for entry in own]),
                record.id if record else None,
            )


def _guide(store: Store, satellite: int, at_utc_s: float) -> ElementSet | None:
    """None for an orbit that is too rough, or too high, to time a pass by."""
    record = store.elements.as_of(satellite, at_utc_s)
    is_usable = record and not record.is_provisional and record.elements.period_s < DEEP_SPACE_PERIOD_S
    return record.elements if record and is_usable else None
