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
PASSES_SHOWN = 8


def take_stamp(home: "Home", with_deliveries: bool = True) -> dict[str, Any] | None:
    """Take it before reading the state."""
    from central.home import DATABASE_FILE_NAME, SETTINGS_FILE_NAME
    from central.settings import DATABASE_URL_VARIABLE

    file_name = None if home.database_url else DATABASE_FILE_NAME
    database = home.database_url or home.folder / DATABASE_FILE_NAME
    values = _values(home.folder, database, SETTINGS_FILE_NAME, with_deliveries)
    sources = file_name, SETTINGS_FILE_NAME, DATABASE_URL_VARIABLE
    return None if values is None else {"sources": sources, "values": values}


def keep_status(folder: Path, kept: dict[str, Any]) -> None:
    """A home that is full or read-only just goes without."""
    from common.runtime.files import write_atomically

    with suppress(OrbeaconError):
        write_atomically(folder / FILE_NAME, json.dumps(kept))


def status_at(kept: dict[str, Any], now_utc_s: float) -> dict[str, Any]:
    """With only the passes that will be over soonest."""
    status: dict[str, Any] = kept["status"]
    coming = sorted((end, place) for place, end in enumerate(kept["ends_utc_s"]) if end >= now_utc_s)
    places = sorted(place for _, place in coming[:PASSES_SHOWN])
    return status | {"next_passes": [status["next_passes"][place] for place in places]}


def last_status(folder: Path, now_utc_s: float) -> dict[str, Any] | None:
    """None if there is none, its time is over, or the database or the settings have changed since."""
    with suppress(OrbeaconError, OSError, ValueError, LookupError, TypeError, AttributeError, RecursionError):
        kept = json.loads((folder / FILE_NAME).read_bytes())
        from_utc_s, until_utc_s = kept["span_utc_s"]
        if from_utc_s <= now_utc_s < until_utc_s:
            file_name, settings, url_variable = kept["sources"]
            database = _database_now(folder, file_name, settings, url_variable)
            values = database and _values(folder, database, settings)
            if values and kept["values"].items() <= values.items():
                return status_at(kept, now_utc_s)
    return None


def is_served_here(folder: Path) -> bool:
    from common.runtime.daemons import is_held

    return is_held(folder / "serve.lock")


def _values(folder: Path, database: Path | str, settings: str, deliveries: bool = True) -> Stamp | None:
    # Only the store can tell whether another machine serves a PostgreSQL database.
    if isinstance(database, Path) or is_served_here(folder):
        with suppress(OSError):
            changed_ns = (folder / settings).stat().st_mtime_ns
            return (stamp := read_stamp(database, deliveries)) and stamp | {"settings": changed_ns}
    return None


def _database_now(folder: Path, file_name: str | None, settings: str, url_variable: str) -> Path | str | None:
    """With no `Home` to ask. `file_name` is None for a status that was kept from PostgreSQL."""
    url = os.environ.get(url_variable, "").strip()
    if file_name:
        return None if url else folder / file_name
    return url or _saved_url(folder / settings)


def _saved_url(path: Path) -> str:
    """Unchecked, since the model of the settings needs pydantic and numpy."""
    from common.formats.settings_text import parse_values, read_settings_text

    return str(parse_values(read_settings_text(path)).get("database_url", ""))
