"""What the store asks of either database."""

from collections.abc import Generator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from sqlalchemy import Connection, Engine, Select, Table

from central.store.errors import BlankError

Values = Sequence[Any]


class SharedLock(Protocol):
    """A lock that processes on other machines see."""

    def take(self) -> bool:
        """Whether it is this one's now. It may be called again, to take back a lock that was lost."""

    def is_taken(self) -> bool: ...

    def release(self) -> None: ...


class Backend(Protocol):
    label: str
    """Names the database in messages."""
    engine: Engine
    driver_error: type[Exception]

    def explain(self, error: BaseException) -> str:
        """The driver's error in one line."""

    def blank_error(self) -> BlankError:
        """What to say if the tables should be there, and are not."""

    def check(self, connection: Connection) -> bool:
        """Raise if the database must not be used, and say whether it needs no `preparing`."""

    def preparing(self) -> AbstractContextManager[None]:
        """Surrounds the making or upgrading of the tables."""

    def begin_write(self, connection: Connection, patience_s: float) -> None:
        """Begin a transaction when every other writer has ended its own."""

    def begin_snapshot(self, connection: Connection) -> None:
        """Begin a transaction that sees one moment, and holds up no writer."""

    def unhurried(self, connection: Connection) -> AbstractContextManager[None]:
        """Allow for statements that go through whole tables."""

    def shared_lock(self, name: str) -> SharedLock | None:
        """None where only one machine can use the database."""

    def stream(self, connection: Connection, query: Select[Any]) -> Generator[Values, None, None]:
        """The rows, without holding them all in memory."""

    def insert(self, connection: Connection, table: Table, rows: Sequence[Values]) -> None:
        """Rows in the order of the table's columns, with JSON as text."""

    def finish_loading(self, connection: Connection, table: Table) -> None:
        """Make the table ready for new rows, after old ones came with their ids."""

    def damage(self, connection: Connection) -> list[str]:
        """What the database finds wrong with its own storage."""
