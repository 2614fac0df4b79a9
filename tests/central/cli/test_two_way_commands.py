"""Two-way range and range rate through the commands: in by `import` or `submit`, fitted, and out again."""

import math

import numpy as np
import pytest

from central.estimation.pass_fit import overall_rms
from central.network.intake import Intake
from central.store.store import Store
from common.arrays import rms
from common.protocol.messages import Ack
from station_agent.home.folder import StationHome
from station_agent.submission import submit_files
from tests import released
from tests import two_way_data as cases
from tests.central.homes import Operator, new_key
from tests.commands import STATION, run

_ANSWER = """
import sys
from central.network.intake import Intake
answer = Intake(None).examine("Minsk", open(sys.argv[1], "rb").read()).content
print(answer.kind, answer.reason)
"""


@pytest.fixture
def operator(tmp_path):
    operator = Operator(tmp_path / "server")
    operator("init")
    return operator


@pytest.fixture
def station(tmp_path):
    folder = tmp_path / "station"
    run(
        STATION,
        "--home",
        folder,
        "init",
        "--name",
        "A",
        "--central",
        "tcp://127.0.0.1:1",
        f"--central-key={new_key()}",
    )
    return StationHome.open(folder)


def kinds_and_points(operator):
    points = {}
    for entry in operator.json("list", "observations"):
        points[entry["kind"]] = points.get(entry["kind"], 0) + entry["points"]
    return points


def test_an_export_imports_as_the_same_passes_beside_a_relays(operator, data, tmp_path):
    orbit = cases.jason3_orbit(data)
    passes = [*cases.simulate(orbit, 0, days=0.6)[0], *cases.simulate_rates(orbit, 0, days=0.6)]
    sites, tdm, _ = cases.write_files(tmp_path, cases.SITES, cases.jason3_tdm(passes))
    operator("import", "sites", sites)
    assert operator.json("import", "ranges", tdm) == {"added": len(passes), "known": 0}
    assert "`import ranges` reads" in operator("import", "doppler", tdm, code=2).stderr
    operator("export", "ranges", "--sat", cases.JASON3, "--out", tmp_path / "out")
    assert operator.json("import", "ranges", tmp_path / "out") == {"added": 0, "known": len(passes)}

    operator("import", "sites", data / "relay/grace-b-simulated/sites.txt")
    operator("import", "ranges", data / "relay/grace-b-simulated/ranges.csv", "--sat", cases.JASON3)
    both = operator("export", "ranges", "--sat", cases.JASON3)
    assert both.stdout.startswith("time,station,prn") and "--format tdm" in both.stderr
    assert operator("export", "ranges", "--sat", cases.JASON3, "--format", "tdm").stdout.count(
        "META_START"
    ) == len(passes)


@pytest.mark.slow
def test_submit_delivers_both_the_ranges_and_the_angles_of_a_file(operator, station, data, tmp_path):
    sites, tdm, _ = cases.write_files(tmp_path, cases.w3b_sites(data), cases.w3b_tdm(data))
    operator("import", "sites", sites)
    ids = submit_files(station, [tdm], 7).ids
    store = Store(operator.folder / "orbeacon.sqlite")
    intake = Intake(store)
    answers = intake.answer([intake.examine("Fucino", station.spool.read(own_id)) for own_id in ids])
    store.close()
    assert all(isinstance(answer, Ack) for answer in answers)
    assert kinds_and_points(operator) == {"two-way-range": 182, "angles": 339}


@pytest.mark.slow
def test_the_released_server_leaves_them_in_the_spool(station, data, tmp_path):
    passes = cases.simulate(cases.jason3_orbit(data), 0, days=0.1)[0]
    (own_id,) = submit_files(
        station, [cases.write_files(tmp_path, [], cases.jason3_tdm(passes))[1]], None
    ).ids
    (tmp_path / "message").write_bytes(station.spool.read(own_id))
    answer = run(released.python(), "-c", _ANSWER, tmp_path / "message").stdout
    assert answer.startswith("try-later the server needs an upgrade") and "two-way-range" in answer


@pytest.mark.parametrize(("command", "seed", "rates"), [("fit", 2, True), ("update", 3, False)])
def test_two_days_of_ranges_give_jason3_within_15_m(data, tmp_path, command, seed, rates):
    misses_m, stated_m, bias_scores = cases.jason3_trial(data, tmp_path, seed, command=command, rates=rates)
    assert misses_m.max() < 15 and rms(misses_m) < 2 * stated_m < 30
    assert len(bias_scores) == 3 and np.abs(bias_scores).max() < 3


def test_the_real_ranges_and_angles_of_a_leaking_satellite_fit_together(data, tmp_path):
    found, plain_rms_m = cases.fit_w3b(data, tmp_path)
    assert all(fit.used for fit in found.passes) and plain_rms_m <= 4.4
    assert overall_rms(fit for fit in found.passes if fit.observation.kind == "angles") < 36
    assert math.hypot(*(push.value for push in found.orbit.estimate.pushes())) == pytest.approx(8e-6, rel=0.2)


def test_ranges_with_nothing_to_start_from_or_too_few_are_refused(operator, data, tmp_path):
    passes = cases.simulate(cases.jason3_orbit(data), 0, days=0.1)[0]
    sites, tdm, elements = cases.write_files(
        tmp_path, cases.SITES, cases.jason3_tdm(passes), cases.stale_elements(data)
    )
    assert "need elements" in operator("fit", "orbit", tdm, "--sites", sites, code=1).stderr
    assert not operator("fit", "orbit", tdm, "--sites", sites, "--elements", elements, code=1).stdout
