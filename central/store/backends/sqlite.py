"""A SQLite file, in write-ahead mode."""

import shutil
import sqlite3
from collections.abc import Generator, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from sqlalchemy import URL, Connection, Select, Table, create_engine, event

from central.store.backends.backend import Values
from central.store.errors import BlankError, SupersededError
from central.store.values import to_json

_BUSY_TIMEOUT_S = 60
# The log swells during a long read, such as a backup, and would keep that size for ever.
_LOG_KEPT_BYTES = 64 * 2**20
_SMALLEST_PAGE_BYTES = 512
_DISK_ERRORS = (sqlite3.SQLITE_IOERR, sqlite3.SQLITE_FULL, sqlite3.SQLITE_CANTOPEN)
_FULL_BYTES = 2**20


class Sqlite:
    driver_error: type[Exception] = sqlite3.Error

    def __init__(self, path: Path, may_be_new: bool = True) -> None:
        self.label, self._folder = str(path), path.parent
        # SQLite takes such a file for a new one, and deletes the log beside it, which may hold the last data.
        if not may_be_new and path.stat().st_size < _SMALLEST_PAGE_BYTES:
            raise self.blank_error()
        self._moved_note = moved_note(path)
        self.engine = create_engine(
            URL.create("sqlite", database=self.label),
            connect_args={"timeout": _BUSY_TIMEOUT_S},
            json_serializer=to_json,
            max_overflow=-1,
            hide_parameters=True,
        )
        event.listen(self.engine, "connect", _configure)

    def explain(self, error: BaseException) -> str:
        """Even a reader must write the log's index, and SQLite calls a lack of room for that an I/O error."""
        if getattr(error, "sqlite_errorcode", 0) & 0xFF not in _DISK_ERRORS:
            return str(error)
        with suppress(OSError):
            if shutil.disk_usage(self._folder).free < _FULL_BYTES:
                return "its disk is full, and even reading needs some room; free a few MB there, and repeat"
        return f"{error}; check its disk's room, quota and health, and that its folder can be written"

    def blank_error(self) -> BlankError:
        return BlankError(self.label, "take this file out of the home and run `orbeacon init`")

    def check(self, connection: Connection) -> bool:
        self._refuse_if_moved()
        return bool(connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal")

    @contextmanager
    def preparing(self) -> Iterator[None]:
        # A change of journal mode does not wait for its turn as a transaction does.
        with FileLock(f"{self.label}.lock"):
            with self.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            yield

    def begin_write(self, connection: Connection, patience_s: float) -> None:
        driver: Any = connection.connection.driver_connection
        driver.execute(f"PRAGMA busy_timeout = {round(1000 * patience_s)}")
        try:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        finally:
            driver.execute(f"PRAGMA busy_timeout = {1000 * _BUSY_TIMEOUT_S}")
        self._refuse_if_moved()

    def begin_snapshot(self, connection: Connection) -> None:
        connection.exec_driver_sql("BEGIN")

    def unhurried(self, connection: Connection) -> AbstractContextManager[None]:
        return nullcontext()

    def shared_lock(self, name: str) -> None:
        return None

    def stream(self, connection: Connection, query: Select[Any]) -> Generator[Values, None, None]:
        with connection.execute(query) as rows:
            yield from rows

    def insert(self, connection: Connection, table: Table, rows: Sequence[Values]) -> None:
        statement = str(table.insert().compile(connection))
        connection.exec_driver_sql(statement, [tuple(row) for row in rows])

    def finish_loading(self, connection: Connection, table: Table) -> None:
        """SQLite numbers on from the highest id by itself."""

    def damage(self, connection: Connection) -> list[str]:
        found = connection.exec_driver_sql("PRAGMA integrity_check(10)").scalars()
        return [" ".join(line.split()) for line in found if line != "ok"]

    def _refuse_if_moved(self) -> None:
        if self._moved_note.exists():
            raise SupersededError(
                f"{self.label}: is out of use since its move into PostgreSQL; see {self._moved_note.name}"
            )


def moved_note(path: Path) -> Path:
    """While this file stands beside a database, nothing opens the database or writes to it."""
    return path.with_name(f"{path.name}.moved")


def _configure(connection: Any, _: object) -> None:
    # The driver would begin late and leave DDL outside the transaction, so the store begins by itself.
    connection.isolation_level = None
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA foreign_keys = ON")
    connection.execute(f"PRAGMA journal_size_limit = {_LOG_KEPT_BYTES}")
