"""The daily update and the console on PostgreSQL, with SQLite as the reference."""

import time

from fastapi.testclient import TestClient

from central.console.app import create_app
from central.home import Home
from tests.central.console.networks import SATELLITE, fill_network, page_paths
from tests.central.homes import Operator


def test_the_update_and_every_page_work_as_on_sqlite(postgres_url, tmp_path):
    now_utc_s, seen = time.time(), []
    for name, url in (("sqlite", ""), ("postgres", postgres_url)):
        with Home.create(tmp_path / name, url) as home:
            fill_network(home.store, now_utc_s)
            record = home.store.elements.in_force(SATELLITE)
            seen.append((record.elements, record.fit.details, home.store.fits.verdicts(record.fit.id)))
    assert seen[0] == seen[1]
    with (
        Home.open(tmp_path / "postgres") as home,
        TestClient(create_app(home), "http://localhost:8600") as client,
    ):
        lists = [f"/api/v1/{name}" for name in ("satellites", "stations", "observations", "fits", "audit")]
        for path in (*page_paths(home.store), *lists, "/tle.txt", "/metrics"):
            assert client.get(path).status_code == 200, path
        for path in ("/station?name=%00", "/observations/%00", f"/fits/{2**40}", f"/fits?page={2**40}"):
            assert client.get(path).status_code < 500, path
        assert home.store.problems() == []
    assert Operator(home.folder).json("status")
