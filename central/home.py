"""The folder that holds a server's settings, keys and data."""

import os
from functools import cached_property
from pathlib import Path
from typing import Self

from central.dynamics import space_weather
from central.settings import (
    DATABASE_URL_VARIABLE,
    SETTINGS_TEMPLATE,
    Settings,
    load_settings,
    with_database_url,
)
from central.store.store import Store
from common.earth_orientation import read_table, table_in_use, use_table
from common.errors import InputError
from common.files import write_atomically
from common.protocol.keys import KeyPair, load_or_create_keys

SETTINGS_FILE_NAME = "settings.toml"
DATABASE_FILE_NAME = "orbeacon.sqlite"
ORIENTATION_FILE_NAME = "finals2000A.all"


class Home:
    """Get one from `create` or `open`. As a context manager it closes its store at the end."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.settings = load_settings(folder / SETTINGS_FILE_NAME)
        if (folder / ORIENTATION_FILE_NAME).exists():
            use_table(folder / ORIENTATION_FILE_NAME)
        if (folder / space_weather.HOME_FILE_NAME).exists():
            space_weather.use_table(folder / space_weather.HOME_FILE_NAME)
        self.store = Store(_database_url(self.settings) or folder / DATABASE_FILE_NAME)

    @classmethod
    def create(cls, folder: Path, database_url: str = "") -> Self:
        """Make whatever is missing, and leave alone what is there."""
        if folder.exists() and not folder.is_dir():
            raise InputError("is a file, and a home is a folder", folder)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not (folder / SETTINGS_FILE_NAME).exists():
            text = with_database_url(SETTINGS_TEMPLATE, database_url)
            write_atomically(folder / SETTINGS_FILE_NAME, text, private=True)
        home = cls(folder)
        load_or_create_keys(folder)
        return home

    @classmethod
    def open(cls, folder: Path) -> Self:
        for name in (SETTINGS_FILE_NAME, DATABASE_FILE_NAME):
            if name == DATABASE_FILE_NAME and _database_url(load_settings(folder / SETTINGS_FILE_NAME)):
                continue
            if not (folder / name).is_file():
                raise InputError(
                    f"is not an Orbeacon home, as it has no {name}; "
                    "make it one with `orbeacon init`, or name another with --home",
                    folder,
                )
        return cls(folder)

    @cached_property
    def keys(self) -> KeyPair:
        return load_or_create_keys(self.folder)

    def import_earth_orientation(self, path: Path) -> bool:
        """Keep and use an IERS table if it reaches further than the one in use, and say whether it did."""
        if read_table(path).time_utc_s[-1] <= table_in_use().time_utc_s[-1]:
            return False
        own = self.folder / ORIENTATION_FILE_NAME
        # A daily file holds only the last months, so earlier imports keep their older rows.
        lines = [line for each in (own, path) if each.exists() for line in each.read_bytes().splitlines()]
        by_mjd = {float(line[7:15]): line for line in lines if line[58:68].strip()}
        write_atomically(own, b"".join(by_mjd[mjd] + b"\n" for mjd in sorted(by_mjd)))
        return use_table(own)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()


def _database_url(settings: Settings) -> str:
    return os.environ.get(DATABASE_URL_VARIABLE) or settings.database_url
