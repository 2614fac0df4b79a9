"""The electron content along each relay pass."""

from collections.abc import Mapping

from sqlalchemy import select

from central.store.database import Database
from central.store.records import Details, ElectronRecord
from central.store.rows import batches
from central.store.schema import electron_content, exclusions, observations, stations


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
