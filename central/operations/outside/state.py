"""Each source as an operator sees it: how far its data reaches, whether that is stale, and the last fetch."""

import re
from dataclasses import dataclass
from typing import Any

from central.dynamics.space_weather import last_observed_utc_s
from central.fetch_settings import EARTH_ORIENTATION, GPS, SOURCES, SPACE_WEATHER, Source
from central.home import Home
from central.operations.outside.record import LOCK_NAME, SourceRecord, read_records
from central.store.store import Store
from common.constants import DAY_S
from common.earth_orientation import table_in_use
from common.findings import Finding, describe_reason
from common.observations.kinds import NEED_GPS_KINDS
from common.runtime.daemons import is_held
from common.timescales import format_time

STALE_AFTER_DAYS = {EARTH_ORIENTATION.name: -30.0, SPACE_WEATHER.name: 14.0, GPS.name: 2.0}
"""From the table's end. Earth orientation is forecast to about 10 m for a year, so it serves to its end."""

_GPS_NEEDED_S, _GPS_FORECAST_S = 7 * DAY_S, 30 * DAY_S
# A service that is down for a day needs nobody's hand.
_FAILING_S = 2 * DAY_S


@dataclass(frozen=True)
class SourceState:
    source: Source
    url: str
    """Without its login and query, which may be secret."""
    record: SourceRecord
    next_utc_s: float | None
    """None unless it is fetched on a schedule."""
    is_running: bool
    end_utc_s: float | None
    """Of a table: the end of Earth orientation's forecast, and of what was measured of the others."""
    stale: Finding | None

    @property
    def error(self) -> Finding | None:
        return None if self.is_running or not self.record.error else self.record.error.finding

    @property
    def needs_hand(self) -> bool:
        """Whether scheduled fetches fail in a way that a person should look into."""
        record = self.record
        failing_s = (record.tried_utc_s or 0) - (record.failing_since_utc_s or 0)
        is_failing = self.next_utc_s is not None and record.failing_since_utc_s is not None
        return is_failing and (record.is_refused or failing_s >= _FAILING_S)


def read_sources(home: Home, now_utc_s: float) -> list[SourceState]:
    home.take_up_tables()
    records, lock_path = read_records(home.folder), home.folder / LOCK_NAME
    ends_utc_s = {
        EARTH_ORIENTATION: float(table_in_use().time_utc_s[-1]),
        SPACE_WEATHER: last_observed_utc_s() - 1,
        # One record with a wild date must not make them fresh for ever.
        GPS: home.store.gnss.last_utc_s(now_utc_s + _GPS_FORECAST_S),
    }
    states = []
    for source in SOURCES.values():
        record, end_utc_s = records.get(source.name, SourceRecord()), ends_utc_s.get(source)
        is_unfinished = record.error is not None and record.error.finding.code == "fetch-interrupted"
        states.append(
            SourceState(
                source,
                shown_url(home.settings.url_of(source)),
                record,
                record.next_utc_s(source, home.settings, now_utc_s),
                is_unfinished and is_held(lock_path),
                end_utc_s,
                _staleness(home.store, source, end_utc_s, now_utc_s) if source in ends_utc_s else None,
            )
        )
    return states


def needs_gps(store: Store, now_utc_s: float) -> bool:
    """Whether a relay is tracked, or ranges or pseudoranges have been observed lately."""
    if any(each.relay_bands_hz for each in store.tracking.all()):
        return True
    ends_utc_s = store.observations.last_ends_by_satellite(NEED_GPS_KINDS, now_utc_s).values()
    return any(now_utc_s - each < _GPS_NEEDED_S for each in ends_utc_s)


def shown_url(url: str) -> str:
    return re.sub(r"(?<=//)[^/]*@|[?#].*", "", url)


def describe_source(state: SourceState) -> dict[str, Any]:
    record = state.record
    times_utc_s = {
        "reaches": state.end_utc_s,
        "last_try": record.tried_utc_s,
        "last_success": record.succeeded_utc_s,
        "next_try": state.next_utc_s,
    }
    return {
        "source": state.source.name,
        "url": state.url,
        "scheduled": state.next_utc_s is not None,
        "running": state.is_running,
        **{key: None if value is None else format_time(value) for key, value in times_utc_s.items()},
        "stale": state.stale is not None,
        **describe_reason(state.error, "error", None),
        "notes": [each.english for each in record.notes],
    }


def _staleness(store: Store, source: Source, end_utc_s: float | None, now_utc_s: float) -> Finding | None:
    if now_utc_s - (end_utc_s or 0) <= STALE_AFTER_DAYS[source.name] * DAY_S:
        return None
    if source is GPS and not needs_gps(store, now_utc_s):
        return None
    if end_utc_s is None:
        return Finding("no-gps-orbits")
    date = format_time(end_utc_s)[:10]
    if source is EARTH_ORIENTATION:
        return Finding("orientation-ends", date=date)
    return Finding("weather-stale" if source is SPACE_WEATHER else "gps-stale", date=date)
