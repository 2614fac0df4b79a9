"""What can go wrong with a database."""

from common.errors import OrbeaconError


class StoreError(OrbeaconError):
    """The database is busy, full, damaged or away. It holds all of the transaction or none, so try again."""


class BlankError(OrbeaconError):
    """A database that should hold a home's tables has none."""

    def __init__(self, label: str, afresh: str) -> None:
        super().__init__(
            f"{label}: is blank, so its data is lost or was never there; see `orbeacon backup restore "
            f"--help`, or to start afresh {afresh}"
        )


class SupersededError(StoreError):
    """This process must stop: the database was upgraded or moved, or another process has taken its lock."""


class BusyError(OrbeaconError):
    """Another process is doing the work that only one may do."""
