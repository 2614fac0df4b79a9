"""Moving a home's data from its SQLite file into PostgreSQL."""

from contextlib import ExitStack, closing
from pathlib import Path

from central.home import (
    DATABASE_FILE_NAME,
    SETTINGS_FILE_NAME,
    not_a_home,
    save_database_url,
    url_in_environment,
)
from central.settings import load_settings
from central.store.backends.sqlite import moved_note
from central.store.database import Database
from central.store.holds import SOLE_WORK, holding_folder
from central.store.transfer import Snapshot, load
from central.store.url import parse_url
from common.errors import InputError
from common.runtime.files import write_atomically

_NOTE = """\
The data of {name} was moved into {label}.
That file is kept as it was then, and may be deleted together with this one.
To go back to it, and so give up whatever came later, remove the database URL and delete this note.
"""


def move_database(folder: Path, url: str) -> dict[str, int]:
    """Returns each table's number of rows. If it is cut short at any point, it can be run again."""
    label, path = parse_url(url).label, folder / DATABASE_FILE_NAME
    if not (folder / SETTINGS_FILE_NAME).is_file():
        raise not_a_home(folder, SETTINGS_FILE_NAME)
    load_settings(folder / SETTINGS_FILE_NAME)
    is_in_environment = url_in_environment(url) == url
    if not path.is_file() or moved_note(path).exists():
        advice = "to leave one PostgreSQL database for another, use `backup create` and `backup restore`"
        raise InputError(f"has no SQLite data left to move; {advice}", folder)
    with ExitStack() as held:
        for work in SOLE_WORK:
            held.enter_context(holding_folder(folder, work))
        source = held.enter_context(closing(Database(path, may_be_new=False)))
        # As a writer, so that no command adds a row that would stay behind.
        snapshot = Snapshot(source, held.enter_context(source.write()))
        counts = load(url, snapshot.revision, snapshot.columns, snapshot.rows)
        if not is_in_environment:
            save_database_url(folder, url)
        write_atomically(moved_note(path), _NOTE.format(name=path.name, label=label))
    return counts
