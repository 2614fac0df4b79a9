"""A home that has lost its data says so, and destroys no copy of it."""

import shutil
import sqlite3
from types import SimpleNamespace

import pytest

from central.home import Home
from central.store.backends.sqlite import Sqlite
from central.store.records import Station
from common.errors import InputError, OrbeaconError
from common.sites import Site
from station_agent.home.folder import StationHome
from tests.central.homes import Operator, curve_at, new_key
from tests.central.store.backdoor import execute
from tests.common.orbits import EPOCH, POLAR


@pytest.fixture
def orbeacon(tmp_path):
    Home.create(tmp_path / "home").store.close()
    return Operator(tmp_path / "home")


def add_pass(orbeacon, start_utc_s):
    with Home.open(orbeacon.folder) as home:
        home.store.stations.save(Station(Site("Minsk", 54, 27, 0)))
        home.store.observations.add("Minsk", 1, curve_at(start_utc_s))


@pytest.mark.parametrize("size", [0, 1])
def test_a_blank_database_is_refused_untouched(orbeacon, sqlite_file, tmp_path, size):
    log = sqlite_file.with_name("orbeacon.sqlite-wal")
    sqlite_file.write_bytes(bytes(size))
    log.write_bytes(b"the last commits")
    for command in (("database", "check"), ("init",), ("backup", "create", tmp_path / "all", "--keep", 1)):
        assert "orbeacon.sqlite: is blank" in orbeacon(*command, code=1).stderr
    assert "is blank" in orbeacon("database", "move", "postgresql:///unused", code=1).stderr
    assert (sqlite_file.stat().st_size, log.read_bytes()) == (size, b"the last commits")
    sqlite_file.unlink()
    assert "backup restore" in orbeacon("status", code=2).stderr
    assert "made anew with no data" in orbeacon("init").stderr


def test_only_init_makes_tables(tmp_path, database_url):
    Home.create(tmp_path, database_url).store.close()
    if database_url:
        execute(database_url, "DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    else:
        (tmp_path / "orbeacon.sqlite").unlink()
        execute(tmp_path / "orbeacon.sqlite", "PRAGMA journal_mode = WAL")
    with pytest.raises(OrbeaconError, match="is blank"):
        Home.open(tmp_path)


def test_an_init_that_was_killed_can_be_repeated(orbeacon, sqlite_file):
    sqlite_file.write_bytes(b"")
    (orbeacon.folder / "secret-key.json").unlink()
    orbeacon("init")
    assert "is sound" in orbeacon("database", "check").stdout


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["observations", "element sets"])
def test_a_backup_of_data_that_the_home_lacks_is_never_deleted(orbeacon, sqlite_file, tmp_path, lost):
    folder, before = tmp_path / "backups", shutil.copy(sqlite_file, tmp_path / "before")
    if lost == "observations":
        add_pass(orbeacon, EPOCH)
    else:
        with Home.open(orbeacon.folder) as home:
            home.store.elements.add_imported([POLAR])
    good = orbeacon.json("backup", "create", folder, "--keep", 1)["file"]
    shutil.copy(before, sqlite_file)
    # More rows than the backup has must not pass for the same rows.
    for hours in (1, 2):
        add_pass(orbeacon, EPOCH + 3600 * hours)
        assert (
            f"{good} is kept, as it holds {lost}" in orbeacon("backup", "create", folder, "--keep", 1).stderr
        )
        assert len(list(folder.iterdir())) == 2
    assert "is left alone" in orbeacon("backup", "create", good, code=2).stderr


@pytest.mark.parametrize("lines_left", [0, 3])
def test_settings_that_a_power_cut_filled_with_nuls_are_refused(orbeacon, tmp_path, lines_left):
    station = StationHome.initialise(tmp_path / "station", "Minsk", "tcp://127.0.0.1:5600", new_key())
    for path, opener in ((orbeacon.folder / "settings.toml", Home), (station.settings_path, StationHome)):
        content = path.read_bytes()
        path.write_bytes(b"".join(content.splitlines(True)[:lines_left]).ljust(len(content), b"\0"))
        with pytest.raises(InputError, match=f"{path.name}, line {lines_left + 1}: is damaged: NUL"):
            opener.open(path.parent)


def test_empty_settings_draw_a_warning(orbeacon):
    (orbeacon.folder / "settings.toml").write_bytes(b"")
    assert "settings.toml is empty" in orbeacon("list", "satellites").stderr


@pytest.mark.parametrize(("free_bytes", "said"), [(0, "its disk is full"), (10**9, "I/O error; check")])
def test_an_io_error_is_explained_by_the_room_on_the_disk(tmp_path, monkeypatch, free_bytes, said):
    error = sqlite3.OperationalError("disk I/O error")
    error.sqlite_errorcode = sqlite3.SQLITE_IOERR_SHMSIZE
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=free_bytes))
    assert said in Sqlite(tmp_path / "file").explain(error)
