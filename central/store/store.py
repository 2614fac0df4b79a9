"""The store as one object."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from sqlalchemy import select

from central.store.accounts import Accounts
from central.store.audit_log import AuditLog
from central.store.browsing import Browsing
from central.store.burns import Burns
from central.store.clocks import Clocks
from central.store.database import PATIENCE_S, Database
from central.store.electrons import Electrons
from central.store.elements import Elements
from central.store.fits import Fits
from central.store.gnss import GnssArchive
from central.store.holds import Hold
from central.store.numbers import Numbers
from central.store.observations import Observations
from central.store.pass_reports import PassReports
from central.store.retention import Retention
from central.store.schema import planning
from central.store.soundness import find_problems
from central.store.stations import Stations
from central.store.survey import Survey
from central.store.tracking import Tracking
from central.store.transfer import Snapshot


class Store:
    """Everything the server remembers. Threads may share one; each process opens its own.

    A call that writes is on disk when it returns. Trouble with the database raises StoreError.
    """

    def __init__(self, location: Path | str, may_be_new: bool = True) -> None:
        """Open a SQLite file or a database URL, and upgrade its tables, or make them if it `may_be_new`."""
        self._database = Database(location, may_be_new=may_be_new)
        self.label = self._database.label
        self.retention = Retention(self._database)
        self.stations = Stations(self._database)
        self.clocks = Clocks(self._database)
        self.tracking = Tracking(self._database)
        self.observations = Observations(self._database)
        self.pass_reports = PassReports(self._database)
        self.elements = Elements(self._database)
        self.fits = Fits(self._database)
        self.burns = Burns(self._database)
        self.survey = Survey(self._database)
        self.numbers = Numbers(self._database)
        self.gnss = GnssArchive(self._database)
        self.electrons = Electrons(self._database)
        self.accounts = Accounts(self._database)
        self.audit = AuditLog(self._database)
        self.browsing = Browsing(self._database)

    @contextmanager
    def transaction(self, patience_s: float = PATIENCE_S) -> Iterator[None]:
        """Commit this thread's calls in the block together. Other writers wait, so keep it short.

        Raises StoreError if its own turn does not come within `patience_s`.
        """
        with self._database.write(patience_s):
            yield

    def hold(self, work: str) -> Hold:
        return Hold(self._database, work)

    @contextmanager
    def snapshot(self) -> Iterator[Snapshot]:
        """Every row as of one moment, while writers go on."""
        with self._database.snapshot() as connection:
            yield Snapshot(self._database, connection)

    def problems(self) -> list[str]:
        """Whatever is damaged or half done. It reads the whole database."""
        return find_problems(self._database)

    def planning_changes(self) -> int:
        """A count that grows whenever any process changes something that a plan is made from."""
        with self._database.read() as connection:
            return int(connection.execute(select(planning.c.changes)).scalar_one())

    def close(self) -> None:
        self._database.close()
