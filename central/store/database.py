"""Connections and transactions."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from central.store.backends.backend import Backend
from central.store.backends.sqlite import Sqlite
from central.store.errors import StoreError
from central.store.revisions import migrate, revision_of, stated_revision
from central.store.schema import REVISION
from central.store.url import parse_url
from common.errors import OrbeaconError

PATIENCE_S = 60.0
"""How long a writer waits for its turn."""


class Database:
    """Writers take turns, across threads and processes, so a check and its write cannot be overtaken."""

    def __init__(self, location: Path | str, upgrade: bool = True, may_be_new: bool = True) -> None:
        """Open a SQLite file or a PostgreSQL URL. Unless `upgrade`, its tables are left as they are.

        Unless it `may_be_new`, one with no tables raises BlankError, and is not touched.
        """
        self.backend = _backend(location, may_be_new)
        self.label = self.backend.label
        self._writer = threading.Lock()
        self._thread = threading.local()
        self._has_tables = False
        try:
            self._prepare(upgrade, may_be_new)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.backend.engine.dispose()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """Never waits for a writer. Inside this thread's `write` it sees what has been written so far."""
        with self.translating_errors():
            if (current := self._current()) is not None:
                yield current
            else:
                with self.backend.engine.connect() as connection:
                    yield connection

    @contextmanager
    def snapshot(self) -> Iterator[Connection]:
        """For a long read of one moment's state."""
        with self.read() as connection, self.backend.unhurried(connection):
            if self._current() is None:
                self.backend.begin_snapshot(connection)
            yield connection

    @contextmanager
    def write(self, patience_s: float = PATIENCE_S, savepoint: bool = True) -> Iterator[Connection]:
        """A transaction that is on disk when the block ends. Inside another it is a savepoint.

        A block that raises nothing but StoreError once it has begun to write can spare the `savepoint`.
        """
        if (current := self._current()) is not None:
            with self.translating_errors(), current.begin_nested() if savepoint else nullcontext():
                yield current
            return
        deadline_s = time.monotonic() + patience_s
        if not self._writer.acquire(timeout=patience_s):
            raise StoreError(f"{self.label}: database is locked")
        try:
            with self.read() as connection:
                self.backend.begin_write(connection, max(deadline_s - time.monotonic(), 0))
                # A newer release may have upgraded the tables since they were opened.
                if self._has_tables:
                    stated_revision(connection, self.label)
                self._thread.connection, self._thread.failure = connection, None
                yield connection
                self._current()
                connection.commit()
        finally:
            self._thread.connection = None
            self._writer.release()

    def confirm(self) -> None:
        """Raise SupersededError if the database has been upgraded or moved since it was opened."""
        with self.read() as connection:
            self.backend.check(connection)
            stated_revision(connection, self.label)

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (DBAPIError, self.backend.driver_error) as error:
            cause = error.orig if isinstance(error, DBAPIError) and error.orig else error
            self._thread.failure = StoreError(f"{self.label}: {self.backend.explain(cause)}")
            raise self._thread.failure from error

    def _current(self) -> Connection | None:
        """This thread's transaction. A failure may have undone it, so it fails even if the caller goes on."""
        connection: Connection | None = getattr(self._thread, "connection", None)
        if connection is not None and self._thread.failure is not None:
            raise self._thread.failure
        return connection

    def _prepare(self, upgrade: bool, may_be_new: bool) -> None:
        with self.read() as connection:
            is_ready = self.backend.check(connection)
            revision = revision_of(connection, self.label)
        if revision is None and not may_be_new:
            raise self.backend.blank_error()
        if not is_ready or (upgrade and revision != REVISION):
            with self.translating_errors(), self.backend.preparing(), self.write() as connection:
                if upgrade and revision_of(connection, self.label) != REVISION:
                    with self.backend.unhurried(connection):
                        migrate(connection)
        self._has_tables = upgrade or revision is not None


def _backend(location: Path | str, may_be_new: bool) -> Backend:
    if isinstance(location, Path):
        return Sqlite(location, may_be_new)
    url = parse_url(location)
    try:
        from central.store.backends.postgres import Postgres
    except ImportError:
        raise OrbeaconError(
            f"{url.label}: needs PostgreSQL's driver; install it with `pip install 'orbeacon[postgres]'`"
        ) from None
    return Postgres(url)
