"""Whether a database has changed. SQLAlchemy alone takes longer to import than `status` may run."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

from common.errors import InputError

Stamp = dict[str, object]

_DECISIONS = {
    "schema": "version_num FROM alembic_version",
    "actions": "max(id) FROM audit_log",
    "plans": "changes FROM planning",
    "fits": "max(id) FROM fits",
    "flags": "group_concat(flag) FROM tracked_satellites",
}
_DELIVERIES = {
    "observations": "max(rowid) FROM observations",
    "health": "max(id) FROM health_reports",
    "contacts": "max(last_contact_utc_s) FROM stations",
}
_IN_POSTGRES = {
    "flags": "string_agg(flag, ',' ORDER BY satellite) FROM tracked_satellites",
    # It has no rowid, and counting every row would grow with the archive.
    "observations": "count(*) FROM observations "
    "WHERE start_utc_s > (SELECT max(start_utc_s) FROM observations) - 2 * 86400",
}


def read_stamp(database: Path | str, with_deliveries: bool = True) -> Stamp | None:
    """Values of which one changes with anything that the overview shows. None if they cannot be read.

    The database is a SQLite file, or a PostgreSQL URL.
    """
    parts = _DECISIONS | (_DELIVERIES if with_deliveries else {})
    if isinstance(database, Path):
        return _from_sqlite(database, parts)
    return _from_postgres(database, {name: _IN_POSTGRES.get(name, query) for name, query in parts.items()})


def _from_sqlite(path: Path, parts: dict[str, str]) -> Stamp | None:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", timeout=1, uri=True)) as database:
            return _ask(database, parts)
    except sqlite3.Error:
        return None


def _from_postgres(url: str, parts: dict[str, str]) -> Stamp | None:
    from central.store.url import parse_url

    try:
        import psycopg

        from central.store.backends.postgres_link import Link
    except ImportError:
        return None
    try:
        address = parse_url(url)
        with Link.to(address) as database:
            return _ask(database, parts) | {"database": address.label}
    except (psycopg.Error, InputError):
        return None


def _ask(database: Any, parts: dict[str, str]) -> Stamp:
    query = "SELECT " + ", ".join(f"(SELECT {each})" for each in parts.values())
    return dict(zip(parts, database.execute(query).fetchone(), strict=True))
