"""The folder that holds a server's settings, keys and data."""

import logging
import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Self

from central.dynamics import space_weather
from central.settings import DATABASE_URL_VARIABLE, SETTINGS_TEMPLATE, load_settings, with_database_url
from central.store.backends.sqlite import moved_note
from central.store.holds import Hold, holding_folder, lock_path
from central.store.store import Store
from central.store.url import parse_url
from common.constants import DAY_S
from common.earth_orientation import parse_row, table_in_use, use_table
from common.errors import InputError
from common.formats.finals import read_finals_rows, read_orientation
from common.formats.settings_text import read_settings_text
from common.formats.text import located
from common.protocol.keys import KEY_FILE_NAME, KeyPair, load_or_create_keys
from common.runtime.daemons import is_held
from common.runtime.files import sweep_unfinished, write_atomically
from common.timescales import mjd_to_utc, utc_to_mjd

_log = logging.getLogger(__name__)

SETTINGS_FILE_NAME = "settings.toml"
DATABASE_FILE_NAME = "orbeacon.sqlite"
ORIENTATION_FILE_NAME = "finals2000A.all"
IMAGES_FOLDER_NAME = "images"
RESTORING_FILE_NAME = "restore-unfinished"

# A server that is told to stop waits for this job, and what is left over is dropped the next time.
_PRUNING_S = 10.0
# A year of forecast, and the months in which measured values are still revised.
_ORIENTATION_REVISED_S = 500 * DAY_S
_TABLE_USERS: dict[str, Callable[[Path], object]] = {
    ORIENTATION_FILE_NAME: lambda path: use_table(read_orientation(path)),
    space_weather.HOME_FILE_NAME: space_weather.use_table,
}


class Home:
    """Get one from `create` or `open`. As a context manager it closes its store at the end."""

    def __init__(self, folder: Path, may_be_new: bool = False) -> None:
        self.folder = folder
        self.settings = load_settings(folder / SETTINGS_FILE_NAME)
        if not (folder / SETTINGS_FILE_NAME).stat().st_size:
            _log.warning("%s is empty, so every setting is at its default.", folder / SETTINGS_FILE_NAME)
        if self.settings.database_url:
            _make_private(folder / SETTINGS_FILE_NAME)
        self.database_url = url_in_environment() or self.settings.database_url
        """Empty for the home's own SQLite file. It may hold a password: `store.label` is for showing."""
        self._table_stamps: dict[str, tuple[int, int]] = {}
        self.take_up_tables()
        if self.database_url:
            _refuse_to_strand_data(folder)
        self.store = Store(self.database_url or folder / DATABASE_FILE_NAME, may_be_new)

    @classmethod
    def create(cls, folder: Path, database_url: str = "") -> Self:
        """Make whatever is missing, and leave alone what is there. A URL is kept in the settings."""
        if folder.exists() and not folder.is_dir():
            raise InputError("is a file, and a home is a folder", folder)
        _refuse_unfinished(folder)
        path = folder / SETTINGS_FILE_NAME
        if database_url:
            _check_choice(folder, database_url)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not path.exists():
            write_atomically(path, with_database_url(SETTINGS_TEMPLATE, database_url), private=True)
        elif database_url:
            save_database_url(folder, database_url)
        # The key is made last, so a home with one has had its tables. A container runs this at each start.
        was_made, has_file = ((folder / name).exists() for name in (KEY_FILE_NAME, DATABASE_FILE_NAME))
        is_on_sqlite = not (url_in_environment() or load_settings(path).database_url)
        home = cls(folder, may_be_new=not (was_made and has_file and is_on_sqlite))
        if was_made and is_on_sqlite and not has_file:
            _log.warning("%s was missing, and is made anew with no data.", home.store.label)
        load_or_create_keys(folder)
        return home

    @classmethod
    def open(cls, folder: Path) -> Self:
        _refuse_unfinished(folder)
        settings_path = folder / SETTINGS_FILE_NAME
        if not settings_path.is_file():
            raise not_a_home(folder, SETTINGS_FILE_NAME)
        has_file = (folder / DATABASE_FILE_NAME).is_file()
        if not (has_file or url_in_environment() or load_settings(settings_path).database_url):
            if (folder / KEY_FILE_NAME).exists():
                advice = "see `orbeacon backup restore --help`, or to start afresh run `orbeacon init`"
                raise InputError(f"has no {DATABASE_FILE_NAME} and no database URL; {advice}", folder)
            raise not_a_home(folder, f"{DATABASE_FILE_NAME} and no database URL")
        return cls(folder)

    @contextmanager
    def exclusive(self, work: str) -> Iterator[Hold]:
        """Be the only process to `serve` or to `update`, here or wherever the database is shared.

        Raises BusyError if another is. The lock is freed however the process ends.
        """
        with holding_folder(self.folder, work), self.store.hold(work) as hold:
            hold.confirm()
            yield hold

    def is_held(self, work: str) -> bool:
        return is_held(lock_path(self.folder, work)) or self.store.hold(work).is_taken()

    def prune(self, now_utc_s: float | None = None) -> int:
        """Let go of what has had its time, and say how many waterfalls that was."""
        now_utc_s = time.time() if now_utc_s is None else now_utc_s
        days, dropped, deadline_s = self.settings.waterfall_days, 0, time.monotonic() + _PRUNING_S
        while days and (count := self.store.retention.drop_waterfalls(now_utc_s - days * DAY_S, now_utc_s)):
            dropped += count
            if time.monotonic() > deadline_s:
                break
        if dropped:
            _log.info("dropped %d waterfalls older than %g days", dropped, days)
        self.store.retention.drop_expired(now_utc_s)
        self.store.survey.drop_old_tracks(now_utc_s)
        sweep_unfinished(self.folder)
        return dropped

    @cached_property
    def keys(self) -> KeyPair:
        return load_or_create_keys(self.folder)

    def take_up_tables(self) -> None:
        """Use the home's Earth orientation and space weather, if they have changed since the last call."""
        for name, use in _TABLE_USERS.items():
            with suppress(FileNotFoundError):
                status = (self.folder / name).stat()
                if self._table_stamps.get(name) != (stamp := (status.st_ino, status.st_mtime_ns)):
                    # Noted first, so that a running server complains of a damaged file only once.
                    self._table_stamps[name] = stamp
                    use(self.folder / name)

    def import_earth_orientation(self, path: Path) -> bool:
        """Keep and use an IERS table if it reaches further than the one in use, and say whether it did."""
        end_utc_s, new = table_in_use().time_utc_s[-1], read_finals_rows([path])
        if mjd_to_utc(parse_row(new[-1])[0]) <= end_utc_s:
            return False
        own = self.folder / ORIENTATION_FILE_NAME
        # A daily file holds only the last months, so earlier imports keep their older rows.
        rows = {parse_row(row)[0]: row for row in read_finals_rows([own] if own.exists() else [])}
        # Every command reads the home's file, so the decades that were final long ago are left out.
        first_mjd = min(utc_to_mjd(end_utc_s - _ORIENTATION_REVISED_S), parse_row(new[-2])[0])
        rows |= {mjd: row for row in new if (mjd := parse_row(row)[0]) >= first_mjd}
        write_atomically(own, "".join(f"{rows[mjd]}\n" for mjd in sorted(rows)))
        return use_table(read_orientation(own))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.store.close()


def not_a_home(folder: Path, missing: str) -> InputError:
    advice = "make it one with `orbeacon init`, or name another with --home"
    return InputError(f"is not an Orbeacon home, as it has no {missing}; {advice}", folder)


def url_in_environment(chosen: str = "") -> str:
    """It overrides the settings, so it must name the same database as a URL that is `chosen` for them."""
    if url := os.environ.get(DATABASE_URL_VARIABLE, "").strip():
        with located(DATABASE_URL_VARIABLE):
            label = parse_url(url).label
        if chosen and parse_url(chosen).label != label:
            raise InputError(f"names another database, {label}; unset it", DATABASE_URL_VARIABLE)
    return url


def save_database_url(folder: Path, url: str) -> None:
    path = folder / SETTINGS_FILE_NAME
    if load_settings(path).database_url != url:
        write_atomically(path, with_database_url(read_settings_text(path), url), private=True)


def _check_choice(folder: Path, url: str) -> None:
    """Nothing is written until the database has proved usable."""
    label, path = parse_url(url).label, folder / SETTINGS_FILE_NAME
    url_in_environment(url)
    if path.exists() and (old := load_settings(path).database_url) and parse_url(old).label != label:
        raise InputError(f"names {parse_url(old).label} already; edit it to use another database", path)
    _refuse_to_strand_data(folder)
    Store(url).close()


def _refuse_to_strand_data(folder: Path) -> None:
    path = folder / DATABASE_FILE_NAME
    if path.is_file() and not moved_note(path).exists():
        with closing(Store(path)) as store, store.snapshot() as snapshot:
            if snapshot.holds_data():
                advice = "bring it along with `orbeacon database move URL`, or take the file out of the home"
                raise InputError(f"holds data that PostgreSQL would leave behind; {advice}", path)


def _refuse_unfinished(folder: Path) -> None:
    if (folder / RESTORING_FILE_NAME).exists():
        raise InputError("is only partly restored; if `backup restore` has stopped, run it again", folder)


def _make_private(path: Path) -> None:
    # A mounted file cannot always be changed.
    with suppress(OSError):
        if path.stat().st_mode & 0o077:
            path.chmod(0o600)
