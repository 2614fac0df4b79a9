"""Whether a SQLite home has changed. SQLAlchemy alone takes longer to import than `status` may run."""

import sqlite3
from contextlib import closing
from pathlib import Path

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


def read_stamp(path: Path, with_deliveries: bool = True) -> Stamp | None:
    """Values of which one changes with anything that the overview shows. None if they cannot be read."""
    parts = _DECISIONS | (_DELIVERIES if with_deliveries else {})
    query = "SELECT " + ", ".join(f"(SELECT {each})" for each in parts.values())
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", timeout=1, uri=True)) as database:
            return dict(zip(parts, database.execute(query).fetchone(), strict=True))
    except sqlite3.Error:
        return None
