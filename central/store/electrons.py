"""The electron content along each relay pass, and which passes of any kind have some."""

from collections.abc import Mapping

from sqlalchemy import func, select

from central.store.database import Database
from central.store.records import ContentSpan, Details, ElectronRecord
from central.store.rows import batches, from_row
from central.store.schema import electron_content, element_sets, exclusions, observations, stations
from common.sites import Site

PHASE = "phase"


class Electrons:
    def __init__(self, database: Database) -> None:
        self._database = database

    def replace(self, fit_id: int, by_observation: Mapping[str, Details | None]) -> None:
        """Keep what this fit found for each pass. None withdraws what an earlier one did."""
        with self._database.write() as connection:
            for ids in batches(by_observation):
                connection.execute(
                    electron_content.delete().where(electron_content.c.observation_id.in_(ids))
                )
            for observation_id, series in by_observation.items():
                if series is not None:
                    values = {"observation_id": observation_id, "fit_id": fit_id, "series": series}
                    connection.execute(electron_content.insert(), values)

    def between(
        self, satellite: int | None, after_utc_s: float | None = None, before_utc_s: float | None = None
    ) -> list[ElectronRecord]:
        """Of one relay or of all, in time order, for the passes within those times that are not excluded."""
        own = electron_content.c
        query = select(own.observation_id, own.fit_id, stations.c.name, observations.c.satellite, own.series)
        query = query.select_from(electron_content.join(observations).join(stations).outerjoin(exclusions))
        query = query.where(exclusions.c.observation_id.is_(None)).order_by(
            *observations.c["start_utc_s", "id"]
        )
        if satellite is not None:
            query = query.where(observations.c.satellite == satellite)
        if after_utc_s is not None:
            query = query.where(observations.c.start_utc_s >= after_utc_s)
        if before_utc_s is not None:
            query = query.where(observations.c.end_utc_s <= before_utc_s)
        with self._database.read() as connection:
            return [ElectronRecord(*row) for row in connection.execute(query)]

    def spans(self, before_utc_s: float | None = None, limit: int | None = None) -> list[ContentSpan]:
        """Those that start before then and are not excluded, the latest first."""
        own = observations.c
        query = select(*own["id", "kind", "satellite", "start_utc_s", "end_utc_s", "points"])
        query = query.add_columns(*(column for column in stations.c if column.name != "id"))
        query = query.select_from(observations.join(stations).outerjoin(exclusions))
        query = query.where(exclusions.c.observation_id.is_(None))
        if before_utc_s is not None:
            query = query.where(own.start_utc_s < before_utc_s)
        query = query.order_by(own.start_utc_s.desc()).limit(limit)
        kinds = own.kind == PHASE, own.id.in_(select(electron_content.c.observation_id))
        with self._database.read() as connection:
            rows = [row for kind in kinds for row in connection.execute(query.where(kind))]
        rows.sort(key=lambda row: (row.start_utc_s, row.id), reverse=True)
        return [
            ContentSpan(
                row.id,
                row.kind != PHASE,
                row.satellite,
                from_row(Site, row),
                row.start_utc_s,
                row.end_utc_s,
                row.points,
            )
            for row in rows[:limit]
        ]

    def fingerprint(self) -> tuple[object, ...] | None:
        """What changes with the spans, their stations' places or the elements. None if no two could meet."""
        own = observations.c
        queries = (
            select(func.count(own.station_id.distinct()), func.count(), func.sum(own.satellite)).where(
                own.kind == PHASE
            ),
            select(func.count()).select_from(electron_content),
            select(func.count(), func.max(exclusions.c.since_utc_s)),
            select(func.max(element_sets.c.id)),
            select(func.sum(stations.c.latitude_deg + stations.c.longitude_deg)),
        )
        with self._database.read() as connection:
            rows = tuple(tuple(connection.execute(query).one()) for query in queries)
        return rows if rows[0][0] + rows[1][0] > 1 else None
