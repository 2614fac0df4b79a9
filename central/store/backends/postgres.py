"""A PostgreSQL database, which several machines may share."""

import threading
import zlib
from collections.abc import Generator, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import psycopg
from psycopg.types.json import set_json_dumps
from sqlalchemy import Connection, Select, Table, create_engine, func, select

from central.store.backends.backend import Values
from central.store.backends.postgres_link import Link
from central.store.errors import BlankError
from central.store.url import DatabaseUrl
from central.store.values import to_json
from common.errors import OrbeaconError

# Any number will do, so long as every release takes the same advisory locks.
_LOCK_SPACE = 0x0BEAC0
_LONGEST_STATEMENT_S = 3600.0
# The server takes a moment to notice that a lock's holder has died.
_LOCK_PATIENCE_MS = 1000
_WIRE_TYPES = {bool: "bool", int: "int8", float: "float8", str: "text", bytes: "bytea"}


class Postgres:
    driver_error: type[Exception] = psycopg.Error

    def __init__(self, url: DatabaseUrl) -> None:
        self.label = url.label
        self._url = url
        self.engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            max_overflow=-1,
            hide_parameters=True,
            pool_pre_ping=True,
            use_native_hstore=False,
        )

    def _connect(self) -> Link:
        link = Link.to(self._url)
        set_json_dumps(to_json, link)
        return link

    def explain(self, error: BaseException) -> str:
        if isinstance(error, psycopg.errors.LockNotAvailable):
            return "database is locked"
        # Further lines are hints, or quote the statement and its rows.
        return " ".join(str(error).partition("\n")[0].split())

    def blank_error(self) -> BlankError:
        return BlankError(self.label, "run `orbeacon init`")

    def check(self, connection: Connection) -> bool:
        if (encoding := _link(connection).info.parameter_status("server_encoding")) != "UTF8":
            raise OrbeaconError(
                f"{self.label}: has the encoding {encoding}; make it with `createdb -E UTF8 -T template0`"
            )
        return True

    def preparing(self) -> AbstractContextManager[None]:
        return nullcontext()

    def begin_write(self, connection: Connection, patience_s: float) -> None:
        # At a stricter level, a writer would not see what was committed while it waited for its turn.
        with _link(connection).allowing(patience_s):
            connection.exec_driver_sql(
                "BEGIN ISOLATION LEVEL READ COMMITTED; "
                f"SET LOCAL lock_timeout = {max(round(1000 * patience_s), 1)}; "
                f"SELECT pg_advisory_xact_lock({_LOCK_SPACE})"
            )

    def begin_snapshot(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")

    def unhurried(self, connection: Connection) -> AbstractContextManager[None]:
        return _link(connection).allowing(_LONGEST_STATEMENT_S)

    def shared_lock(self, name: str) -> "AdvisoryLock":
        return AdvisoryLock(self._url, name)

    def stream(self, connection: Connection, query: Select[Any]) -> Generator[Values, None, None]:
        statement = f"COPY ({query.compile(connection)}) TO STDOUT (FORMAT BINARY)"
        with _link(connection).cursor() as cursor, cursor.copy(statement) as copy:
            copy.set_types([_WIRE_TYPES[column.type.python_type] for column in query.selected_columns])
            yield from copy.rows()

    def insert(self, connection: Connection, table: Table, rows: Sequence[Values]) -> None:
        quote = connection.dialect.identifier_preparer.quote
        statement = f"COPY {quote(table.name)} ({', '.join(map(quote, table.c.keys()))}) FROM STDIN"
        with _link(connection).cursor() as cursor, cursor.copy(statement) as copy:
            for row in rows:
                copy.write_row(row)

    def finish_loading(self, connection: Connection, table: Table) -> None:
        if (key := table.autoincrement_column) is not None:
            sequence = func.pg_get_serial_sequence(table.name, key.name)
            connection.execute(select(func.setval(sequence, func.coalesce(func.max(key), 0) + 1, False)))
        connection.exec_driver_sql(f"ANALYZE {connection.dialect.identifier_preparer.quote(table.name)}")

    def damage(self, connection: Connection) -> list[str]:
        """Its pages are for the administrator's `pg_amcheck`, which needs more rights than Orbeacon has."""
        return []


class AdvisoryLock:
    """Held by a connection of its own, so the server frees it however the process ends."""

    def __init__(self, url: DatabaseUrl, name: str) -> None:
        self._url, self._key = url, zlib.crc32(name.encode()) >> 1
        self._link: Link | None = None
        self._last_session: tuple[Any, ...] | None = None
        self._turn = threading.Lock()

    def take(self) -> bool:
        with self._turn:
            if self._link is not None:
                try:
                    self._link.execute("SELECT 1")
                    return True
                except psycopg.Error:
                    self._close()
            self._link = Link.to(self._url)
            try:
                self._wait_for_lock(self._link)
            except BaseException as error:
                self._close()
                if isinstance(error, psycopg.errors.LockNotAvailable):
                    return False
                raise
            return True

    def is_taken(self) -> bool:
        query = """SELECT 1 FROM pg_locks JOIN pg_database ON pg_database.oid = database
            WHERE datname = current_database() AND locktype = 'advisory' AND granted
            AND (classid, objid, objsubid) = (%s::oid, %s::oid, 2)"""
        with Link.to(self._url) as link:
            return link.execute(query, (_LOCK_SPACE, self._key)).fetchone() is not None

    def release(self) -> None:
        with self._turn:
            self._close()

    def _wait_for_lock(self, link: Link) -> None:
        # After a silent link, the server may still keep the lock for this process's own earlier session.
        if self._last_session is not None:
            end = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity"
            link.execute(f"{end} WHERE (pid, backend_start) = (%s, %s)", self._last_session)
        own = "SELECT pid, backend_start FROM pg_stat_activity WHERE pid = pg_backend_pid()"
        self._last_session = link.execute(own).fetchone()
        with link.allowing(_LOCK_PATIENCE_MS / 1000):
            link.execute(f"SET lock_timeout = {_LOCK_PATIENCE_MS}")
            link.execute(f"SELECT pg_advisory_lock({_LOCK_SPACE}, {self._key})")

    def _close(self) -> None:
        if self._link is not None:
            self._link.close()
            self._link = None


def _link(connection: Connection) -> Link:
    link = connection.connection.driver_connection
    assert isinstance(link, Link)
    return link
