"""Catalogue numbers: which are taken, and moving all that is stored from one to another."""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Column, ColumnElement, Connection, Table, bindparam, exists, func, select

from central.store.aliases import Aliases
from central.store.database import Database
from central.store.elements import element_row
from central.store.rows import count_planning_change, from_row
from central.store.schema import (
    burns,
    element_sets,
    exclusions,
    metadata,
    observations,
    pass_reports,
    renumberings,
)
from common.elements import ElementSet
from common.errors import InputError
from common.findings import Finding

# Burns that were entered this close together under the two numbers are one.
_SAME_BURN_S = 1.0


@dataclass(frozen=True)
class Renumbering:
    old_number: int
    satellite: int
    """The number now, even if it has changed again since."""
    forwards: bool
    """Passes that come under the old number still go to this satellite."""
    time_utc_s: float


@dataclass(frozen=True)
class Moved:
    rows: dict[str, int]
    """By table."""
    repeated_passes: int
    """Those that were stored under both numbers, and now are stored once."""


class Numbers:
    def __init__(self, database: Database) -> None:
        self._database = database

    def forwarded(self) -> dict[int, int]:
        """The number now, by each old number that still leads to it."""
        with self._database.read() as connection:
            return Aliases(connection).forwarded

    def current(self, number: int) -> int:
        return self.forwarded().get(number, number)

    def history(self) -> list[Renumbering]:
        with self._database.read() as connection:
            rows = connection.execute(select(renumberings).order_by(renumberings.c.id))
            return [from_row(Renumbering, row) for row in rows]

    def is_in_use(self, number: int) -> bool:
        """Whether anything is stored under it."""
        with self._database.read() as connection:
            return any(
                connection.scalar(select(exists().where(table.c.satellite == number)))
                for table in _numbered()
            )

    def highest_free(self, most: int, besides: Collection[int] = ()) -> int:
        """One that no satellite has, or has had."""
        taken = {*besides, *(each.old_number for each in self.history())}
        return next(own for own in range(most, 0, -1) if own not in taken and not self.is_in_use(own))

    def of_object(self, elements: ElementSet) -> int | None:
        """The number of the imported sets with its name and designator, or with neither, its elements."""
        names = ["name", "designator"]
        if not (elements.name or elements.designator):
            names += ["epoch_utc_s", "node_deg", "mean_anomaly_deg", "mean_motion_rev_day"]
        query = select(element_sets.c.satellite).distinct().limit(2)
        query = query.filter_by(origin="imported", **{name: getattr(elements, name) for name in names})
        with self._database.read() as connection:
            found: list[int] = list(connection.scalars(query))
        return found[0] if len(found) == 1 else None

    def move(self, old_number: int, new_number: int) -> Moved:
        """Move the rows of every table that has a column `satellite`, all of them or none.

        Where a table has room for one row and both numbers have it, as in tracking, the new number's stays.
        """
        with self._database.write() as connection, self._database.backend.unhurried(connection):
            self._check(old_number, new_number)
            # It is forwarded only if this undoes an earlier renumbering.
            self.release(new_number)
            values = {"old_number": old_number, "satellite": new_number, "time_utc_s": time.time()}
            connection.execute(renumberings.insert(), values | {"forwards": True})
            repeated = _merge_passes(connection, old_number, new_number)
            _merge_burns(connection, old_number, new_number)
            _redigest(connection, old_number, new_number)
            rows = {
                table.name: _repoint(connection, table.c.satellite, old_number, new_number)
                for table in _numbered()
            }
            count_planning_change(connection)
        return Moved(rows, repeated)

    def release(self, old_number: int) -> bool:
        """Let another object have an old number, and say whether it led anywhere."""
        change = renumberings.update().filter_by(old_number=old_number, forwards=True).values(forwards=False)
        with self._database.write() as connection:
            return connection.execute(change).rowcount > 0

    def _check(self, old_number: int, new_number: int) -> None:
        if old_number == new_number:
            raise InputError(Finding("same-number", satellite=old_number))
        forwarded = self.forwarded()
        if old_number in forwarded:
            raise InputError(Finding("renumbered", old=old_number, satellite=forwarded[old_number]))
        if forwarded.get(new_number, old_number) != old_number:
            raise InputError(Finding("number-held", old=new_number, satellite=forwarded[new_number]))
        if not self.is_in_use(old_number):
            raise InputError(Finding("unknown-satellite", satellite=old_number))


def _numbered() -> Iterator[Table]:
    return (table for table in metadata.sorted_tables if "satellite" in table.c)


def _repoint(connection: Connection, column: Column[Any], old: object, new: object) -> int:
    """Change a column's value, and give the count. A row whose key would then be another's is dropped."""
    table = column.table
    if column.primary_key:
        other = table.alias()
        same: list[ColumnElement[bool]] = [
            other.c[key.name] == key for key in table.primary_key if key is not column
        ]
        connection.execute(
            table.delete().where(column == old, exists().where(other.c[column.name] == new, *same))
        )
    return connection.execute(table.update().where(column == old).values({column: new})).rowcount


def _merge_passes(connection: Connection, old_number: int, new_number: int) -> int:
    """Of a pass that is stored under both numbers, the new number's copy takes the other's verdicts."""
    own, twin = observations.c, observations.alias().c
    query = select(own.id, twin.id).where(
        own.satellite == old_number,
        twin.satellite == new_number,
        twin.end_utc_s == own.end_utc_s,
        func.coalesce(twin.station_id, -1) == func.coalesce(own.station_id, -1),
        twin.arrays == own.arrays,
    )
    keys = (key for table in metadata.sorted_tables for key in table.foreign_keys)
    references = [
        pass_reports.c.observation_id,
        exclusions.c.successor_id,
        *(key.parent for key in keys if key.column is own.id),
    ]
    pairs = connection.execute(query).all()
    for own_id, twin_id in pairs:
        for column in references:
            _repoint(connection, column, own_id, twin_id)
        connection.execute(observations.delete().where(own.id == own_id))
    return len(pairs)


def _merge_burns(connection: Connection, old_number: int, new_number: int) -> None:
    other = burns.alias().c
    is_same = func.abs(other.time_utc_s - burns.c.time_utc_s) < _SAME_BURN_S
    has_twin = exists().where(other.satellite == new_number, is_same)
    connection.execute(burns.delete().where(burns.c.satellite == old_number, has_twin))


def _redigest(connection: Connection, old_number: int, new_number: int) -> None:
    """A set's digest covers its number, and is how a second import of the set is known."""
    rows = connection.execute(select(element_sets).where(element_sets.c.satellite == old_number)).all()
    digests = [
        {
            "own_id": row.id,
            "digest": element_row(replace(from_row(ElementSet, row), satellite=new_number), row.origin)[
                "digest"
            ],
        }
        for row in rows
    ]
    if digests:
        connection.execute(element_sets.update().where(element_sets.c.id == bindparam("own_id")), digests)
