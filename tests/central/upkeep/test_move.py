import json
from contextlib import closing

import pytest

from central.home import Home
from central.store.backends.postgres import Postgres
from central.store.errors import SupersededError
from central.store.records import Station
from central.store.store import Store
from central.upkeep import move
from tests import link_samples as samples
from tests.central.store.backdoor import execute, state_of
from tests.central.upkeep.old_homes import ADDED_SINCE, assert_lists_as_of_old, rows_of
from tests.common.orbits import MINSK
from tests.postgres import PASSWORD

TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"


def test_a_home_of_the_last_schema_opens_whole(orbeacon, sqlite_file):
    before = rows_of(sqlite_file)
    assert all(before.values())
    assert_lists_as_of_old(orbeacon)
    assert rows_of(sqlite_file) == before
    assert orbeacon.json("database", "check")["sound"]
    with Home.open(orbeacon.folder) as home:
        stored = [each.elements for each in home.store.elements.history(samples.SATELLITE)]
        assert home.store.elements.add_imported(stored).duplicates == 2


def test_a_move_brings_every_row_and_the_home_goes_on(orbeacon, sqlite_file, postgres_url):
    before = rows_of(sqlite_file)
    with Home.open(orbeacon.folder) as opened_before:
        done = orbeacon("database", "move", postgres_url.replace("postgresql", "postgres"), "--json")
        with pytest.raises(SupersededError, match="out of use"):
            opened_before.store.stations.save(Station(MINSK))
    counts = {name: len(rows) for name, rows in before.items()} | dict.fromkeys(ADDED_SINCE, 0)
    assert json.loads(done.stdout)["rows"] == counts
    assert rows_of(postgres_url) == rows_of(sqlite_file) == before
    assert_lists_as_of_old(orbeacon)
    audit = orbeacon("list", "audit").stdout
    assert "database move" in audit and PASSWORD not in done.stdout + done.stderr + audit
    holders = [each for each in orbeacon.folder.iterdir() if PASSWORD.encode() in each.read_bytes()]
    assert [(each.name, each.stat().st_mode & 0o777) for each in holders] == [("settings.toml", 0o600)]
    with Home.open(orbeacon.folder) as home:
        home.store.stations.save(Station(MINSK))
        home.store.elements.add_imported([samples.elements(1.7e9)])
        assert home.store.elements.in_force(samples.SATELLITE).id == 3
        assert home.store.problems() == []
    assert "no SQLite data left" in orbeacon("database", "move", postgres_url, code=2).stderr


def test_text_that_only_sqlite_held_is_mended_on_the_way(orbeacon, sqlite_file, postgres_url, monkeypatch):
    execute(sqlite_file, "UPDATE exclusions SET reason = 'a' || char(0) || 'b'")
    execute(sqlite_file, r"""UPDATE verdicts SET details = '{"rms_hz": 2, "note": "\u0000\udc80"}'""")
    monkeypatch.setenv("ORBEACON_DATABASE_URL", postgres_url)
    assert "database move" in orbeacon("list", "fits", code=2).stderr
    orbeacon("database", "move")
    with Home.open(orbeacon.folder) as home:
        assert home.settings.database_url == ""
        rows = home.store.browsing.observations()
    assert [(row.reason, row.rms_hz) for row in rows[:2]] == [("a\ufffdb", None), ("another object", 2)]


def test_a_target_that_is_not_empty_is_refused_untouched(orbeacon, postgres_url):
    with closing(Store(postgres_url)) as store:
        store.stations.save(Station(MINSK))
    before = state_of(postgres_url)
    assert "is not empty" in orbeacon("database", "move", postgres_url, code=2).stderr
    assert state_of(postgres_url) == before
    assert len(orbeacon.json("list", "observations")) == 3


def test_nothing_moves_from_under_a_server_or_an_update(orbeacon, postgres_url):
    with Home.open(orbeacon.folder) as home:
        for work in ("serve", "update"):
            with home.exclusive(work):
                assert "already running" in orbeacon("database", "move", postgres_url, code=1).stderr
    assert execute(postgres_url, TABLES) == []


def test_a_move_that_fails_at_any_step_loses_nothing_and_can_be_repeated(
    orbeacon, sqlite_file, postgres, postgres_url, monkeypatch
):
    before, insert = rows_of(sqlite_file), Postgres.insert

    def drop_a_row(self, connection, table, rows):
        insert(self, connection, table, rows[table.name == "verdicts" :])

    def crash(self, connection, table, rows):
        if table.name == "verdicts":
            postgres.stop(crash=True)
        insert(self, connection, table, rows)

    def full_disk(*_):
        raise OSError("No space left on device")

    for owner, name, fault, said in (
        (Postgres, "insert", drop_a_row, "verdicts did not arrive whole"),
        (Postgres, "insert", crash, "127.0.0.1"),
        (move, "save_database_url", full_disk, "No space"),
        (move, "write_atomically", full_disk, "No space"),
    ):
        with monkeypatch.context() as patch:
            patch.setattr(owner, name, fault)
            assert said in orbeacon("database", "move", postgres_url, code=1).stderr
        postgres.start()
        assert bool(execute(postgres_url, TABLES)) == (owner is move)
        # Between the last two steps the home takes no data, which either database might then lack.
        orbeacon("list", "fits", code=2 if name == "write_atomically" else 0)
    orbeacon("database", "move", postgres_url)
    assert rows_of(postgres_url) == before
