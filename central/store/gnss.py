"""The archive of GPS and GLONASS orbits."""

import time
from typing import Any

import msgpack
import numpy as np
from sqlalchemy import ColumnElement, Select, func, select

from central.store.database import Database
from central.store.records import GnssSource
from central.store.rows import count_planning_change, from_row, to_row
from central.store.schema import gnss_orbits
from common.constants import DAY_S
from common.gnss.accuracy import ALMANAC_REACH_S, GPS_REACH_S
from common.gnss.orbits import GnssOrbits
from common.gnss.records import ERA_S, GPS_EPOCH_S
from common.protocol.codec import digest

# Screening compares a record with its neighbours, and interpolation reaches into the next file.
_MARGIN_S = DAY_S / 4
_KIND, _START, _END = gnss_orbits.c["kind", "start_utc_s", "end_utc_s"]


class GnssArchive:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, orbits: GnssOrbits, file_name: str) -> bool:
        """Keep one file's orbits, and say whether any were new."""
        is_new = False
        with self._database.write() as connection:
            for source, part in _parts(orbits, file_name):
                content = msgpack.packb(part.to_plain())
                if not connection.scalar(select(gnss_orbits.c.id).filter_by(digest=digest(content))):
                    values = to_row(source) | {"digest": digest(content), "content": content}
                    connection.execute(gnss_orbits.insert(), values)
                    count_planning_change(connection)
                    is_new = True
        return is_new

    def sources(self) -> list[GnssSource]:
        query = select(*(column for column in gnss_orbits.c if column.name != "content"))
        with self._database.read() as connection:
            return [
                from_row(GnssSource, row)
                for row in connection.execute(query.order_by(_START, _KIND, gnss_orbits.c.id))
            ]

    def last_utc_s(self, before_utc_s: float) -> float | None:
        """The end of the latest broadcast or precise orbits that end by then."""
        query = select(func.max(_END)).where(_KIND != "almanac", before_utc_s >= _END)
        with self._database.read() as connection:
            end_utc_s: float | None = connection.scalar(query)
        return end_utc_s

    def ids_for(self, start_utc_s: float, end_utc_s: float) -> list[int]:
        """All stored parts that touch a span, the last broadcast before it, and the nearest almanacs."""
        era_utc_s = GPS_EPOCH_S + (start_utc_s - GPS_EPOCH_S) % ERA_S
        touching = _ids(_KIND != "almanac", start_utc_s - _MARGIN_S <= _END, end_utc_s + _MARGIN_S >= _START)
        # A mixed file and one for each system may end together.
        broadcast = _ids(_KIND == "broadcast", _END.between(start_utc_s - GPS_REACH_S, start_utc_s)).limit(3)
        before = _ids(_KIND == "almanac", _END.between(era_utc_s - ALMANAC_REACH_S, era_utc_s)).limit(1)
        after = _ids(_KIND == "almanac", _END.between(era_utc_s, era_utc_s + ALMANAC_REACH_S))
        queries = [
            touching,
            broadcast,
            before,
            after.order_by(None).order_by(_END, gnss_orbits.c.id).limit(1),
        ]
        with self._database.read() as connection:
            return sorted({own_id for query in queries for own_id in connection.scalars(query)})

    def between(self, start_utc_s: float, end_utc_s: float) -> GnssOrbits:
        """The best that is known for a span, which may be nothing. Of two imports, the later wins."""
        query = select(gnss_orbits.c.content).where(
            gnss_orbits.c.id.in_(self.ids_for(start_utc_s, end_utc_s))
        )
        with self._database.read() as connection:
            contents = list(connection.scalars(query.order_by(gnss_orbits.c.id)))
        parts = [GnssOrbits.from_plain(msgpack.unpackb(content)) for content in contents]
        return GnssOrbits.merge(parts).between(start_utc_s, end_utc_s)


def _ids(*conditions: ColumnElement[bool]) -> Select[Any]:
    return select(gnss_orbits.c.id).where(*conditions).order_by(_END.desc(), gnss_orbits.c.id.desc())


def _parts(orbits: GnssOrbits, file_name: str) -> list[tuple[GnssSource, GnssOrbits]]:
    """Apart, since each kind serves for a different time. GPS time passes for UTC within the margins."""
    tables = [table.time_utc_s for table in orbits.precise.values()]
    records = [orbits.gps["epoch_gps_s"], orbits.glonass["epoch_gps_s"]]
    parts = []
    for kind, part, times in (
        ("precise", GnssOrbits(precise=orbits.precise), tables),
        ("broadcast", GnssOrbits(orbits.gps, orbits.glonass), records),
        ("almanac", GnssOrbits(almanac=orbits.almanac), [orbits.almanac["epoch_gps_s"]]),
    ):
        if count := len(part.satellites):
            time_s = np.concatenate(times)
            parts.append((GnssSource(kind, time_s.min(), time_s.max(), count, file_name, time.time()), part))
    return parts
