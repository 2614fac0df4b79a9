"""The watched folder: whatever GPS orbits are put in a home's `gps` folder get imported."""

import json
import logging
import math
import time
from contextlib import suppress
from pathlib import Path

from central.store.store import Store
from common.errors import InputError, OrbeaconError
from common.formats.gnss_files import read_gnss_orbits
from common.runtime.files import write_atomically

FOLDER_NAME = "gps"
SCAN_INTERVAL_S = 10

_RECORD_NAME = "gps-seen.json"
_UNFINISHED = (".part", ".tmp", ".crdownload", "~")
# A file that has just been written to may be half there, which is no reason to complain yet.
_SETTLE_S = 5.0

_log = logging.getLogger(__name__)


def scan_gps_folder(home_folder: Path, store: Store, limit_s: float = math.inf) -> None:
    """Import the files that are new or changed. They stay where they are, and a bad one is named once.

    Those that it has not reached after `limit_s` wait for the next scan.
    """
    folder, record_path = home_folder / FOLDER_NAME, home_folder / _RECORD_NAME
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
    before, seen, deadline_s = _read_record(record_path), {}, time.monotonic() + limit_s
    for path in sorted(folder.rglob("*")):
        if path.name.startswith(".") or path.name.endswith(_UNFINISHED) or not path.is_file():
            continue
        with suppress(FileNotFoundError):
            name, status = str(path.relative_to(folder)), path.stat()
            # The change time moves too when an unreadable file is given other rights.
            stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
            if before.get(name) == stamp:
                seen[name] = stamp
            elif _import(path, store, abs(time.time() - status.st_mtime) > _SETTLE_S):
                seen[name] = stamp
                if time.monotonic() >= deadline_s:
                    seen = before | seen
                    break
    if seen != before:
        # Without the record the files are only read again.
        with suppress(OrbeaconError):
            write_atomically(record_path, json.dumps(seen) + "\n")


def _import(path: Path, store: Store, is_settled: bool) -> bool:
    """Whether the file is dealt with."""
    try:
        orbits = read_gnss_orbits([path])
    except InputError as error:
        if is_settled:
            _log.warning("Not imported: %s", error)
        return is_settled
    if store.gnss.add(orbits, path.name):
        _log.info("Imported %s: %s.", path, orbits.describe())
    return True


def _read_record(path: Path) -> dict[str, list[int]]:
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}
