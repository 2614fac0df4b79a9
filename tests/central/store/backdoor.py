"""Reaching either database behind the store's back. A location is a SQLite file's path, or a URL."""

import sqlite3
from contextlib import closing
from pathlib import Path

from tests import postgres


def execute(location, statement):
    if not isinstance(location, Path):
        return postgres.execute(location, statement)
    with closing(sqlite3.connect(location, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def state_of(location):
    """Changes with any write: the file's bytes, or every row with the transaction that wrote it."""
    if isinstance(location, Path):
        return location.read_bytes()
    own = "FROM pg_class WHERE relnamespace = 'public'::regnamespace"
    tables = [name for (name,) in execute(location, f"SELECT relname {own} AND relkind = 'r'")]
    queries = [f"SELECT xmin::text, xmax::text, {name}::text FROM {name}" for name in tables]
    queries.append(f"SELECT xmin::text, xmax::text, relname::text {own}")
    return sorted(execute(location, " UNION ALL ".join(queries)))
