"""The short ways to the network's state give what reading all of it gives."""

import sys
import time
from dataclasses import replace

import pytest

from central.console import monitor as monitor_module
from central.console.monitor import Monitor
from central.console.snapshot import Snapshot
from central.home import Home
from central.network.station_health import SILENT_S
from central.operations.last_status import FILE_NAME, last_status
from central.operations.overview import read_network
from central.operations.upcoming import Outlook
from central.store.records import Station, TrackedSatellite
from central.twin.network import STATIONS
from tests.central.console.networks import SATELLITE, health
from tests.central.homes import Operator, curve_at, new_key
from tests.commands import run
from tests.postgres import PASSWORD

HEAVY = {"numpy", "pydantic", "sqlalchemy"}


def test_a_large_network_shows_each_action_without_being_read_again(home, operator, monkeypatch):
    monkeypatch.setattr(Snapshot, "is_quick", False)
    monitor = Monitor(home)
    at_utc_s = monitor.current().network.at_utc_s
    monkeypatch.delattr(monitor_module, "read_network")
    for command in (
        f"track {SATELLITE} --frequency 400e6 --priority 3",
        "track 5 --frequency 150e6 --relay",
        f"rollback --sat {SATELLITE}",
        "untrack 5",
        f"station add New --key={new_key()} --lat 1 --lon 2 --height-m 3",
        "station revoke Milkovo",
    ):
        before = monitor.current().network
        operator(*command.split())
        expected = replace(read_network(home.store, at_utc_s), sigmas=before.sigmas)
        assert before != monitor.current().network == expected, command


def test_a_large_network_is_read_again_after_any_other_action(home, operator, monkeypatch, tmp_path):
    monkeypatch.setattr(Snapshot, "is_quick", False)
    monitor = Monitor(home)
    monitor.current()
    (tmp_path / "sites.csv").write_text("name,latitude,longitude,height\nNew,1,2,3\n")
    operator("import", "sites", tmp_path / "sites.csv")
    assert "New" in monitor.current().network.stations


@pytest.mark.parametrize(
    "change",
    [
        lambda home: home.store.tracking.track(TrackedSatellite(5, 150e6)),
        lambda home: home.store.tracking.set_flags({SATELLITE: "decayed"}),
        lambda home: home.store.observations.add("Milkovo", SATELLITE, curve_at(time.time())),
        lambda home: home.store.stations.record_contact("Milkovo", 0, health()),
        lambda home: (home.folder / "settings.toml").write_text("alert_sigma_km = 0.001"),
        lambda home: (home.folder / FILE_NAME).write_text('{"span_utc_s": 1}'),
    ],
)
def test_status_is_kept_only_while_nothing_changes(tmp_path, database_url, change):
    with Home.create(tmp_path, database_url) as home, home.exclusive("serve"):
        home.store.stations.save(Station(STATIONS[0], new_key()))
        home.store.tracking.track(TrackedSatellite(SATELLITE, 400e6))
        printed = Operator(tmp_path).json("status")
        kept = last_status(tmp_path, time.time())
        assert (kept["at"], kept["alerts"]) == (printed["at"], printed["alerts"])
        change(home)
        assert last_status(tmp_path, time.time()) is None


def test_a_status_kept_from_postgresql_needs_that_database_and_a_server_here(
    tmp_path, postgres, postgres_url, monkeypatch
):
    with Home.create(tmp_path / "home", postgres_url) as home:
        Home.create(tmp_path / "other", other_url := postgres.new_database()).store.close()
        with home.exclusive("serve"):
            Operator(home.folder).json("status")
            program = sys.executable, "-X", "importtime", "-m", "central"
            done = run(program, "--home", home.folder, "status")
            assert "Server:    running" in done.stdout
            assert not HEAVY & set(done.stderr.split())
            assert PASSWORD not in (home.folder / FILE_NAME).read_text()
            with monkeypatch.context() as elsewhere:
                elsewhere.setenv("ORBEACON_DATABASE_URL", other_url)
                assert last_status(home.folder, time.time()) is None
            postgres.stop()
            assert last_status(home.folder, time.time()) is None
            postgres.start()
        assert last_status(home.folder, time.time()) is None


def test_a_kept_status_follows_the_clock(home, operator, monkeypatch):
    upcoming = Outlook.of(read_network(home.store, time.time()), home.settings).plan()
    end_utc_s = min(each.end_utc_s for _, each in upcoming.next_passes(time.time(), 1))
    home.store.stations.record_contact("Milkovo", end_utc_s + 20 - SILENT_S)
    monkeypatch.setattr(time, "time", lambda: end_utc_s - 10)
    before = operator.json("status")["next_passes"]
    after = last_status(home.folder, end_utc_s + 0.0005)["next_passes"]
    assert len(after) == len(before) and sum(each in after for each in before) == len(before) - 1
    assert last_status(home.folder, end_utc_s - 11) is last_status(home.folder, end_utc_s + 21) is None
    monkeypatch.setenv("ORBEACON_DATABASE_URL", "postgresql:///other")
    assert last_status(home.folder, end_utc_s) is None


def test_the_console_keeps_the_status_and_reading_it_imports_nothing_heavy(client, home):
    done = run((sys.executable, "-X", "importtime", "-m", "central"), "--home", home.folder, "status")
    assert "3 of 3 online" in done.stdout
    assert not HEAVY & set(done.stderr.split())
