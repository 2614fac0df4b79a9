"""The overview as the console or `status` last worked it out, for as long as it still holds.

Reading it imports nothing heavy, which is what makes `status` quick.
"""

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from central.store.stamp import Stamp, read_stamp
from common.errors import OrbeaconError

if TYPE_CHECKING:
    from central.home import Home

FILE_NAME = ".last-status.json"


def take_stamp(home: "Home", with_deliveries: bool = True) -> dict[str, Any] | None:
    """Take it before reading the state. None for PostgreSQL, whose driver is too slow to import."""
    from central.home import DATABASE_FILE_NAME, SETTINGS_FILE_NAME
    from central.settings import DATABASE_URL_VARIABLE

    sources = DATABASE_FILE_NAME, SETTINGS_FILE_NAME, DATABASE_URL_VARIABLE
    values = None if home.database_url else _values(home.folder, *sources, with_deliveries)
    return None if values is None else {"sources": sources, "values": values}


def keep_status(folder: Path, stamp: dict[str, Any], span_utc_s: tuple[float, float], entry: object) -> None:
    """A home that is full or read-only just goes without."""
    from common.files import write_atomically

    with suppress(OrbeaconError):
        write_atomically(folder / FILE_NAME, json.dumps(stamp | {"span_utc_s": span_utc_s, "status": entry}))


def last_status(folder: Path, now_utc_s: float) -> dict[str, Any] | None:
    """None if there is none, its time is over, or the database or the settings have changed since."""
    with suppress(OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        kept = json.loads((folder / FILE_NAME).read_bytes())
        from_utc_s, until_utc_s = kept["span_utc_s"]
        if from_utc_s <= now_utc_s < until_utc_s:
            values = _values(folder, *kept["sources"])
            if values and kept["values"].items() <= values.items():
                return dict(kept["status"])
    return None


def _values(
    folder: Path, database: str, settings: str, url_variable: str, deliveries: bool = True
) -> Stamp | None:
    if os.environ.get(url_variable) or (stamp := read_stamp(folder / database, deliveries)) is None:
        return None
    try:
        return stamp | {"settings": (folder / settings).stat().st_mtime_ns}
    except OSError:
        return None
