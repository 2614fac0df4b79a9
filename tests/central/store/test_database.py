import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import text

from central.store import migrations, schema
from central.store.database import Database, StoreError
from central.store.store import Store
from common.errors import InputError, OrbeaconError
from tests.central.homes import curve_at
from tests.common.orbits import EPOCH, POLAR

WRITER = """
import pathlib, sys
from central.store.records import Station
from central.store.store import Store
from common.observations import DopplerCurve
from common.sites import Site
import numpy as np
sys.stdin.read()
store = Store(pathlib.Path(sys.argv[1]))
store.stations.save(Station(Site("Minsk", 54, 27, 0)))
curves = [DopplerCurve(np.array([1e9 + index]), np.array([1e8])) for index in range(40)]
print(sum(store.observations.add("Minsk", 1, curve)[1] for curve in curves))
"""


def execute(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def test_the_migrations_give_the_schema_that_the_code_uses(path):
    assert ScriptDirectory(str(Path(migrations.__file__).parent)).get_current_head() == schema.REVISION
    with closing(Database(path)) as database, database.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), schema.metadata) == []
        assert connection.scalar(text("PRAGMA journal_mode")) == "wal"
        assert connection.scalar(text("PRAGMA synchronous")) == 2


def test_a_newer_schema_is_refused_untouched(store, path):
    store.close()
    execute(path, "UPDATE alembic_version SET version_num = '9999'")
    execute(path, "PRAGMA journal_mode = DELETE")
    before = path.read_bytes()
    with pytest.raises(OrbeaconError, match="newer release"):
        Store(path)
    assert path.read_bytes() == before


def test_a_file_that_is_no_database_is_named_and_left_alone(path):
    path.write_text("not a database\n" * 100)
    with pytest.raises(StoreError, match=r"name\.sqlite: file is not a database"):
        Store(path)
    assert path.read_text() == "not a database\n" * 100


def test_a_current_store_opens_without_alembic(store, path):
    code = "import sys, pathlib; from central.store.store import Store; Store(pathlib.Path(sys.argv[1]))"
    subprocess.run([sys.executable, "-c", f"{code}; assert 'alembic' not in sys.modules", path], check=True)


@pytest.mark.parametrize(
    "statement",
    ["UPDATE observations SET satellite = 2", "DELETE FROM observations", "DELETE FROM element_sets"],
)
def test_the_database_itself_protects_the_archives(store, path, statement):
    store.observations.add("Minsk", 1, curve_at(EPOCH))
    store.elements.add_imported([POLAR])
    with pytest.raises(sqlite3.IntegrityError, match="never altered"):
        execute(path, statement)


def test_processes_that_create_and_fill_one_store_at_once_store_each_curve_once(path):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, path], **pipes) for _ in range(3)]
    with ThreadPoolExecutor(3) as pool:
        assert sum(pool.map(lambda writer: int(writer.communicate()[0]), writers)) == 40
    assert execute(path, "SELECT count(*) FROM observations") == [(40,)]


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
