"""A home as an earlier release left it, with a row in every table, and what that release listed of it."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from central.store.console_schema import metadata
from common.protocol.keys import load_or_create_keys
from tests.central.homes import Operator
from tests.central.store.backdoor import execute

_SAVED = Path(__file__).parent / "schema_0002"
ADDED_SINCE = (
    "burns",
    "restorations",
    "survey_objects",
    "survey_tracks",
    "renumberings",
    "satellite_names",
    "station_clocks",
)
COLUMNS_ADDED_SINCE = (
    "successor_id",
    "pictured_utc_s",
    "name_in_ids",
    "disconnected_utc_s",
    "coded_error",
    "repeats",
    "second_frequency_hz",
    "reference",
)


def old_home(folder):
    load_or_create_keys(folder)
    shutil.copy(_SAVED / "settings.toml", folder)
    with closing(sqlite3.connect(folder / "orbeacon.sqlite")) as database:
        database.executescript((_SAVED / "orbeacon.sql").read_text(encoding="utf-8"))
        database.execute("PRAGMA journal_mode = WAL")
    return Operator(folder)


def assert_lists_as_of_old(orbeacon):
    for command, entries in json.loads((_SAVED / "listings.json").read_bytes()).items():
        listed = orbeacon.json(*command.split())
        assert [{key: new[key] for key in old} for old, new in zip(entries, listed, strict=True)] == entries


def rows_of(location):
    """The old home's tables, read by the bare driver. Of the audit log, only what that home had."""
    found = {}
    for name, table in metadata.tables.items():
        if name in ADDED_SINCE:
            continue
        columns = (
            f"CAST({each.name} AS text)" if str(each.type) == "JSON" else each.name
            for each in table.c
            if each.name not in COLUMNS_ADDED_SINCE
        )
        condition = "WHERE id <= 2" if name == "audit_log" else ""
        found[name] = set(execute(location, f"SELECT {', '.join(columns)} FROM {name} {condition}"))
    return found
