"""Work that only one process may do at a time, among all that use a home or its database."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from central.store.database import Database
from central.store.errors import BusyError, SupersededError
from common.errors import OrbeaconError
from common.runtime.daemons import sole_daemon

SOLE_WORK = ("serve", "update")
_DOERS = {"serve": "server"}


class Hold:
    """The database's side of a lock. Only PostgreSQL has one, and it drops it with the connection."""

    def __init__(self, database: Database, work: str) -> None:
        self._database, self._doer = database, _DOERS.get(work, work)
        self._lock = database.backend.shared_lock(work)

    def __enter__(self) -> "Hold":
        if not self._take():
            raise BusyError(f"{self._database.label}: another {self._doer} is already using this database")
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock is not None:
            self._lock.release()

    def confirm(self) -> None:
        """Take the lock back if it was dropped. Raises SupersededError if this process has to stop."""
        if not self._take():
            raise SupersededError(f"{self._database.label}: another {self._doer} has taken over")
        self._database.confirm()

    def is_taken(self) -> bool:
        with self._database.translating_errors():
            return self._lock is not None and self._lock.is_taken()

    def _take(self) -> bool:
        with self._database.translating_errors():
            return self._lock is None or self._lock.take()


def lock_path(folder: Path, work: str) -> Path:
    return folder / f"{work}.lock"


@contextmanager
def holding_folder(folder: Path, work: str) -> Iterator[None]:
    """The home's side of a lock."""
    with ExitStack() as held:
        try:
            held.enter_context(sole_daemon(lock_path(folder, work), _DOERS.get(work, work)))
        except OrbeaconError as error:
            raise BusyError(str(error)) from None
        yield
