"""What only PostgreSQL has: a URL, a password, a network, and other machines."""

import socket
import sys
from contextlib import closing

import pytest

from central.home import Home
from central.store.errors import BusyError, StoreError, SupersededError
from central.store.records import Station
from central.store.store import Store
from central.store.url import parse_url
from common.errors import InputError, OrbeaconError
from tests.central.homes import Operator, curve_at
from tests.commands import wait_until
from tests.common.orbits import MILKOVO, MINSK
from tests.postgres import PASSWORD, execute


@pytest.mark.parametrize(
    ("url", "password", "label"),
    [
        (" postgres://me:s3cret@db/net\n", "s3cret", "me@db/net"),
        ("postgresql+psycopg://me:a%40b%2F@db:5433/net?sslmode=require", "a@b/", "me@db:5433/net"),
        ("postgresql://me:p@s/s#w?o:r+d@[::1]:5432/net", "p@s/s#w?o:r+d", "me@[::1]:5432/net"),
        ("postgresql://db:5432/net?user=me&password=a@b+c", "a@b+c", "me@db:5432/net"),
        ("postgresql://me@db/net?password=a@b", "a@b", "me@db/net"),
        ("postgresql://me:s3cret@db/net?application_name=a@b", "s3cret", "me@db/net"),
        ("POSTGRESQL:///net", None, "/net"),
    ],
)
def test_spellings_of_a_url(url, password, label):
    parsed = parse_url(url)
    assert (parsed.parameters.get("password"), parsed.label) == (password, f"postgresql://{label}")


@pytest.mark.slow
@pytest.mark.parametrize(
    "url", ["mysql://me:s3cret@db/net", "postgres://me:s3cret@db", "postgres://me:s3cret/net"]
)
def test_a_bad_url_is_never_quoted(url, tmp_path, monkeypatch):
    orbeacon = Operator(tmp_path)
    said = [orbeacon("init", "--database", url, code=2).stderr]
    for line in (f'database_url = "{url}"', f"database_url = {url}", f"databse_url = {url}"):
        (tmp_path / "settings.toml").write_text(line)
        said.append(orbeacon("list", "fits", code=2).stderr)
    (tmp_path / "settings.toml").write_text("")
    monkeypatch.setenv("ORBEACON_DATABASE_URL", url)
    said.append(orbeacon("list", "fits", code=2).stderr)
    assert all("/NAME" in each and "s3cret" not in each for each in said), said


def test_init_keeps_a_url_that_works_and_keeps_it_private(postgres_url, tmp_path, monkeypatch):
    orbeacon, settings = Operator(tmp_path / "home"), tmp_path / "home/settings.toml"
    refused = orbeacon("init", "--database", postgres_url.replace(PASSWORD, "s3cret"), code=1).stderr
    assert "authentication failed" in refused and "s3cret" not in refused and refused.count("\n") == 1
    assert not orbeacon.folder.exists()
    first = orbeacon("init", "--database", postgres_url)
    settings.chmod(0o644)
    assert orbeacon("init") == first and PASSWORD not in first.stdout + first.stderr
    assert settings.stat().st_mode & 0o777 == 0o600 and not (orbeacon.folder / "orbeacon.sqlite").exists()
    assert "edit it" in orbeacon("init", "--database", f"{postgres_url}b", code=2).stderr
    monkeypatch.setenv("ORBEACON_DATABASE_URL", f"{postgres_url}b")
    assert "does not exist" in orbeacon("list", "fits", code=1).stderr


def test_without_the_driver_the_extra_is_named(postgres_url, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    monkeypatch.delitem(sys.modules, "central.store.backends.postgres", raising=False)
    with pytest.raises(OrbeaconError, match=r"orbeacon\[postgres\]"):
        Store(postgres_url)


def test_a_database_that_cannot_hold_every_name_is_refused(postgres):
    with pytest.raises(OrbeaconError, match="encoding LATIN1"):
        Store(postgres.new_database("ENCODING LATIN1 TEMPLATE template0"))


def test_commits_are_durable_whatever_the_servers_default(postgres_url):
    execute(postgres_url, f"ALTER DATABASE {postgres_url.rpartition('/')[2]} SET synchronous_commit = off")
    with closing(Store(postgres_url)) as store, store._database.write() as connection:
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"


def test_a_store_outlasts_a_crash_of_the_database(postgres, postgres_url):
    with closing(Store(postgres_url)) as store:
        store.stations.save(Station(MINSK))
        with pytest.raises(StoreError), store.transaction():
            store.stations.save(Station(MILKOVO))
            postgres.stop(crash=True)
        with pytest.raises(StoreError, match="Connection refused") as away:
            store.stations.all()
        assert PASSWORD not in str(away.value)
        postgres.start()
        assert store.observations.add("Minsk", 1, curve_at(0))[1]
        assert [each.name for each in store.stations.all()] == ["Minsk"]


def test_a_silent_database_is_an_error_and_not_a_hang(postgres, postgres_url):
    with closing(Store(postgres_url + "?answer_timeout=3")) as store:
        with pytest.raises(StoreError, match="no answer for 3 s"), store._database.read() as connection:
            connection.exec_driver_sql("SELECT pg_sleep(600)")
        assert store.stations.all() == []
    with socket.create_server(("127.0.0.1", 0)) as mute, pytest.raises(StoreError, match="timeout"):
        Store(postgres.url("net", mute.getsockname()[1]) + "?connect_timeout=2")
    with pytest.raises(InputError, match="above 0"):
        Store(postgres_url + "?connect_timeout=0")


@pytest.mark.slow
def test_one_server_and_one_update_at_a_time(database_url, tmp_path):
    other_folder = tmp_path / ("far" if database_url else "home")
    with (
        Home.create(tmp_path / "home", database_url) as home,
        Home.create(other_folder, database_url) as other,
    ):
        with home.exclusive("serve"):
            assert other.is_held("serve") and not other.is_held("update")
            with (
                other.exclusive("update"),
                pytest.raises(BusyError, match="another server"),
                other.exclusive("serve"),
            ):
                pass
        wait_until(lambda: not other.is_held("serve"), "the lock to be freed")


def test_a_lock_is_taken_back_after_a_restart_unless_another_was_quicker(postgres, postgres_url):
    with closing(Store(postgres_url)) as store, store.hold("serve") as hold:
        postgres.stop()
        with pytest.raises(StoreError) as away:
            hold.confirm()
        assert not isinstance(away.value, SupersededError)
        postgres.start()
        with store.hold("serve"), pytest.raises(SupersededError, match="taken over"):
            hold.confirm()
        hold.confirm()
        assert store.hold("serve").is_taken()
        # As after a silent link: this end has given up, and the server has not noticed.
        forgotten, hold._lock._link = hold._lock._link, None
        with closing(forgotten):
            hold.confirm()
