"""Observations, which never change, and an operator's exclusions, which do."""

import re
import time
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

from sqlalchemy import ColumnElement, Connection, Join, Select, bindparam, case, exists, func, select

from central.store.arrivals import Arrival, insert_new
from central.store.database import Database
from central.store.records import ObservationSummary
from central.store.rows import AnyRow, from_row, satellites_in
from central.store.schema import (
    element_sets,
    exclusions,
    fits,
    observations,
    pass_reports,
    restorations,
    stations,
    tracked_satellites,
    verdicts,
)
from central.store.stations import station_identity
from common.constants import DAY_S
from common.errors import InputError, OrbeaconError
from common.findings import Finding
from common.observations.kinds import KINDS, Measured
from common.observations.observation import ON_BOARD, Observation
from common.protocol.codec import decode_pass, encode_pass
from common.sites import Site

DOPPLER = "doppler"

_IN_TIME_ORDER = (observations.c.start_utc_s, observations.c.id)


def _last_end(kind: str, satellite: Any, before_utc_s: Any) -> Select[Any]:
    own, end = observations.c, observations.c.end_utc_s
    query = select(end).where(own.kind == kind, own.satellite == satellite, end <= before_utc_s)
    return query.order_by(end.desc()).limit(1)


_LAST_ENDS = select(
    *(
        _last_end(kind, bindparam("satellite"), bindparam("before"))
        .where(~exists().where(exclusions.c.observation_id == observations.c.id))
        .scalar_subquery()
        for kind in KINDS
    )
)


class Observations:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, station_name: str | None, satellite: int, measured: Measured) -> tuple[str, bool]:
        """Store a pass of any kind unless it is there already. Returns its id, and whether it was new.

        What the satellite itself measured belongs to no station, whichever of them passed it on.
        """
        return self.add_many([(station_name, satellite, measured, encode_pass(measured))])[0]

    def add_many(self, passes: Sequence[Arrival]) -> list[tuple[str, bool]]:
        """As `add` for each, given with what `encode_pass` makes of it. Stores all of them, or none."""
        with self._database.write(savepoint=False) as connection:
            return insert_new(connection, passes)

    def satellites(self) -> list[int]:
        """The satellites that have observations, in order."""
        with self._database.read() as connection:
            return sorted(connection.scalars(select(satellites_in(observations))))

    def counts(self) -> dict[int, int]:
        """How many observations each satellite has."""
        satellite = observations.c.satellite
        query = select(satellite, func.count()).group_by(satellite).order_by(satellite)
        with self._database.read() as connection:
            return {row[0]: row[1] for row in connection.execute(query)}

    def last_ends_by_satellite(self, kinds: Collection[str], before_utc_s: float) -> dict[int, float]:
        """The end of each satellite's last observation of those kinds that ends by then."""
        found: dict[int, float] = {}
        with self._database.read() as connection:
            for kind in kinds:
                satellite = satellites_in(observations, kind=kind).c.satellite
                query = select(satellite, _last_end(kind, satellite, before_utc_s).scalar_subquery())
                for number, end_utc_s in connection.execute(query):
                    if end_utc_s is not None:
                        found[number] = max(end_utc_s, found.get(number, end_utc_s))
        return dict(sorted(found.items()))

    def satellites_by_station(self) -> dict[str, list[int]]:
        """The satellites that are not tracked, and of which each station has observations."""
        own = satellites_in(observations).c.satellite
        is_untracked = observations.c.satellite.in_(
            select(own).where(own.not_in(select(tracked_satellites.c.satellite)))
        )
        pairs = select(*observations.c["station_id", "satellite"]).where(is_untracked).distinct().subquery()
        query = select(stations.c.name, pairs.c.satellite).join(pairs, pairs.c.station_id == stations.c.id)
        found: dict[str, list[int]] = {}
        with self._database.read() as connection:
            for name, satellite in connection.execute(query.order_by(pairs.c.satellite)):
                found.setdefault(name, []).append(satellite)
        return found

    def spans_by_satellite(
        self, after_utc_s: float, before_utc_s: float
    ) -> dict[int, list[tuple[str, float, float]]]:
        """The station, start and end of each pass between those times, in order, less the excluded ones."""
        own = observations.c
        query = select(own.satellite, stations.c.name, own.start_utc_s, own.end_utc_s)
        query = query.select_from(observations.join(stations).outerjoin(exclusions)).where(
            own.start_utc_s.between(after_utc_s, before_utc_s),
            own.end_utc_s <= before_utc_s,
            exclusions.c.observation_id.is_(None),
        )
        found: dict[int, list[tuple[str, float, float]]] = {}
        with self._database.read() as connection:
            for satellite, name, start_utc_s, end_utc_s in connection.execute(
                query.order_by(*_IN_TIME_ORDER)
            ):
                found.setdefault(satellite, []).append((name, start_utc_s, end_utc_s))
        return found

    def of_satellite(
        self,
        satellite: int,
        before_utc_s: float | None = None,
        after_utc_s: float | None = None,
        kinds: Collection[str] = (DOPPLER,),
    ) -> list[Observation[Any]]:
        """Its passes of those kinds that end by `before` and start at or after `after`, excluded ones too."""
        return self._passes(*_within(satellite, before_utc_s, after_utc_s, kinds))

    def starts_utc_s(
        self, satellite: int, before_utc_s: float, after_utc_s: float, kind: str = DOPPLER
    ) -> dict[str, float]:
        """By id and in time order, when each pass of `of_satellite` starts, less the excluded ones."""
        query = select(*observations.c["id", "start_utc_s"]).select_from(observations.outerjoin(exclusions))
        query = query.where(
            *_within(satellite, before_utc_s, after_utc_s, [kind]), exclusions.c.observation_id.is_(None)
        )
        with self._database.read() as connection:
            return {row[0]: row[1] for row in connection.execute(query.order_by(*_IN_TIME_ORDER))}

    def with_ids(self, ids: Collection[str]) -> list[Observation[Any]]:
        """In time order."""
        return self._passes(observations.c.id.in_(ids)) if ids else []

    def curves_during(self, station: str, start_utc_s: float, end_utc_s: float) -> list[Observation[Any]]:
        """The station's Doppler passes that overlap that time, less the excluded ones."""
        with self._database.read() as connection:
            station_id = station_identity(connection, station)[0]
        own = observations.c
        is_during = own.start_utc_s.between(start_utc_s - DAY_S, end_utc_s) & (own.end_utc_s >= start_utc_s)
        is_own = (own.station_id == station_id) & (own.kind == DOPPLER)
        return self._passes(is_own, is_during, exclusions.c.observation_id.is_(None))

    def sites_by_id(self, satellite: int, before_utc_s: float, after_utc_s: float) -> dict[str, Site]:
        """Where each pass of any kind that ends between those times was measured, less the excluded ones."""
        query = select(observations.c.id, *(column for column in stations.c if column.name != "id"))
        query = query.select_from(observations.outerjoin(stations).outerjoin(exclusions)).where(
            observations.c.satellite == satellite,
            observations.c.end_utc_s.between(after_utc_s, before_utc_s),
            exclusions.c.observation_id.is_(None),
        )
        with self._database.read() as connection:
            return {row.id: _site(row) for row in connection.execute(query.order_by(*_IN_TIME_ORDER))}

    def get(self, observation_id: str) -> Observation[Any] | None:
        return next(iter(self._passes(observations.c.id == observation_id)), None)

    def last_ends_utc_s(self, satellite: int, before_utc_s: float) -> dict[str, float]:
        """By kind, the end of the last observation that ends by then and is not excluded."""
        with self._database.read() as connection:
            ends = connection.execute(_LAST_ENDS, {"satellite": satellite, "before": before_utc_s}).one()
        return {kind: end_utc_s for kind, end_utc_s in zip(KINDS, ends, strict=True) if end_utc_s is not None}

    def excluded_ids(
        self, satellite: int, before_utc_s: float, since_utc_s: float = -1e12
    ) -> tuple[str, ...]:
        """Of the passes that ended between those times, in order."""
        own = observations.c
        query = select(own.id).select_from(exclusions.join(observations)).order_by(own.end_utc_s, own.id)
        query = query.where(own.satellite == satellite, own.end_utc_s.between(since_utc_s, before_utc_s))
        with self._database.read() as connection:
            return tuple(connection.scalars(query))

    def summaries(self, satellite: int | None = None, station: str | None = None) -> list[ObservationSummary]:
        """Observations of every kind in time order, without their arrays."""
        query = select(
            *(column for column in observations.c if column.name != "arrays"),
            stations.c.name,
            exclusions.c.reason.label("exclusion"),
            verdicts.c.used,
            verdicts.c.reason,
            CODED_REASON,
        ).select_from(with_latest_verdicts())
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
        query = select(observations.c.id).where(observations.c.id >= start, observations.c.id < f"{start}g")
        with self._database.read() as connection:
            found: list[str] = list(connection.scalars(query.limit(2)))
        if len(found) != 1:
            how_many = "several observations have" if found else "no observation has"
            raise InputError(f"{how_many} an id that begins {prefix[:40]!r}; see `list observations`")
        return found[0]

    def exclude(self, observation_id: str, reason: str = "") -> None:
        """Keep it out of later fits."""
        with self._database.write() as connection:
            if not connection.scalar(select(observations.c.id).filter_by(id=observation_id)):
                raise InputError(f"no observation has the id {observation_id[:40]!r}")
            if _successor(connection, observation_id) is None:
                self._set_aside(observation_id, reason)

    def supersede(
        self, old_ids: Collection[str], station_name: str, satellite: int, measured: Measured
    ) -> str:
        """Store a pass in place of others, which fits then ignore, and give its id. It gets the picture."""
        with self._database.write() as connection:
            own_id, _ = self.add(station_name, satellite, measured)
            # It may be an earlier version over again.
            self._let_back(own_id)
            for old_id in set(old_ids) - {own_id}:
                self._set_aside(old_id, f"superseded by {own_id[:8]}", own_id)
            pictures = pass_reports.update().where(pass_reports.c.observation_id.in_(old_ids))
            connection.execute(pictures.values(observation_id=own_id))
        return own_id

    def restore(self, observation_id: str) -> bool:
        """Undo an exclusion, and say whether there was one. After a fit without it, it is new.

        One that was superseded comes back only if its latest version is excluded, lest it count twice.
        """
        with self._database.write() as connection:
            versions = [observation_id]
            while (later := _successor(connection, versions[-1])) not in (None, *versions):
                versions.append(str(later))
            if len(versions) > 1:
                latest = exclusions.update().where(exclusions.c.observation_id == versions[-1])
                change = latest.values(
                    successor_id=observation_id, reason=f"superseded by {observation_id[:8]}"
                )
                if not connection.execute(change).rowcount:
                    raise OrbeaconError(Finding("successor-in-use", id=versions[-1]))
                pictures = pass_reports.update().where(pass_reports.c.observation_id == versions[-1])
                connection.execute(pictures.values(observation_id=observation_id))
            return self._let_back(observation_id)

    def _set_aside(self, observation_id: str, reason: str, successor_id: str | None = None) -> None:
        with self._database.write() as connection:
            self._let_back(observation_id)
            values = {"observation_id": observation_id, "reason": reason, "since_utc_s": time.time()}
            connection.execute(exclusions.insert(), values | {"successor_id": successor_id})

    def _let_back(self, observation_id: str) -> bool:
        excluded = select(observations.c.satellite, exclusions.c.since_utc_s).join(exclusions)
        since = excluded.where(observations.c.id == observation_id).subquery()
        without_it = select(func.max(fits.c.id)).where(
            fits.c.satellite == since.c.satellite,
            fits.c.stored_utc_s >= since.c.since_utc_s,
            fits.c.elements_id == element_sets.c.id,
            element_sets.c.withdrawn_utc_s.is_(None),
        )
        with self._database.write() as connection:
            if fit_id := connection.scalar(without_it):
                connection.execute(restorations.delete().filter_by(observation_id=observation_id))
                connection.execute(
                    restorations.insert(), {"observation_id": observation_id, "fit_id": fit_id}
                )
            deletion = exclusions.delete().where(exclusions.c.observation_id == observation_id)
            return connection.execute(deletion).rowcount > 0

    def _passes(self, *conditions: ColumnElement[bool]) -> list[Observation[Any]]:
        query = select(
            *observations.c["id", "kind", "satellite", "arrays"],
            *(column for column in stations.c if column.name != "id"),
            exclusions.c.observation_id.is_not(None).label("excluded"),
        ).select_from(observations.outerjoin(stations).outerjoin(exclusions))
        with self._database.read() as connection:
            return [
                Observation(
                    row.id,
                    row.satellite,
                    _site(row),
                    decode_pass(KINDS[row.kind].pass_type, row.arrays),
                    row.excluded,
                )
                for row in connection.execute(query.where(*conditions).order_by(*_IN_TIME_ORDER))
            ]


# Only a rejected pass has one, so the details of the others are not parsed.
CODED_REASON = case((~verdicts.c.used, verdicts.c.details["finding"])).label("coded_reason")


def with_latest_verdicts() -> Join:
    """Each observation with its station, its exclusion, and the verdict of the last fit that judged it."""
    seen = verdicts.alias()
    judged = select(fits.c.id).select_from(fits.join(seen)).where(seen.c.observation_id == observations.c.id)
    last_fit = judged.order_by(fits.c.at_utc_s.desc(), fits.c.id.desc()).limit(1).correlate(observations)
    is_own = verdicts.c.observation_id == observations.c.id
    is_latest = is_own & (verdicts.c.fit_id == last_fit.scalar_subquery())
    holds = verdicts.c.fit_id > func.coalesce(restorations.c.fit_id, 0)
    whole = observations.outerjoin(stations).outerjoin(exclusions).outerjoin(restorations)
    return whole.outerjoin(verdicts, is_latest & holds)


def _successor(connection: Connection, observation_id: str) -> str | None:
    query = select(exclusions.c.successor_id).where(exclusions.c.observation_id == observation_id)
    found: str | None = connection.scalar(query)
    return found


def _within(
    satellite: int, before_utc_s: float | None, after_utc_s: float | None, kinds: Collection[str]
) -> list[ColumnElement[bool]]:
    conditions = [observations.c.satellite == satellite, observations.c.kind.in_(kinds)]
    if before_utc_s is not None:
        conditions.append(observations.c.end_utc_s <= before_utc_s)
    if after_utc_s is not None:
        # The index is on the end, so the test that follows from the other keeps the search short.
        conditions += [observations.c.start_utc_s >= after_utc_s, observations.c.end_utc_s >= after_utc_s]
    return conditions


def _site(row: AnyRow) -> Site:
    return ON_BOARD if row.name is None else _shared(from_row(Site, row))


@lru_cache(maxsize=1024)
def _shared(site: Site) -> Site:
    """One object for equal sites, so that each place is worked out once and not for every pass."""
    return site


def _summary(row: AnyRow) -> ObservationSummary:
    identity = (row.id, row.kind, row.name or ON_BOARD.name, row.satellite)
    extent = (row.start_utc_s, row.end_utc_s, row.points, row.received_utc_s)
    if row.exclusion is not None:
        return ObservationSummary(*identity, *extent, "excluded", row.exclusion, None)
    if row.used is None:
        return ObservationSummary(*identity, *extent, "new", "", None)
    return ObservationSummary(
        *identity, *extent, "used" if row.used else "rejected", row.reason, row.coded_reason
    )
