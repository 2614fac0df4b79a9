"""Ranges, angles and pseudoranges: in by `import` or `submit`, and out again."""

import re

import pytest

from central.network.intake import Intake
from central.store.store import Store
from common.formats.observation_files import read_any_observations
from common.protocol.messages import Ack
from station_agent.home.folder import StationHome
from tests.central.homes import Operator, new_key
from tests.commands import STATION, run, run_json

pytestmark = pytest.mark.slow

FILES = {
    "ranges": "relay/grace-b-simulated/ranges.csv",
    "angles": "angles/iod/23908_20200316.txt",
    "gnss": "gnss/grace-b/GRCB2080.10O.gz",
}


@pytest.fixture
def operator(tmp_path, data):
    operator = Operator(tmp_path / "server")
    operator("init")
    operator("import", "sites", data / "relay/grace-b-simulated/sites.txt")
    return operator


@pytest.mark.parametrize("kind", FILES)
def test_an_import_is_stored_once_listed_and_exported(operator, data, tmp_path, kind):
    options = ("--sat", 7) if kind == "gnss" else ("--sat", 7, "--station", "Minsk")
    added = operator.json("import", kind, data / FILES[kind], *options)["added"]
    assert operator.json("import", kind, data / FILES[kind], *options) == {"added": 0, "known": added}
    listed = operator.json("list", "observations")
    assert [(each["kind"], each["station"]) for each in listed] == [
        (kind, "on board" if kind == "gnss" else "Minsk")
    ] * added
    operator("export", kind, "--sat", 7, "--out", tmp_path / "out")
    again = read_any_observations(tmp_path / "out", 7)
    assert [len(each.measured) for each in again] == [each["points"] for each in listed]


def test_submit_tells_the_kinds_by_content_and_the_server_takes_them(operator, data, tmp_path):
    station = (*STATION, "--home", tmp_path / "station")
    run(station, "init", "--name", "Minsk", "--central", "tcp://127.0.0.1:1", f"--central-key={new_key()}")
    sources = [*(data / each for each in FILES.values()), next((data / "doppler/delfi-c3").glob("*.dat"))]
    paths = [tmp_path / f"{number}.txt" for number in range(len(sources))]
    for path, source in zip(paths, sources, strict=True):
        path.write_bytes(source.read_bytes())
    refused = run(station, "submit", paths[0], data / "gnss/grace-b/COD15942.EPH", "--sat", 7, code=2)
    spool = StationHome.open(tmp_path / "station").spool
    assert "import gps" in refused.stderr and not spool.waiting()

    ids = run_json(station, "submit", *paths, "--sat", 7)["ids"]
    store = Store(operator.folder / "orbeacon.sqlite")
    intake = Intake(store)
    answers = intake.answer([intake.examine("Minsk", spool.read(each)) for each in ids])
    store.close()
    assert all(isinstance(each, Ack) for each in answers)
    assert {each["kind"] for each in operator.json("list", "observations")} == {"doppler", *FILES}
    assert operator.json("import", "ranges", paths[0], "--sat", 7) == {"added": 0, "known": 4}


def test_bad_files_get_their_cause_and_stop_no_other(operator, data, tmp_path):
    stranger = tmp_path / "ranges.csv"
    stranger.write_text(re.sub(r"(?m)^(2010[^,]*),[^,]*", r"\1,Pinsk", (data / FILES["ranges"]).read_text()))
    done = operator("import", "ranges", stranger, data / FILES["ranges"], "--sat", 7, code=2)
    assert "ranges.csv, line 2" in done.stderr and "Pinsk" in done.stderr and "4 new" in done.stdout
    done = operator("import", "gps", data / FILES["gnss"], data / "gnss/grace-b/COD15941.EPH", code=2)
    assert "RINEX observations" in done.stderr and "1 new" in done.stdout
    assert "GPS orbits of 2010-07-27 are lacking" in operator("list", "gps").stderr
    assert "no such electron content" in operator("export", "tec", code=1).stderr


def test_a_beacon_has_two_bands_at_most_and_a_relay_several(operator):
    bands = ("--frequency", 150e6, "--frequency", 400e6)
    assert "--relay" in operator("track", 7, *bands, "--frequency", 1067e6, code=2).stderr
    assert "5 % apart" in operator("track", 7, *bands[:3], 151e6, code=2).stderr
    operator("track", 7, *bands)
    assert operator.json("list", "satellites")[0]["second_frequency_hz"] == 400e6
    operator("track", 7, *bands, "--relay")
    assert operator.json("list", "satellites")[0]["relay_bands_hz"] == [150e6, 400e6]
