"""The tracks that surveying stations send, and the objects that they were found to belong to."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median, mode

from sqlalchemy import ColumnElement, func, select

from central.store.arrivals import insert_new
from central.store.database import Database
from central.store.rows import AnyRow, from_row, to_row
from central.store.schema import (
    element_sets,
    observations,
    renumberings,
    stations,
    survey_objects,
    survey_tracks,
    tracked_satellites,
)
from central.store.stations import station_identity
from common.constants import DAY_S
from common.findings import Finding
from common.observations.doppler import DopplerCurve
from common.protocol.codec import decode_pass, digest, encode_pass, stored_id
from common.sites import Site

TRACKS_A_DAY = 500
TRACKS_KEPT_DAYS = 14
# They fit a TLE. SatNOGS hands out its own from 98000.
TEMPORARY_NUMBERS = range(90_000, 98_000)

_TRACKS = survey_tracks.c


@dataclass(frozen=True)
class TrackRecord:
    id: str
    site: Site
    start_utc_s: float
    end_utc_s: float
    points: int
    signal: str
    carrier_hz: float | None = None
    """What it would read with no Doppler shift. None until a run has looked at it, or if it is no pass."""
    suspect: int | None = None
    """A listed object that it fits. That counts once a second track agrees."""
    satellite: int | None = None
    finding: Finding | None = None
    """Why it has no satellite. None while no run has dealt with it."""


@dataclass(frozen=True)
class SurveyObject:
    satellite: int
    is_provisional: bool
    """The survey made it, and its number is temporary."""
    carrier_hz: float
    signal: str
    tracks: int
    first_utc_s: float
    last_utc_s: float


class Survey:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add_track(self, station_name: str, curve: DopplerCurve, signal: str) -> bool:
        """Store it unless it is there already. False if it was left out: the station has had its ration."""
        arrays, now_utc_s = encode_pass(curve), time.time()
        with self._database.write(savepoint=False) as connection:
            station_id, name = station_identity(connection, station_name)
            own_id = stored_id(name, digest(arrays))
            if connection.scalar(select(_TRACKS.id).filter_by(id=own_id)):
                return True
            is_recent = _TRACKS.received_utc_s.between(now_utc_s - DAY_S, now_utc_s + DAY_S)
            recent = select(func.count()).where(_TRACKS.station_id == station_id, is_recent)
            if connection.execute(recent).scalar_one() >= TRACKS_A_DAY:
                return False
            values = {"id": own_id, "station_id": station_id, "signal": signal, "received_utc_s": now_utc_s}
            extent = {"start_utc_s": curve.start_utc_s, "end_utc_s": curve.end_utc_s, "points": len(curve)}
            connection.execute(survey_tracks.insert(), values | extent | {"arrays": arrays})
        return True

    def tracks(self, limit: int | None = None, offset: int = 0) -> list[TrackRecord]:
        """The latest first."""
        return self._tracks([], limit, offset)

    def waiting(self, before_utc_s: float, limit: int) -> list[TrackRecord]:
        """Those with no satellite that end by then, the latest first."""
        return self._tracks([_TRACKS.satellite.is_(None), _TRACKS.end_utc_s <= before_utc_s], limit, 0)

    def count_waiting(self) -> int:
        with self._database.read() as connection:
            query = select(func.count()).select_from(survey_tracks).where(_TRACKS.satellite.is_(None))
            return connection.execute(query).scalar_one()

    def curve(self, track_id: str) -> DopplerCurve | None:
        with self._database.read() as connection:
            arrays = connection.scalar(select(_TRACKS.arrays).filter_by(id=track_id))
        return None if arrays is None else decode_pass(DopplerCurve, arrays)

    def note(self, tracks: Sequence[TrackRecord]) -> None:
        """Keep what a run has learned of tracks that go on waiting."""
        with self._database.write() as connection:
            for each in tracks:
                values = {"carrier_hz": each.carrier_hz, "suspect": each.suspect}
                finding = each.finding and each.finding.to_json()
                connection.execute(
                    survey_tracks.update().filter_by(id=each.id), values | {"finding": finding}
                )

    def assign(
        self, satellite: int | None, tracks: Sequence[tuple[TrackRecord, DopplerCurve]]
    ) -> SurveyObject | None:
        """Make the tracks observations of that satellite, or of a new one. None if no number is free."""
        with self._database.write() as connection:
            if (number := self._free_number() if satellite is None else satellite) is None:
                return None
            insert_new(
                connection, [(each.site.name, number, curve, encode_pass(curve)) for each, curve in tracks]
            )
            records = [each for each, _ in tracks]
            for each in records:
                values = {
                    "satellite": number,
                    "carrier_hz": each.carrier_hz,
                    "suspect": None,
                    "finding": None,
                }
                connection.execute(survey_tracks.update().filter_by(id=each.id), values)
            new = SurveyObject(
                number,
                satellite is None,
                median(each.carrier_hz or 0.0 for each in records),
                mode(each.signal for each in records),
                len(records),
                min(each.start_utc_s for each in records),
                max(each.end_utc_s for each in records),
            )
            return self._merge(new)

    def renumber(self, old: int, new: int) -> None:
        """What was a provisional object becomes a listed one."""
        with self._database.write() as connection:
            for name in ("satellite", "suspect"):
                connection.execute(survey_tracks.update().where(_TRACKS[name] == old).values({name: new}))
            deletion = survey_objects.delete().filter_by(satellite=old).returning(survey_objects)
            if row := connection.execute(deletion).first():
                self._merge(replace(from_row(SurveyObject, row), satellite=new, is_provisional=False))

    def objects(self) -> list[SurveyObject]:
        """The last heard first."""
        query = select(survey_objects).order_by(
            survey_objects.c.last_utc_s.desc(), survey_objects.c.satellite
        )
        with self._database.read() as connection:
            return [from_row(SurveyObject, row) for row in connection.execute(query)]

    def drop_old_tracks(self, now_utc_s: float) -> None:
        """Those that became observations live on as such."""
        with self._database.write() as connection:
            is_old = _TRACKS.received_utc_s < now_utc_s - TRACKS_KEPT_DAYS * DAY_S
            connection.execute(survey_tracks.delete().where(is_old))

    def _merge(self, new: SurveyObject) -> SurveyObject:
        with self._database.write() as connection:
            deletion = survey_objects.delete().filter_by(satellite=new.satellite).returning(survey_objects)
            if row := connection.execute(deletion).first():
                old = from_row(SurveyObject, row)
                # The carrier follows an ageing crystal, but no one station's radio.
                share = new.tracks / (new.tracks + min(old.tracks, 20))
                new = replace(
                    old,
                    carrier_hz=old.carrier_hz + share * (new.carrier_hz - old.carrier_hz),
                    tracks=old.tracks + new.tracks,
                    first_utc_s=min(old.first_utc_s, new.first_utc_s),
                    last_utc_s=max(old.last_utc_s, new.last_utc_s),
                )
            connection.execute(survey_objects.insert(), to_row(new))
        return new

    def _free_number(self) -> int | None:
        first, last = TEMPORARY_NUMBERS[0], TEMPORARY_NUMBERS[-1]
        taken: set[int] = set()
        with self._database.read() as connection:
            taken.update(connection.scalars(select(renumberings.c.old_number)))
            for table in (survey_objects, element_sets, observations, tracked_satellites):
                taken.update(
                    connection.scalars(
                        select(table.c.satellite).where(table.c.satellite.between(first, last)).distinct()
                    )
                )
        return next((number for number in TEMPORARY_NUMBERS if number not in taken), None)

    def _tracks(
        self, conditions: list[ColumnElement[bool]], limit: int | None, offset: int
    ) -> list[TrackRecord]:
        own = (column for column in _TRACKS if column.name != "arrays")
        query = select(*own, *(column for column in stations.c if column.name != "id"))
        query = query.select_from(survey_tracks.join(stations)).where(*conditions)
        query = query.order_by(_TRACKS.end_utc_s.desc(), _TRACKS.id).limit(limit).offset(offset)
        with self._database.read() as connection:
            return [_record(row) for row in connection.execute(query)]


def _record(row: AnyRow) -> TrackRecord:
    extent = row.start_utc_s, row.end_utc_s, row.points
    finding = row.finding and Finding.from_json(row.finding, "")
    return TrackRecord(
        row.id, from_row(Site, row), *extent, row.signal, row.carrier_hz, row.suspect, row.satellite, finding
    )
