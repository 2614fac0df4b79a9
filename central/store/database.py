"""Connections, transactions and the schema's version."""

import json
import math
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

import numpy as np
from filelock import FileLock
from sqlalchemy import URL, Connection, Row, create_engine, event, inspect, make_url, text
from sqlalchemy.exc import DBAPIError

from central.store.schema import REVISION, planning
from common.errors import OrbeaconError

_BUSY_TIMEOUT_S = 60
# Any number will do, so long as every writer of a PostgreSQL database takes the same advisory lock.
_WRITER_LOCK = 0x0BEAC0
_MAX_BOUND_VALUES = 500
# Alembic keeps its state in globals.
_migration_lock = threading.Lock()

_Value = TypeVar("_Value")
# In quotes because SQLAlchemy 2.0 spells the type another way.
AnyRow: TypeAlias = "Row[*tuple[Any, ...]]"


class StoreError(OrbeaconError):
    """The database is busy, full, damaged or away. The transaction left nothing, and can be tried again."""


class Database:
    """Writers take turns, across threads and processes, so a check and its write cannot be overtaken."""

    def __init__(self, location: Path | str) -> None:
        is_file = isinstance(location, Path)
        url = URL.create("sqlite", database=str(location)) if is_file else make_url(str(location))
        self._file = url.database if url.get_backend_name() == "sqlite" else None
        self._label = self._file or url.render_as_string(hide_password=True)
        self._engine = create_engine(
            url,
            connect_args={"timeout": _BUSY_TIMEOUT_S} if self._file else {},
            json_serializer=_to_json,
            max_overflow=-1,
            pool_pre_ping=not self._file,
        )
        if self._file:
            event.listen(self._engine, "connect", _configure_sqlite)
        self._writer = threading.Lock()
        self._thread = threading.local()
        try:
            self._bring_up_to_date()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.dispose()

    def read(self) -> AbstractContextManager[Connection]:
        """Never waits for a writer. Inside this thread's `write` it sees what has been written so far."""
        current: Connection | None = getattr(self._thread, "connection", None)
        return self._connect() if current is None else nullcontext(current)

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends. Inside another it is a savepoint."""
        if (current := getattr(self._thread, "connection", None)) is not None:
            # SQLite may have undone the transaction, and a savepoint outside one would commit by itself.
            if self._thread.failure is not None:
                raise self._thread.failure
            with self._translating_errors(), current.begin_nested():
                yield current
            return
        with self._writer, self._connect() as connection:
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE" if self._file else f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})"
            )
            self._thread.connection, self._thread.failure = connection, None
            try:
                yield connection
                # A full disk can undo the whole transaction, so it fails even if the caller went on.
                if self._thread.failure is not None:
                    raise self._thread.failure
                connection.commit()
            finally:
                self._thread.connection = None

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        with self._translating_errors(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except DBAPIError as error:
            self._thread.failure = StoreError(f"{self._label}: {error.orig}")
            raise self._thread.failure from error

    def _bring_up_to_date(self) -> None:
        with self.read() as connection:
            is_current = self._revision(connection) == REVISION
            if is_current and (not self._file or connection.scalar(text("PRAGMA journal_mode")) == "wal"):
                return
        with _migration_lock, FileLock(f"{self._file}.lock") if self._file else nullcontext():
            if self._file:
                with self.read() as connection:
                    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            with self.write() as connection:
                if self._revision(connection) != REVISION:
                    _migrate(connection)

    def _revision(self, connection: Connection) -> str | None:
        if not inspect(connection).has_table("alembic_version"):
            return None
        revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
        if revision is not None and not (len(revision) == len(REVISION) and revision <= REVISION):
            raise OrbeaconError(
                f"{self._label}: was written by a newer release of Orbeacon (schema {revision}, and this "
                f"release knows {REVISION}); upgrade this one"
            )
        return revision


def count_planning_change(connection: Connection) -> None:
    """Tell the planners, in whatever process, to look at their inputs again."""
    connection.execute(planning.update().values(changes=planning.c.changes + 1))


def batches(values: Iterable[_Value]) -> list[list[_Value]]:
    """Pieces short enough for an IN clause."""
    whole = list(values)
    return [whole[first : first + _MAX_BOUND_VALUES] for first in range(0, len(whole), _MAX_BOUND_VALUES)]


def from_row(record_type: type[_Value], row: AnyRow) -> _Value:
    """The dataclass whose fields are the row's columns of the same names."""
    columns = row._mapping
    return record_type(**{each.name: columns[each.name] for each in fields(record_type)})  # type: ignore[arg-type]


def to_row(record: Any, record_type: type[Any] | None = None) -> dict[str, Any]:
    """A dataclass's fields by name, with numpy's numbers as Python's, which is all that drivers take."""
    values = {each.name: getattr(record, each.name) for each in fields(record_type or record)}
    return {name: value.item() if isinstance(value, np.generic) else value for name, value in values.items()}


def _configure_sqlite(connection: Any, _: object) -> None:
    # The driver would begin late and leave DDL outside the transaction, so `write` begins by itself.
    connection.isolation_level = None
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")


def _migrate(connection: Connection) -> None:
    # Imported here since it takes longer than most commands do.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
    command.upgrade(config, "head")


def _to_json(value: object) -> str:
    try:
        return json.dumps(value, allow_nan=False)
    except (TypeError, ValueError):
        return json.dumps(_plain(value))


def _plain(value: object) -> object:
    """The value in strict JSON's terms."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
