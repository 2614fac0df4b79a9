"""The station's commands with no server anywhere."""

import time

import pytest

from common.errors import InputError
from common.formats.curve_files import format_curves
from common.protocol.wire import decode_message
from common.timescales import parse_time
from station_agent.home.folder import StationHome
from station_agent.home.schedule import Schedule
from station_agent.submission import submit_files
from tests import link_samples as samples
from tests.commands import STATION, run, run_json

pytestmark = pytest.mark.process

KEY = "-" + "0" * 39
ADDRESS = "tcp://127.0.0.1:5600"


@pytest.fixture
def home(tmp_path):
    return StationHome.initialise(tmp_path / "home", "Milkovo", ADDRESS, KEY)


@pytest.fixture
def station(tmp_path):
    return (*STATION, "--home", str(tmp_path / "home"))


def curve_file(path, indices, file_format="strf", satellite=samples.SATELLITE):
    curves = [(samples.curve(index), samples.SITE) for index in indices]
    path.write_text(format_curves(curves, satellite, file_format))
    return path


def spooled_satellites(home):
    return sorted(decode_message(home.spool.read(name)).satellite for name in home.spool.waiting())


def test_init_takes_a_key_with_a_dash_and_status_starts_empty(station):
    assert "orbeacon-station init" in run(station, "status", code=2).stderr
    init = ("init", "--name", "Milkovo", f"--central-key={KEY}", "--central")
    assert "--central" in run(station, *init, "127.0.0.1", code=2).stderr
    key = run_json(station, *init, ADDRESS)["public_key"]
    status = run_json(station, "status")
    assert {
        "public_key": key,
        "spooled": 0,
        "last_contact": None,
        "next_passes": [],
    }.items() <= status.items()


def test_one_bad_file_spools_nothing(home, station, tmp_path):
    good = curve_file(tmp_path / "good.dat", [0, 1])
    (tmp_path / "bad.dat").write_text("<html>Not found</html>")
    assert "bad.dat" in run(station, "submit", good, tmp_path / "bad.dat", "--sat", 1, code=2).stderr
    assert home.spool.count_waiting() == 0
    assert run_json(station, "submit", good, "--sat", 1)["submitted"] == 2


def test_the_satellite_comes_from_the_option_the_file_or_the_only_elements(home, tmp_path):
    unnamed = curve_file(tmp_path / "a.dat", [0])
    named = curve_file(tmp_path / "b.tdm", [1], "tdm", satellite=7)
    with pytest.raises(InputError, match="--sat"):
        submit_files(home, [named, unnamed], None)
    Schedule(home.plan_path).take(samples.plan(time.time()))
    submit_files(home, [named, unnamed], None)
    submit_files(home, [named], 9)
    assert spooled_satellites(home) == [7, 9, samples.SATELLITE]


def test_status_plans_by_itself_when_the_servers_plan_has_run_out(home, station):
    started_utc_s = time.time()
    Schedule(home.plan_path).take(samples.plan(started_utc_s - 10 * 86400))
    status = run_json(station, "status")
    assert status["planned_by"] == "station"
    assert len(status["next_passes"]) > 5
    assert all(parse_time(each["end"]) > started_utc_s - 1 for each in status["next_passes"])
    assert "no elements of satellite 5" in run(station, "elements", "--sat", 5, code=1).stderr


def test_what_was_refused_is_listed_and_can_be_retried(home, station):
    (name,) = home.spool.add([samples.delivery()])
    home.spool.move_aside(name, "no good")
    (entry,) = run_json(station, "refused")
    assert (entry["id"], entry["satellite"], entry["reason"]) == (name, samples.SATELLITE, "no good")
    run(station, "refused", "--retry")
    assert (home.spool.waiting(), home.spool.refused()) == ([name], [])
