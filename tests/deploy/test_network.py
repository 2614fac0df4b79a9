"""The ready settings of deploy/network, through the real commands."""

import shlex
import time
from dataclasses import replace

import pytest

from central.home import Home
from central.twin.network import BEACON_HZ, STATIONS, cosmos_2414
from common.formats.element_files import read_elements
from station_agent.home.folder import StationHome
from tests.central.homes import Operator, new_key
from tests.commands import run
from tests.deploy.kit import DEPLOY, Keeper

pytestmark = pytest.mark.slow

NETWORK = DEPLOY / "network"
# The twin numbers its sites, and those numbers belong to others in real lists.
SITES = {replace(site, number=None) for site in STATIONS}
LINK = ("--central=tcp://127.0.0.1:5600", f"--central-key={new_key()}")


@pytest.fixture
def operator(tmp_path):
    operator = Operator(tmp_path / "central")
    operator("init")
    operator("import", "sites", NETWORK / "sites.csv")
    return operator


def test_the_sites_are_the_twins(operator):
    with Home.open(operator.folder) as home:
        assert {station.site for station in home.store.stations.all()} == SITES


def test_each_site_has_settings_that_init_takes(operator, tmp_path):
    for path in (NETWORK / "stations").iterdir():
        key = Keeper(tmp_path / path.stem)("init", "--settings", path, *LINK).stdout.strip()
        settings = StationHome.open(tmp_path / path.stem).settings
        assert settings.radio.driver == "rtlsdr"
        operator("station", "set", settings.station.name, f"--key={key}")
    with Home.open(operator.folder) as home:
        enrolled = {each.site for each in home.store.stations.all() if each.enrolled}
    assert enrolled == SITES


def test_ready_settings_never_replace_a_homes(tmp_path):
    home = StationHome.initialise(tmp_path, "Roof", "tcp://127.0.0.1:1", new_key())
    done = Keeper(tmp_path)("init", "--settings", NETWORK / "stations/milkovo.toml")
    assert "is not used" in done.stderr
    assert StationHome.open(tmp_path).settings == home.settings


def test_the_beacons_are_the_catalogues_objects_and_get_scheduled(operator, data, tmp_path):
    # A shell function stands for the command, so that the script itself says what it runs.
    script = f'orbeacon() {{ echo "$@"; }}; . {shlex.quote(str(NETWORK / "track-beacons.sh"))}'
    for line in run(("sh", "-c", script)).stdout.splitlines():
        operator(*line.split())
    histories = {read_elements(path).sets[-1].satellite: path for path in data.glob("elements/histories/C*")}
    operator("import", "elements", *histories.values())
    with Home.open(operator.folder) as home:
        tracked_hz = {each.satellite: each.frequency_hz for each in home.store.tracking.all()}
        assert all(
            each.second_frequency_hz == each.frequency_hz * 3 / 8 for each in home.store.tracking.all()
        )
    assert tracked_hz.keys() == histories.keys()
    assert tracked_hz[cosmos_2414(time.time()).satellite] == BEACON_HZ
    scheduled = operator.json("schedule", "--station", "Milkovo", "--at", "2026-05-07")
    assert {each["satellite"] for each in scheduled} == tracked_hz.keys()
