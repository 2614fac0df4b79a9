"""The version of a database's tables."""

import re
import threading
from pathlib import Path

from sqlalchemy import Connection, inspect

from central.store.errors import SupersededError
from central.store.schema import REVISION
from common.errors import OrbeaconError

VERSION_TABLE = "alembic_version"

# Alembic keeps its state in globals.
_migration_lock = threading.Lock()


def revision_of(connection: Connection, label: str) -> str | None:
    """None for an empty database. One that is newer, or another program's, is refused."""
    tables = inspect(connection).get_table_names()
    if VERSION_TABLE in tables and (revision := stated_revision(connection, label)):
        return revision
    if foreign := sorted(set(tables) - {VERSION_TABLE}):
        raise OrbeaconError(f"{label}: is not empty, and not Orbeacon's: it has a table {foreign[0]!r}")
    return None


def stated_revision(connection: Connection, label: str) -> str | None:
    revision: str | None = connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar()
    if revision is not None:
        check_known(revision, label)
    return revision


def check_known(revision: str, label: object) -> None:
    if not (re.fullmatch("[0-9]{4}", revision) and "0001" <= revision <= REVISION):
        raise SupersededError(
            f"{label}: was written by a newer release of Orbeacon (schema {revision[:32]}, and this "
            f"release knows {REVISION}); upgrade this one"
        )


def migrate(connection: Connection, revision: str = REVISION) -> None:
    """Make or upgrade the tables, inside the connection's transaction."""
    # Imported here since it takes longer than most commands do.
    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).parent / "migrations").replace("%", "%%"))
    with _migration_lock:
        command.upgrade(config, revision)
