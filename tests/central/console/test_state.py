"""The short ways to the network's state give what reading all of it gives."""

from dataclasses import replace

from central.console import monitor as monitor_module
from central.console.monitor import Monitor
from central.console.snapshot import Snapshot
from central.operations.overview import read_network
from tests.central.console.networks import SATELLITE
from tests.central.homes import new_key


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
        expected = replace(read_network(home.store, at_utc_s), sigmas=before.sigmas, sources=before.sources)
        assert before != monitor.current().network == expected, command


def test_a_large_network_is_read_again_after_any_other_action(home, operator, monkeypatch, tmp_path):
    monkeypatch.setattr(Snapshot, "is_quick", False)
    monitor = Monitor(home)
    monitor.current()
    (tmp_path / "sites.csv").write_text("name,latitude,longitude,height\nNew,1,2,3\n")
    operator("import", "sites", tmp_path / "sites.csv")
    assert "New" in monitor.current().network.stations
