"""What became of each pass that a station attempted."""

import time
from collections.abc import Collection
from typing import Any

from sqlalchemy import ColumnElement, Select, bindparam, case, func, select

from central.store.aliases import Aliases
from central.store.database import Database
from central.store.records import ObservationSummary, PassReport, Tally
from central.store.rows import from_row, to_row
from central.store.schema import pass_reports, stations
from central.store.stations import station_identity
from common.constants import DAY_S

_KNOWN = select(pass_reports.c.station_id).filter_by(station_id=bindparam("station_id"), id=bindparam("id"))


class PassReports:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, report: PassReport, waterfall_png: bytes | None = None) -> bool:
        """Store the report unless its station has sent that id before, and say whether it was new."""
        values = to_row(report) | {"waterfall_png": waterfall_png}
        values["pictured_utc_s"] = None if waterfall_png is None else time.time()
        del values["station"]
        with self._database.write(savepoint=False) as connection:
            station_id = station_identity(connection, report.station)[0]
            if connection.scalar(_KNOWN, {"station_id": station_id, "id": report.id}):
                return False
            values["satellite"] = Aliases(connection).current(report.satellite)
            connection.execute(pass_reports.insert(), values | {"station_id": station_id})
        return True

    def replace(self, report: PassReport, waterfall_png: bytes | None) -> None:
        """Store the report in place of any with its station and id."""
        with self._database.write() as connection:
            station_id = station_identity(connection, report.station)[0]
            connection.execute(pass_reports.delete().filter_by(station_id=station_id, id=report.id))
            self.add(report, waterfall_png)

    def find(self, report_id: str, satellites: Collection[int]) -> PassReport | None:
        """The report with that id of one of those satellites, whichever station it is from."""
        with self._database.read() as connection:
            numbers = set(map(Aliases(connection).current, satellites))
            query = select_reports().where(
                pass_reports.c.satellite.in_(numbers), pass_reports.c.id == report_id
            )
            row = connection.execute(query).first()
        return None if row is None else from_row(PassReport, row)

    def get(self, station: str, report_id: str) -> PassReport | None:
        return next(iter(self._of_station(station, pass_reports.c.id == report_id)), None)

    def pictured(
        self, only_empty: bool, limit: int, offset: int = 0, station: str | None = None
    ) -> list[PassReport]:
        """Those that still have a picture, the latest first. An empty one has no observation."""
        own = pass_reports.c
        query = select_reports().where(
            own.waterfall_png.is_not(None), *[own.observation_id.is_(None)] * only_empty
        )
        query = query.order_by(own.end_utc_s.desc(), own.id).limit(limit).offset(offset)
        with self._database.read() as connection:
            if station is not None:
                query = query.where(own.station_id == station_identity(connection, station)[0])
            return [from_row(PassReport, row) for row in connection.execute(query)]

    def pictured_during(self, observation: ObservationSummary) -> list[PassReport]:
        """Those of its station and satellite that have a picture and overlap it in time."""
        own = pass_reports.c
        return self._of_station(
            observation.station,
            own.satellite == observation.satellite,
            own.start_utc_s.between(observation.start_utc_s - DAY_S, observation.end_utc_s),
            own.end_utc_s >= observation.start_utc_s,
            own.waterfall_png.is_not(None),
        )

    def name_observation(self, report: PassReport, observation_id: str) -> None:
        with self._database.write() as connection:
            station_id = station_identity(connection, report.station)[0]
            change = pass_reports.update().filter_by(station_id=station_id, id=report.id)
            connection.execute(change.values(observation_id=observation_id))

    def latest(
        self, satellite: int | None = None, station: str | None = None, limit: int | None = None
    ) -> list[PassReport]:
        """Reports without their pictures, the latest first."""
        query = select_reports().order_by(pass_reports.c.start_utc_s.desc(), pass_reports.c.id).limit(limit)
        if satellite is not None:
            query = query.where(pass_reports.c.satellite == satellite)
        with self._database.read() as connection:
            if station is not None:
                query = query.where(pass_reports.c.station_id == station_identity(connection, station)[0])
            return [from_row(PassReport, row) for row in connection.execute(query)]

    def tallies(self, after_utc_s: float, before_utc_s: float, least_s: float) -> list[Tally]:
        """Of the attempts that lie between those times and last that long."""
        own = pass_reports.c
        heard = func.count(case((own.outcome == "heard", 1)))
        query = select(stations.c.name, own.satellite, func.count(), heard, func.max(own.end_utc_s))
        query = query.select_from(stations.join(pass_reports)).where(
            # Naming the stations lets the index on station and start serve.
            own.station_id.in_(select(stations.alias().c.id)),
            own.start_utc_s >= after_utc_s,
            own.end_utc_s <= before_utc_s,
            own.end_utc_s - own.start_utc_s >= least_s,
        )
        with self._database.read() as connection:
            return [Tally(*row) for row in connection.execute(query.group_by(stations.c.name, own.satellite))]

    def waterfall_png(self, station: str, report_id: str) -> bytes | None:
        with self._database.read() as connection:
            station_id = station_identity(connection, station)[0]
            query = select(pass_reports.c.waterfall_png).filter_by(station_id=station_id, id=report_id)
            picture: bytes | None = connection.scalar(query)
        return picture

    def _of_station(self, station: str, *conditions: ColumnElement[bool]) -> list[PassReport]:
        with self._database.read() as connection:
            is_own = pass_reports.c.station_id == station_identity(connection, station)[0]
            return [
                from_row(PassReport, row)
                for row in connection.execute(select_reports().where(is_own, *conditions))
            ]


def select_reports() -> Select[Any]:
    # SQLite would have to read through the picture to reach the column after it.
    columns = [column for column in pass_reports.c if column.name not in ("waterfall_png", "pictured_utc_s")]
    return select(*columns, stations.c.name.label("station")).select_from(pass_reports.join(stations))
