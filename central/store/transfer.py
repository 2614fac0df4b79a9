"""Copying a whole database, row by row, out of either kind and into either kind."""

import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import msgpack
from sqlalchemy import (
    JSON,
    BigInteger,
    ColumnElement,
    Connection,
    Float,
    Integer,
    MetaData,
    Table,
    Text,
    cast,
    func,
    select,
)

from central.store.backends.backend import Values
from central.store.database import Database
from central.store.errors import StoreError
from central.store.holds import SOLE_WORK, Hold
from central.store.revisions import migrate, revision_of
from central.store.schema import REVISION, metadata, planning
from central.store.values import has_odd_escapes, storable, to_json
from common.errors import InputError
from common.runtime.progress import progress

_BATCH_BYTES = 2**21
_KEYS_AT_ONCE = 500


@dataclass
class Tally:
    """Two tables have the same tally if they have the same rows, in any order."""

    rows: int = 0
    checksum: int = 0

    def add(self, row: Values) -> bytes:
        """Count the row in, and return it packed."""
        packed: bytes = msgpack.packb(row)
        self.rows += 1
        self.checksum = (self.checksum + int.from_bytes(hashlib.sha256(packed).digest())) % 2**256
        return packed


class Snapshot:
    """The tables of one moment. Rows are plain values in the order of the columns, with JSON as text."""

    def __init__(self, database: Database, connection: Connection) -> None:
        self._backend, self._connection = database.backend, connection
        self.revision = revision_of(connection, database.label) or ""
        self.tables = _tables(connection)
        self.columns = {name: table.c.keys() for name, table in self.tables.items()}

    def count(self, name: str) -> int:
        return self._connection.execute(select(func.count()).select_from(self.tables[name])).scalar_one()

    def rows(self, name: str, what: str = "Copying") -> Iterator[Values]:
        columns = self.tables[name].c
        mends = {place: mend for place, column in enumerate(columns) if (mend := _mend_for(column.type))}
        query = select(*map(_in_plain_type, columns))
        total = self.count(name)
        with closing(self._backend.stream(self._connection, query)) as stream:
            for row in progress(stream, f"{what} {name}", total):
                values = list(row)
                for place, mend in mends.items():
                    values[place] = None if row[place] is None else mend(row[place])
                yield values

    def tally(self, name: str) -> Tally:
        tally = Tally()
        for row in self.rows(name, "Verifying"):
            tally.add(row)
        return tally

    def has_rows(self, name: str, columns: Sequence[str], wanted: Iterable[Values]) -> bool:
        """Whether the table has all these values of those columns, of which the first is its key."""
        own, rest = [self.tables[name].c[column] for column in columns], map(tuple, wanted)
        while batch := set(islice(rest, _KEYS_AT_ONCE)):
            query = select(*own).where(own[0].in_([row[0] for row in batch]))
            if batch - set(map(tuple, self._connection.execute(query))):
                return False
        return True

    def holds_data(self) -> bool:
        return any(
            self._connection.execute(select(1).select_from(table).limit(1)).first()
            for name, table in self.tables.items()
            if name != planning.name
        )


def load(
    location: Path | str,
    revision: str,
    columns: Mapping[str, list[str]],
    rows_of: Callable[[str], Iterable[Values]],
) -> dict[str, int]:
    """Fill an empty database in one transaction, read it all back, and say how many rows each table has.

    A database that holds just these rows is accepted as it is, so that work cut short can be repeated.
    """
    with closing(Database(location, upgrade=False)) as target, ExitStack() as held:
        for work in SOLE_WORK:
            held.enter_context(Hold(target, work))
        connection = held.enter_context(target.write())
        held.enter_context(target.backend.unhurried(connection))
        if revision_of(connection, target.label) is None:
            migrate(connection, revision)
        copy = Snapshot(target, connection)
        is_filled = copy.holds_data()
        not_empty = InputError("is not empty; name a new database", target.label)
        if copy.revision != revision:
            raise not_empty
        if columns != copy.columns:
            raise StoreError(f"{target.label}: the tables to copy are not those of schema {revision}")
        if not is_filled:
            connection.execute(planning.delete())
        counts = {}
        for name, table in copy.tables.items():
            sent = Tally()
            for batch in _batches(rows_of(name), sent):
                if not is_filled:
                    target.backend.insert(connection, table, batch)
            if copy.tally(name) != sent:
                raise not_empty if is_filled else StoreError(f"{target.label}: {name} did not arrive whole")
            if not is_filled:
                target.backend.finish_loading(connection, table)
            counts[name] = sent.rows
        if revision != REVISION:
            migrate(connection)
    return counts


def _batches(rows: Iterable[Values], tally: Tally) -> Iterator[list[Values]]:
    batch, size = [], 0
    for row in rows:
        batch.append(row)
        size += len(tally.add(row))
        if size > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _tables(connection: Connection) -> dict[str, Table]:
    """Each after those that it refers to. They are asked of the database, since it may be an older one."""
    found = MetaData()
    found.reflect(connection, only=lambda name, _: name in metadata.tables)
    return {table.name: table for table in found.sorted_tables}


def _in_plain_type(column: ColumnElement[Any]) -> ColumnElement[Any]:
    if isinstance(column.type, Integer):
        return cast(column, BigInteger)
    return cast(column, Text) if isinstance(column.type, JSON) else column


def _mend_for(column_type: object) -> Callable[[Any], Any] | None:
    """Earlier releases let SQLite keep text that PostgreSQL refuses, and only PostgreSQL keeps -0.0."""
    if isinstance(column_type, Float):
        return lambda number: number + 0.0
    if isinstance(column_type, JSON):
        return lambda text: to_json(json.loads(text)) if has_odd_escapes(text) else text
    return storable if isinstance(column_type, Text) else None
