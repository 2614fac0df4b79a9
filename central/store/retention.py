"""Letting go of what would otherwise grow without need."""

from sqlalchemy import Delete, Update, exists, false, func, select, tuple_

from central.store.console_schema import sessions
from central.store.database import Database
from central.store.schema import health_reports, observations, pass_reports, stations
from central.store.stations import HEALTH_KEPT_S

# Deliveries wait for each transaction.
_PICTURES_AT_ONCE = 200


class Retention:
    def __init__(self, database: Database) -> None:
        self._database = database

    def drop_waterfalls(self, before_utc_s: float, now_utc_s: float) -> int:
        """Drop the pictures of some passes that ended before then, and say how many. Their reports stay.

        An old pass that was imported or edited since then keeps its picture as long as a new one would.
        """
        old = pass_reports.alias().c
        is_fresh = exists().where(
            observations.c.id == old.observation_id,
            observations.c.received_utc_s.between(before_utc_s, now_utc_s),
        )
        is_new = func.coalesce(old.pictured_utc_s.between(before_utc_s, now_utc_s), false())
        keys = select(old.station_id, old.id).where(
            old.waterfall_png.is_not(None), old.end_utc_s < before_utc_s, ~(is_fresh | is_new)
        )
        is_chosen = tuple_(*pass_reports.c["station_id", "id"]).in_(keys.limit(_PICTURES_AT_ONCE))
        return self._change(pass_reports.update().where(is_chosen).values(waterfall_png=None))

    def drop_expired(self, now_utc_s: float) -> None:
        """Sessions, and the health of stations that have gone silent, but for their last report."""
        self._change(sessions.delete().where(sessions.c.expires_utc_s < now_utc_s))
        reports, before_utc_s = health_reports.c, now_utc_s - HEALTH_KEPT_S
        own = health_reports.alias().c
        with self._database.read() as connection:
            times = select(own.received_utc_s).where(own.station_id == stations.c.id).limit(1)
            first, last = (
                times.order_by(order).scalar_subquery()
                for order in (own.received_utc_s, own.received_utc_s.desc())
            )
            stale = connection.execute(
                select(stations.c.id, last).where(first < before_utc_s, first < last)
            ).all()
        for station_id, last_utc_s in stale:
            is_old = reports.received_utc_s < min(before_utc_s, last_utc_s)
            self._change(health_reports.delete().where(reports.station_id == station_id, is_old))

    def _change(self, statement: Update | Delete) -> int:
        with self._database.write() as connection:
            return connection.execute(statement).rowcount
