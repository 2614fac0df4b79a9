"""What can go wrong with a database."""

from common.errors import OrbeaconError


class StoreError(OrbeaconError):
    """The database is busy, full, damaged or away. It holds all of the transaction or none, so try again."""


class SupersededError(StoreError):
    """This process must stop: the database was upgraded or moved, or another process has taken its lock."""


class BusyError(OrbeaconError):
    """Another process is doing the work that only one may do."""
