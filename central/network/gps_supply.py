"""GPS orbits for the stations, to find a relay's signals, and the update, to fit them."""

from dataclasses import replace

from central.store.store import Store
from common.constants import DAY_S
from common.findings import Finding
from common.gnss.names import GLONASS_BASE
from common.gnss.orbits import GnssOrbits
from common.observations.kinds import NEED_GPS_KINDS
from common.timescales import format_time

# The search for a signal is narrowed even by an almanac a month old. A fit wants the day's own records.
AIDING_SIGMA_M = 20_000.0
FITTING_SIGMA_M = 10.0

_LAST_PASS_S = 60.0


def orbits_for_stations(store: Store, start_utc_s: float, end_utc_s: float) -> GnssOrbits | None:
    """The smallest source that serves through the span, or else all that there is. GPS only."""
    known = store.gnss.between(start_utc_s, end_utc_s)
    tables = {number: table for number, table in known.precise.items() if number < GLONASS_BASE}
    # One record a satellite serves for days, with its clock.
    records = replace(known, glonass=known.glonass[:0], precise={})
    light = records.between(start_utc_s, start_utc_s)
    for orbits in (light, records):
        if orbits.covers(start_utc_s, end_utc_s, AIDING_SIGMA_M):
            return orbits
    everything = replace(records, precise=tables)
    return everything if len(everything.satellites) else None


def describe_lack(times_utc_s: list[float]) -> Finding:
    days = sorted({format_time(each)[:10] for each in times_utc_s})
    if len(days) > 2:
        return Finding(
            "gps-lacking", dates=Finding("many-dates", count=len(days), first=days[0], last=days[-1])
        )
    return Finding(
        "gps-lacking", dates=Finding("two-dates", first=days[0], last=days[1]) if days[1:] else days[0]
    )


def gps_warnings(store: Store, now_utc_s: float) -> list[Finding]:
    """What the operator has to import. Empty if nothing is lacking, or nothing needs GPS orbits."""
    warnings = []
    if any(each.relay_bands_hz for each in store.tracking.all()):
        day_utc_s = now_utc_s, now_utc_s + DAY_S
        if not store.gnss.between(*day_utc_s).covers(*day_utc_s, AIDING_SIGMA_M):
            warnings.append(Finding("stations-await-gps", lack=Finding("search-unaided")))
    by_day: dict[float, dict[int, float]] = {}
    for satellite, last_utc_s in store.observations.last_ends_by_satellite(NEED_GPS_KINDS, now_utc_s).items():
        by_day.setdefault(last_utc_s // DAY_S, {})[satellite] = last_utc_s
    lacking = sorted(each for ends_utc_s in by_day.values() for each in _lacking(store, ends_utc_s))
    return warnings + [
        Finding("last-pass-awaits-gps", satellite=satellite, lack=describe_lack([last_utc_s]))
        for satellite, last_utc_s in lacking
    ]


def _lacking(store: Store, ends_utc_s: dict[int, float]) -> list[tuple[int, float]]:
    """Of satellites whose last passes end on one day, those without orbits. The day is read only once."""
    whole_utc_s = min(ends_utc_s.values()) - _LAST_PASS_S, max(ends_utc_s.values())
    known = store.gnss.between(*whole_utc_s)
    if not len(known.satellites):
        return list(ends_utc_s.items())
    if known.covers(*whole_utc_s, FITTING_SIGMA_M):
        return []
    return [
        (satellite, end_utc_s)
        for satellite, end_utc_s in ends_utc_s.items()
        if not known.covers(end_utc_s - _LAST_PASS_S, end_utc_s, FITTING_SIGMA_M)
    ]
