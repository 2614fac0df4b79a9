"""GRACE-B's ranges go in at a station, cross ZeroMQ, and come back to it as an orbit, with no outside one."""

import csv
import shutil

import numpy as np
import pytest

from central.twin.ports import free_port
from common.arrays import norm, rms
from common.formats.ephemeris_files import read_ephemerides
from common.timescales import parse_time
from station_agent.home.folder import StationHome
from station_agent.home.schedule import read_plan
from tests.central.homes import Operator
from tests.commands import SERVER, STATION, daemon, run, run_json, wait_until
from tests.references import tle_positions_itrf_km
from tests.relay_data import grace_tecu, grace_truth

GRACE_B = 27392


@pytest.mark.process
def test_grace_b_from_submit_to_a_published_orbit(data, tmp_path):
    operator, station = Operator(tmp_path / "server"), (*STATION, "--home", tmp_path / "station")
    address = f"tcp://127.0.0.1:{free_port()}"
    server_key = operator.json("init")["public_key"]
    key = run_json(station, "init", "--name", "Minsk", "--central", address, f"--central-key={server_key}")[
        "public_key"
    ]
    operator("station", "add", "Minsk", f"--key={key}", "--lat", 53.9, "--lon", 27.57, "--height-m", 220)
    submitted = run_json(station, "submit", data / "relay/grace-b-simulated/ranges.csv", "--sat", GRACE_B)
    assert submitted["submitted"] == 4

    log, home = tmp_path / "daemons.log", StationHome.open(tmp_path / "station")
    serve = (*SERVER, "--home", operator.folder, "serve", "--listen", address, "--console=off")
    with daemon(serve, log=log), daemon(station, "run", log=log):
        wait_until(lambda: home.spool.count_waiting() == 0, "the spool to empty")
        (waiting,) = operator.json("update", "--at", "2010-07-28")
        assert (waiting["status"], waiting["line1"]) == ("kept", None)
        assert waiting["finding"]["values"]["lack"]["values"] == {"dates": "2010-07-27"}
        for path in (data / "gnss/grace-b").glob("*.EPH"):
            shutil.copy(path, operator.folder / "gps")
        (update,) = operator.json("update", "--at", "2010-07-27T22:00")
        wait_until(lambda: (plan := read_plan(home.plan_path)) and plan.other_elements, "the elements")
    assert update["status"] == "published"
    assert run(station, "elements").stdout.splitlines() == [update["line1"], update["line2"]]

    truth = grace_truth(data)
    later = truth.time_utc_s > parse_time(update["at"])
    tle_km = tle_positions_itrf_km(update["line1"], update["line2"], truth.time_utc_s[later])
    assert 0.4 < rms(norm(tle_km - truth.position_itrf_km[later])) / update["sigma_km"] < 2

    (update,) = operator.json("update", "--at", "2010-07-28")
    assert update["finding"]["values"]["used"] == update["finding"]["values"]["passes"] == 4
    span = ("--from", "2010-07-27T09:33", "--to", "2010-07-27T23:26")
    assert "numerical" in operator("export", "ephemeris", *span, "--out", tmp_path / "orbit.oem").stderr
    (exported,) = read_ephemerides([tmp_path / "orbit.oem"]).values()
    assert rms(norm(exported.position_itrf_km - truth.states_itrf(exported.time_utc_s)[:, :3])) < 0.02

    rows = list(csv.DictReader(operator("export", "tec").stdout.splitlines()))
    errors = np.array([float(row["slant_tecu"]) - grace_tecu(data)[parse_time(row["time"])] for row in rows])
    assert len(rows) > 0.95 * len(grace_tecu(data)) and rms(errors) < 1.5
