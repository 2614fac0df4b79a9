"""The satellites that the stations are asked to observe."""

from collections.abc import Mapping
from dataclasses import replace
from typing import get_args

from sqlalchemy import select

from central.store.database import Database
from central.store.records import TrackedSatellite
from central.store.rows import AnyRow, count_planning_change, from_row, to_row
from central.store.schema import tracked_satellites
from common.errors import InputError
from common.findings import Finding
from common.planning.plans import Modulation
from common.relative_content import is_usable_pair

_FREQUENCY_RANGE_HZ = (1e6, 1e12)
_MAX_PRIORITY = 1_000_000
_MAX_RELAY_BANDS = 4


class Tracking:
    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self) -> list[TrackedSatellite]:
        query = select(tracked_satellites).order_by(tracked_satellites.c.satellite)
        with self._database.read() as connection:
            return [_tracked(row) for row in connection.execute(query)]

    def numbers(self) -> set[int]:
        with self._database.read() as connection:
            return set(connection.scalars(select(tracked_satellites.c.satellite)))

    def get(self, satellite: int) -> TrackedSatellite | None:
        query = select(tracked_satellites).where(tracked_satellites.c.satellite == satellite)
        with self._database.read() as connection:
            row = connection.execute(query).first()
        return None if row is None else _tracked(row)

    def track(self, tracked: TrackedSatellite) -> None:
        """Add the satellite, or replace its entry."""
        _check(tracked)
        with self._database.write() as connection:
            self.untrack(tracked.satellite)
            connection.execute(tracked_satellites.insert(), to_row(tracked))

    def untrack(self, satellite: int) -> bool:
        """Whether it was tracked. Its observations and elements stay."""
        with self._database.write() as connection:
            count_planning_change(connection)
            deletion = tracked_satellites.delete().where(tracked_satellites.c.satellite == satellite)
            return connection.execute(deletion).rowcount > 0

    def set_flags(self, reasons: Mapping[int, str]) -> None:
        """Flag these satellites as impossible to schedule, and clear all the others."""
        changed = [each.satellite for each in self.all() if each.flag != reasons.get(each.satellite)]
        if changed:
            with self._database.write() as connection:
                for satellite in changed:
                    change = tracked_satellites.update().where(tracked_satellites.c.satellite == satellite)
                    connection.execute(change, {"flag": reasons.get(satellite)})


def _tracked(row: AnyRow) -> TrackedSatellite:
    return replace(from_row(TrackedSatellite, row), relay_bands_hz=tuple(row.relay_bands_hz))


def _check(tracked: TrackedSatellite) -> None:
    low_hz, high_hz = _FREQUENCY_RANGE_HZ
    bands_hz = tracked.relay_bands_hz
    second_hz = tracked.second_frequency_hz
    for frequency_hz in (tracked.frequency_hz, *bands_hz, *([] if second_hz is None else [second_hz])):
        if not low_hz <= frequency_hz <= high_hz:
            raise InputError(Finding("frequency-out-of-range", frequency_hz=frequency_hz))
    if second_hz is not None and (bands_hz or not is_usable_pair(tracked.frequency_hz, second_hz)):
        raise InputError(Finding("bands-too-near"))
    if len(set(bands_hz)) < len(bands_hz) or len(bands_hz) > _MAX_RELAY_BANDS:
        raise InputError(Finding("relay-bands", most=_MAX_RELAY_BANDS))
    if abs(tracked.priority) > _MAX_PRIORITY:
        raise InputError(Finding("bad-priority", priority=tracked.priority, most=_MAX_PRIORITY))
    if tracked.modulation not in get_args(Modulation):
        raise InputError(f"modulation {tracked.modulation!r} is not one of {', '.join(get_args(Modulation))}")
