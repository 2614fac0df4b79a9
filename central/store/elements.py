"""The archive of element sets, and which of them is in force."""

import hashlib
import math
import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from sqlalchemy import ColumnElement, Connection, Select, exists, func, select

from central.store.database import Database
from central.store.records import ElementImport, ElementRecord, FitRecord
from central.store.rows import (
    batches,
    count_planning_change,
    from_row,
    listed,
    listed_rows,
    satellites_in,
    to_row,
)
from central.store.schema import element_sets, fits, satellite_names
from central.store.values import Whole, Words
from common.elements import ElementSet
from common.errors import InputError, OrbeaconError
from common.findings import Finding

_STANDING = element_sets.c.withdrawn_utc_s.is_(None)
_LATEST_FIRST = (element_sets.c.epoch_utc_s.desc(), element_sets.c.id.desc())
_IS_IMPORTED = element_sets.c.origin == "imported"
_MAX_ID = 2**63 - 1
_GIVEN_NAME = (
    select(satellite_names.c.name)
    .where(satellite_names.c.satellite == element_sets.c.satellite)
    .scalar_subquery()
    .label("given_name")
)


class Elements:
    """In force is the set with the latest epoch that is not withdrawn; of equals, the last stored.

    An imported set that is dated in the future waits until then, unless there is no other. Sets come
    out under the name that the operator gave, or else their own, or else the last that a set brought.
    """

    def __init__(self, database: Database) -> None:
        self._database = database

    def add_imported(self, sets: Iterable[ElementSet], reinstate: bool = False) -> ElementImport:
        """Archive the sets that are new. One that was rolled back stays so, unless `reinstate`."""
        rows = [element_row(elements, "imported") for elements in sets]
        new = {row["digest"]: row for row in rows}
        with self._database.write() as connection:
            known = connection.execute(_select_stored(connection, new.values())).all()
            for each in known:
                del new[each.digest]
            ids = sorted(each.id for each in known if each.withdrawn_utc_s is not None)
            if new:
                connection.execute(element_sets.insert(), list(new.values()))
                count_planning_change(connection)
            if reinstate:
                _set_withdrawn(connection, ids, None)
            return ElementImport(len(new), len(rows) - len(new), tuple(self._by_ids(ids)))

    def in_force(self, satellite: int) -> ElementRecord | None:
        return self._first(select(element_sets).where(element_sets.c.id == _id_in_force(satellite)))

    def waiting(self, satellite: int) -> ElementRecord | None:
        """The last standing set that is dated in the future."""
        return self._first(_standing_sets(satellite).where(_is_waiting()).order_by(*_LATEST_FIRST))

    def as_of(self, satellite: int, time_utc_s: float) -> ElementRecord | None:
        """The standing set with the latest epoch up to that time, or else the earliest imported after it.

        A later fitted set is given only if its update was for that time or before, since any other rests on
        observations that had not been made by then.
        """
        epoch, standing = element_sets.c.epoch_utc_s, _standing_sets(satellite)
        was_made = exists().where(fits.c.elements_id == element_sets.c.id, fits.c.at_utc_s <= time_utc_s)
        before = self._first(standing.where((epoch <= time_utc_s) | was_made).order_by(*_LATEST_FIRST))
        return before or self.imported_as_of(satellite, time_utc_s)

    def imported_as_of(self, satellite: int, time_utc_s: float) -> ElementRecord | None:
        """As `as_of`, among the imported sets alone."""
        epoch, imported = element_sets.c.epoch_utc_s, _standing_sets(satellite).where(_IS_IMPORTED)
        before = self._first(imported.where(epoch <= time_utc_s).order_by(*_LATEST_FIRST))
        return before or self._first(imported.order_by(epoch, element_sets.c.id.desc()))

    def all_in_force(self, satellites: Iterable[int] | None = None) -> dict[int, ElementRecord]:
        """The set in force of each of these satellites that has one; by default, of the whole catalogue."""
        records = self._records(select(element_sets).where(self._is_in_force(satellites)))
        return {
            each.elements.satellite: each
            for each in sorted(records, key=lambda each: each.elements.satellite)
        }

    def around(
        self, times_utc_s: Iterable[float], within_s: float, fitted_by_utc_s: float = math.inf
    ) -> list[ElementRecord]:
        """Each satellite's standing sets on either side of each time, less those of later updates."""
        satellites, epoch = satellites_in(element_sets), element_sets.c.epoch_utc_s
        own = select(element_sets.c.id).where(element_sets.c.satellite == satellites.c.satellite, _STANDING)
        if math.isfinite(fitted_by_utc_s):
            was_made = fits.c.elements_id == element_sets.c.id, fits.c.at_utc_s <= fitted_by_utc_s
            own = own.where(_IS_IMPORTED | exists().where(*was_made).correlate(element_sets))
        own, ids = own.limit(1).correlate(satellites), set[int]()
        with self._database.read() as connection:
            for time_utc_s in times_utc_s:
                before = own.where(epoch.between(time_utc_s - within_s, time_utc_s)).order_by(*_LATEST_FIRST)
                after = own.where(epoch.between(time_utc_s, time_utc_s + within_s)).order_by(epoch)
                query = select(before.scalar_subquery(), after.scalar_subquery()).select_from(satellites)
                ids.update(each for row in connection.execute(query) for each in row if each is not None)
        return self._by_ids(sorted(ids))

    def ids_in_force(self, satellites: Iterable[int]) -> dict[int, int]:
        """By satellite. It costs far less than reading the sets."""
        query = select(*element_sets.c["satellite", "id"]).where(self._is_in_force(satellites))
        with self._database.read() as connection:
            return {row.satellite: row.id for row in connection.execute(query)}

    def _is_in_force(self, satellites: Iterable[int] | None) -> ColumnElement[bool]:
        with self._database.read() as connection:
            wanted = satellites_in(element_sets) if satellites is None else listed(connection, satellites)
        return element_sets.c.id.in_(select(_id_in_force(wanted.c.satellite)).select_from(wanted))

    def get(self, elements_id: int) -> ElementRecord | None:
        return next(iter(self._by_ids([elements_id] if 0 < elements_id <= _MAX_ID else [])), None)

    def history(self, satellite: int) -> list[ElementRecord]:
        """Every set, withdrawn ones too, the oldest epoch first."""
        query = select(element_sets).where(element_sets.c.satellite == satellite)
        return self._records(query.order_by(element_sets.c.epoch_utc_s, element_sets.c.id))

    def latest(
        self, satellite: int, limit: int, offset: int = 0, origin: str | None = None
    ) -> list[ElementRecord]:
        """A page of the history, the latest epoch first."""
        query = select(element_sets).filter_by(satellite=satellite, **({"origin": origin} if origin else {}))
        return self._records(query.order_by(*_LATEST_FIRST).limit(limit).offset(offset))

    def names(self, satellites: Iterable[int]) -> dict[int, str]:
        """Of those that have one: the operator's, or else that of the latest set with a name."""
        with self._database.read() as connection:
            wanted = listed(connection, satellites)
            given = select(satellite_names.c.name).where(satellite_names.c.satellite == wanted.c.satellite)
            own = select(element_sets.c.name).where(
                element_sets.c.satellite == wanted.c.satellite, element_sets.c.name != ""
            )
            latest = own.order_by(*_LATEST_FIRST).limit(1)
            query = select(
                wanted.c.satellite, func.coalesce(given.scalar_subquery(), latest.scalar_subquery())
            )
            return {satellite: name for satellite, name in connection.execute(query) if name}

    def rename(self, satellite: int, name: str) -> None:
        with self._database.write() as connection:
            connection.execute(satellite_names.delete().filter_by(satellite=satellite))
            connection.execute(satellite_names.insert(), {"satellite": satellite, "name": name})
            count_planning_change(connection)

    def satellites(self) -> list[int]:
        with self._database.read() as connection:
            return sorted(connection.scalars(select(satellites_in(element_sets))))

    def roll_back(self, satellite: int, to_id: int | None = None) -> list[ElementRecord]:
        """Withdraw the set in force, or all that outrank a chosen one, and return them. None is deleted.

        A chosen set that had been withdrawn is reinstated, which undoes a rollback.
        """
        with self._database.write() as connection:
            history = self.history(satellite)
            standing = [record.id for record in history if not (record.withdrawn or record.is_waiting)]
            if to_id is None:
                if len(standing) < 2:
                    raise OrbeaconError(Finding("no-earlier-elements", satellite=satellite))
                to_id = standing[-2]
            ids = [record.id for record in history]
            if to_id not in ids:
                raise InputError(Finding("unknown-elements", satellite=satellite, elements=to_id))
            later_ids = [record.id for record in history[ids.index(to_id) + 1 :] if not record.withdrawn]
            _set_withdrawn(connection, [to_id], None)
            _set_withdrawn(connection, later_ids, time.time())
            return self._by_ids(later_ids)

    def withdraw(self, ids: list[int]) -> None:
        with self._database.write() as connection:
            _set_withdrawn(connection, ids, time.time())

    def _by_ids(self, ids: list[int]) -> list[ElementRecord]:
        query = select(element_sets).order_by(element_sets.c.id)
        queries = [query.where(element_sets.c.id.in_(batch)) for batch in batches(ids)]
        return [record for each in queries for record in self._records(each)]

    def _first(self, query: Select[Any]) -> ElementRecord | None:
        return next(iter(self._records(query.limit(1))), None)

    def _records(self, query: Select[Any]) -> list[ElementRecord]:
        with self._database.read() as connection:
            rows = connection.execute(query.add_columns(_GIVEN_NAME)).all()
            fit_of = {
                row.elements_id: from_row(FitRecord, row)
                for ids in batches(row.id for row in rows if row.origin == "fitted")
                for row in connection.execute(select_fits(fits.c.elements_id.in_(ids)))
            }
        nameless = {row.satellite for row in rows if not (row.given_name or row.name)}
        kept = self.names(nameless) if nameless else {}
        return [
            ElementRecord(
                row.id,
                _named(from_row(ElementSet, row), row.given_name or row.name or kept.get(row.satellite, "")),
                row.origin,
                row.stored_utc_s,
                row.withdrawn_utc_s is not None,
                fit_of.get(row.id),
            )
            for row in rows
        ]


def _named(elements: ElementSet, name: str) -> ElementSet:
    return elements if name == elements.name else replace(elements, name=name)


def select_fits(*conditions: ColumnElement[bool]) -> Select[Any]:
    """Rows with the fields of a FitRecord."""
    with_sets = fits.outerjoin(element_sets, fits.c.elements_id == element_sets.c.id)
    return select(fits, (~_STANDING).label("withdrawn")).select_from(with_sets).where(*conditions)


def element_row(elements: ElementSet, origin: str) -> dict[str, Any]:
    values = to_row(elements)
    # Adding 0.0 makes 0, 0.0 and -0.0 spell the same.
    spelled = [value if isinstance(value, str) else value + 0.0 for value in values.values()]
    digest = hashlib.sha256(ascii(spelled).encode()).hexdigest()[:32]
    return values | {"digest": digest, "origin": origin, "stored_utc_s": time.time()}


def _select_stored(connection: Connection, rows: Iterable[dict[str, Any]]) -> Select[Any]:
    """A stored copy of each row that has any: one that stands, or else the last."""
    # Whole seconds, since SQLite may read a decimal fraction one bit off.
    keys = [(row["satellite"], math.floor(row["epoch_utc_s"]), row["digest"]) for row in rows]
    wanted = listed_rows(connection, keys, satellite=Whole, second=Whole, digest=Words)
    # A subquery for each row. Given a join, PostgreSQL compares every set of a satellite with every other.
    copy = select(element_sets.c.id).where(
        element_sets.c.satellite == wanted.c.satellite,
        element_sets.c.epoch_utc_s.between(wanted.c.second, wanted.c.second + 1),
        element_sets.c.digest == wanted.c.digest,
    )
    copy = copy.order_by(_STANDING.desc(), element_sets.c.id.desc()).limit(1).correlate(wanted)
    ids = select(copy.scalar_subquery()).select_from(wanted)
    columns = element_sets.c.id, element_sets.c.digest, element_sets.c.withdrawn_utc_s
    return select(*columns).where(element_sets.c.id.in_(ids))


def _is_waiting() -> ColumnElement[bool]:
    return _IS_IMPORTED & (element_sets.c.epoch_utc_s > time.time())


def _id_in_force(satellite: int | ColumnElement[int]) -> ColumnElement[int]:
    own = select(element_sets.c.id).where(element_sets.c.satellite == satellite, _STANDING).limit(1)
    own = own.correlate_except(element_sets)
    latest = own.where(~_is_waiting()).order_by(*_LATEST_FIRST)
    soonest = own.order_by(element_sets.c.epoch_utc_s, element_sets.c.id.desc())
    return func.coalesce(latest.scalar_subquery(), soonest.scalar_subquery())


def _standing_sets(satellite: int) -> Select[Any]:
    return select(element_sets).where(element_sets.c.satellite == satellite, _STANDING)


def _set_withdrawn(connection: Connection, ids: list[int], since_utc_s: float | None) -> None:
    for batch in batches(ids):
        change = element_sets.update().where(element_sets.c.id.in_(batch))
        connection.execute(change, {"withdrawn_utc_s": since_utc_s})
        count_planning_change(connection)
