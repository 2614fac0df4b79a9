import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import text

from central.store import migrations, schema
from central.store.database import Database
from central.store.errors import StoreError, SupersededError
from central.store.store import Store
from common.errors import InputError, OrbeaconError
from tests.central.homes import curve_at
from tests.central.store.backdoor import execute, state_of
from tests.common.orbits import EPOCH, POLAR

WRITER = """
import pathlib, sys
from central.store.records import Station
from central.store.store import Store
from common.observations.doppler import DopplerCurve
from common.sites import Site
import numpy as np
sys.stdin.read()
store = Store(sys.argv[1] if "://" in sys.argv[1] else pathlib.Path(sys.argv[1]))
store.stations.save(Station(Site("Minsk", 54, 27, 0)))
curves = [DopplerCurve(np.array([1e9 + index]), np.array([1e8])) for index in range(40)]
print(sum(store.observations.add("Minsk", 1, curve)[1] for curve in curves))
"""


def test_the_migrations_give_the_schema_that_the_code_uses(location):
    assert ScriptDirectory(str(Path(migrations.__file__).parent)).get_current_head() == schema.REVISION
    with closing(Database(location)) as database, database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        if isinstance(location, Path):
            assert connection.scalar(text("PRAGMA journal_mode")) == "wal"
            assert connection.scalar(text("PRAGMA synchronous")) == 2


def test_a_newer_schema_is_refused_untouched_even_by_a_store_that_is_open(store, location):
    execute(location, "UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(SupersededError, match="newer release"):
        store.observations.add("Minsk", 1, curve_at(EPOCH))
    with store.hold("serve") as hold, pytest.raises(SupersededError, match="newer release"):
        hold.confirm()
    store.close()
    assert execute(location, "SELECT count(*) FROM observations") == [(0,)]
    if isinstance(location, Path):
        execute(location, "PRAGMA journal_mode = DELETE")
    before = state_of(location)
    with pytest.raises(OrbeaconError, match="newer release"):
        Store(location)
    assert state_of(location) == before


def test_the_database_of_another_program_is_refused_untouched(location):
    execute(location, "CREATE TABLE invoices (id integer)")
    before = state_of(location)
    with pytest.raises(OrbeaconError, match="not Orbeacon's: it has a table 'invoices'"):
        Store(location)
    assert state_of(location) == before


def test_a_file_that_is_no_database_is_named_and_left_alone(path):
    path.write_text("not a database\n" * 100)
    with pytest.raises(StoreError, match=r"name\.sqlite: file is not a database"):
        Store(path)
    assert path.read_text() == "not a database\n" * 100


@pytest.mark.process
def test_a_current_store_opens_without_alembic(path):
    Store(path).close()
    code = "import sys, pathlib; from central.store.store import Store; Store(pathlib.Path(sys.argv[1]))"
    subprocess.run(
        [sys.executable, "-c", f"{code}; assert not {{'alembic', 'psycopg'}} & set(sys.modules)", path],
        check=True,
    )


def test_the_database_itself_protects_the_archives(store, location):
    store.observations.add("Minsk", 1, curve_at(EPOCH))
    store.elements.add_imported([POLAR])
    for change in (
        "UPDATE observations SET satellite = 2",
        "DELETE FROM observations",
        "DELETE FROM element_sets",
    ):
        with pytest.raises((sqlite3.IntegrityError, psycopg.errors.RaiseException), match="never altered"):
            execute(location, change)


@pytest.mark.process
def test_processes_that_create_and_fill_one_store_at_once_store_each_curve_once(location):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, location], **pipes) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        assert sum(pool.map(lambda writer: int(writer.communicate()[0]), writers)) == 40
    assert execute(location, "SELECT count(*) FROM observations") == [(40,)]


def test_threads_share_one_store(store):
    with ThreadPoolExecutor(8) as pool:
        outcomes = pool.map(lambda index: store.observations.add("Minsk", 1, curve_at(index // 4)), range(80))
        assert sum(is_new for _, is_new in outcomes) == 20


def test_a_transaction_is_unseen_until_it_ends_and_blocks_no_reader(store):
    with store.transaction(), ThreadPoolExecutor(1) as pool:
        store.observations.add("Minsk", 1, curve_at(EPOCH))
        with pytest.raises(InputError):
            store.observations.add("Nowhere", 1, curve_at(EPOCH))
        assert pool.submit(store.observations.satellites).result() == []
    assert store.observations.satellites() == [1]


def test_a_writer_gives_up_when_its_turn_does_not_come(store, location):
    def write(through):
        with pytest.raises(StoreError, match="database is locked"), through.transaction(patience_s=0.05):
            pass

    with closing(Store(location)) as other:
        with store.transaction(), ThreadPoolExecutor(1) as pool:
            list(pool.map(write, (store, other)))
        assert other.observations.add("Minsk", 1, curve_at(EPOCH))[1]


def test_a_read_that_fails_fails_its_transaction_even_if_the_caller_goes_on(store):
    with pytest.raises(StoreError, match="nowhere"), store.transaction():
        store.observations.add("Minsk", 1, curve_at(EPOCH))
        with pytest.raises(StoreError), store._database.read() as connection:
            connection.exec_driver_sql("SELECT * FROM nowhere")
    assert store.observations.satellites() == []


@pytest.mark.parametrize("database_url", [""], ids=["sqlite"])
def test_a_full_disk_fails_the_whole_transaction_even_if_the_caller_goes_on(store):
    with pytest.raises(StoreError), store._database.write() as connection:
        connection.exec_driver_sql("PRAGMA max_page_count = 100")
        store.observations.add("Minsk", 1, curve_at(EPOCH))
        for satellite, points in ((2, 100_000), (3, 10)):
            try:
                store.observations.add("Minsk", satellite, curve_at(EPOCH, points))
            except StoreError as error:
                first_cause = str(error)
    assert "full" in first_cause
    assert store.observations.satellites() == []
    assert store.observations.add("Minsk", 1, curve_at(EPOCH))[1]
