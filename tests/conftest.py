import gc
import os
from pathlib import Path

# Set before numpy loads: the test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test may reach a database that the developer's shell names.
os.environ.pop("ORBEACON_DATABASE_URL", None)
import pytest
from hypothesis import settings

from common.runtime.garbage import collect_seldom

collect_seldom()

pytest_plugins = ["tests.tiers"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

DATA = Path(os.environ.get("ORBEACON_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of public measurements, read in place."""
    if not DATA.is_dir():
        pytest.skip(f"the public test data is not at {DATA}; set ORBEACON_TEST_DATA")
    return DATA


@pytest.fixture(scope="session")
def postgres():
    """This worker's own PostgreSQL cluster. A test that has a `postgres_url` may stop and start it."""
    pytest.importorskip("psycopg")
    from tests.postgres import Cluster, find_binaries

    if not find_binaries():
        pytest.skip("PostgreSQL's server is not installed; on Debian it is the package postgresql")
    with Cluster() as cluster:
        yield cluster


@pytest.fixture
def postgres_url(postgres):
    """An empty database of this test's own."""
    url = postgres.new_database()
    yield url
    postgres.start()
    postgres.drop_database(url)


@pytest.fixture(params=["sqlite", pytest.param("postgresql", marks=pytest.mark.postgres)])
def database_url(request):
    """Runs the test on each database. It is what `Home.create` takes: empty for SQLite."""
    return request.getfixturevalue("postgres_url") if request.param == "postgresql" else ""


def pytest_addoption(parser):
    parser.addoption("--fail-on-skip", action="store_true", help="fail the run if any test is skipped")


def pytest_collection_finish():
    gc.freeze()


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if session.config.getoption("--fail-on-skip") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
