"""Observations, which never change, and an operator's exclusions, which do."""

import re
import time

from sqlalchemy import ColumnElement, bindparam, func, select

from central.store.database import AnyRow, Database, count_planning_change, from_row
from central.store.records import Observation, ObservationSummary
from central.store.schema import exclusions, fits, observations, stations, verdicts
from central.store.stations import station_identity
from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError
from common.observations import DopplerCurve
from common.protocol.curve_codec import decode_curve, encode_curve, observation_id
from common.sites import Site

DOPPLER = "doppler"

_IN_TIME_ORDER = (observations.c.start_utc_s, observations.c.id)
# Built once: the gateway runs these for every pass.
_BY_ID = select(observations.c.id).where(observations.c.id == bindparam("id"))
_BY_PAIR = (
    select(observations.c.id)
    .where(observations.c.station_id == bindparam("station_id"))
    .where(observations.c.satellite == bindparam("satellite"))
    .limit(1)
)


class Observations:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, station_name: str, satellite: int, curve: DopplerCurve) -> tuple[str, bool]:
        """Store the curve unless it is there already. Returns its id, and whether it was new."""
        if not 0 <= satellite <= MAX_CATALOGUE_NUMBER:
            raise InputError(f"catalogue number {satellite} is not between 0 and {MAX_CATALOGUE_NUMBER}")
        arrays = encode_curve(curve)
        with self._database.write() as connection:
            station_id, stored_name = station_identity(connection, station_name)
            own_id = observation_id(stored_name, satellite, curve)
            if connection.scalar(_BY_ID, {"id": own_id}):
                return own_id, False
            pair = {"station_id": station_id, "satellite": satellite}
            # From now on this station's plan carries the satellite's elements.
            if not connection.scalar(_BY_PAIR, pair):
                count_planning_change(connection)
            span = {"start_utc_s": curve.start_utc_s, "end_utc_s": curve.end_utc_s, "points": len(curve)}
            content = {"id": own_id, "kind": DOPPLER, "received_utc_s": time.time(), "arrays": arrays}
            connection.execute(observations.insert(), pair | span | content)
        return own_id, True

    def satellites(self) -> list[int]:
        """The satellites that have observations, in order."""
        return list(self.counts())

    def counts(self) -> dict[int, int]:
        """How many observations each satellite has."""
        satellite = observations.c.satellite
        query = select(satellite, func.count()).group_by(satellite).order_by(satellite)
        with self._database.read() as connection:
            return {row[0]: row[1] for row in connection.execute(query)}

    def satellites_by_station(self) -> dict[str, list[int]]:
        """The satellites of which each station has observations."""
        pairs = select(observations.c.station_id, observations.c.satellite).distinct().subquery()
        query = select(stations.c.name, pairs.c.satellite).join(pairs, pairs.c.station_id == stations.c.id)
        found: dict[str, list[int]] = {}
        with self._database.read() as connection:
            for name, satellite in connection.execute(query.order_by(pairs.c.satellite)):
                found.setdefault(name, []).append(satellite)
        return found

    def of_satellite(
        self, satellite: int, before_utc_s: float | None = None, after_utc_s: float | None = None
    ) -> list[Observation]:
        """Its Doppler curves that end by `before` and start at or after `after`, excluded ones too."""
        conditions = [observations.c.satellite == satellite]
        if before_utc_s is not None:
            conditions.append(observations.c.end_utc_s <= before_utc_s)
        if after_utc_s is not None:
            # The index is on the end, so the test that follows from the other keeps the search short.
            conditions += [observations.c.start_utc_s >= after_utc_s, observations.c.end_utc_s >= after_utc_s]
        return self._curves(*conditions)

    def get(self, observation_id: str) -> Observation | None:
        return next(iter(self._curves(observations.c.id == observation_id)), None)

    def last_end_utc_s(self, satellite: int, before_utc_s: float | None = None) -> float | None:
        """The end of the last observation that ends by then and is not excluded."""
        end = observations.c.end_utc_s
        query = select(end).outerjoin(exclusions).where(observations.c.satellite == satellite)
        query = query.where(exclusions.c.observation_id.is_(None)).order_by(end.desc()).limit(1)
        if before_utc_s is not None:
            query = query.where(end <= before_utc_s)
        with self._database.read() as connection:
            end_utc_s: float | None = connection.scalar(query)
        return end_utc_s

    def summaries(self, satellite: int | None = None, station: str | None = None) -> list[ObservationSummary]:
        """Observations of every kind in time order, without their arrays."""
        seen = verdicts.alias()
        latest_fit = (
            select(fits.c.id).select_from(fits.join(seen)).where(seen.c.observation_id == observations.c.id)
        )
        latest_fit = latest_fit.order_by(fits.c.at_utc_s.desc(), fits.c.id.desc()).limit(1)
        is_latest = (verdicts.c.observation_id == observations.c.id) & (
            verdicts.c.fit_id == latest_fit.correlate(observations).scalar_subquery()
        )
        query = select(
            *(column for column in observations.c if column.name != "arrays"),
            stations.c.name,
            exclusions.c.reason.label("exclusion"),
            verdicts.c.used,
            verdicts.c.reason,
        ).select_from(observations.join(stations).outerjoin(exclusions).outerjoin(verdicts, is_latest))
        if satellite is not None:
            query = query.where(observations.c.satellite == satellite)
        with self._database.read() as connection:
            if station is not None:
                query = query.where(stations.c.id == station_identity(connection, station)[0])
            return [_summary(row) for row in connection.execute(query.order_by(*_IN_TIME_ORDER))]

    def full_id(self, prefix: str) -> str:
        """The one id that begins so. Raises InputError if there is none, or several."""
        start = prefix.strip().lower()
        if not re.fullmatch(r"[0-9a-f]{4,}", start):
            raise InputError(f"{prefix[:40]!r} is not the first 4 or more characters of an observation's id")
        query = select(observations.c.id).where(observations.c.id.startswith(start))
        with self._database.read() as connection:
            found: list[str] = list(connection.scalars(query.limit(2)))
        if len(found) != 1:
            how_many = "several observations have" if found else "no observation has"
            raise InputError(f"{how_many} an id that begins {prefix[:40]!r}; see `list observations`")
        return found[0]

    def exclude(self, observation_id: str, reason: str = "") -> None:
        """Keep it out of later fits."""
        with self._database.write() as connection:
            if not connection.scalar(_BY_ID, {"id": observation_id}):
                raise InputError(f"no observation has the id {observation_id[:40]!r}")
            self.restore(observation_id)
            values = {"observation_id": observation_id, "reason": reason, "since_utc_s": time.time()}
            connection.execute(exclusions.insert(), values)

    def restore(self, observation_id: str) -> bool:
        """Undo an exclusion, and say whether there was one."""
        with self._database.write() as connection:
            deletion = exclusions.delete().where(exclusions.c.observation_id == observation_id)
            return connection.execute(deletion).rowcount > 0

    def _curves(self, *conditions: ColumnElement[bool]) -> list[Observation]:
        query = select(
            *observations.c["id", "satellite", "arrays"],
            *(column for column in stations.c if column.name != "id"),
            exclusions.c.observation_id.is_not(None).label("excluded"),
        ).select_from(observations.join(stations).outerjoin(exclusions))
        query = query.where(observations.c.kind == DOPPLER, *conditions).order_by(*_IN_TIME_ORDER)
        with self._database.read() as connection:
            return [
                Observation(
                    row.id, row.satellite, from_row(Site, row), decode_curve(row.arrays), row.excluded
                )
                for row in connection.execute(query)
            ]


def _summary(row: AnyRow) -> ObservationSummary:
    identity = (row.id, row.kind, row.name, row.satellite)
    extent = (row.start_utc_s, row.end_utc_s, row.points, row.received_utc_s)
    if row.exclusion is not None:
        return ObservationSummary(*identity, *extent, "excluded", row.exclusion)
    if row.used is None:
        return ObservationSummary(*identity, *extent, "new", "")
    return ObservationSummary(*identity, *extent, "used" if row.used else "rejected", row.reason)
