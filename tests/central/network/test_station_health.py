import time

import pytest

from central.home import Home
from tests.central.homes import Operator, new_key
from tests.link_samples import HEALTH


@pytest.mark.slow
@pytest.mark.parametrize(
    ("age_s", "readings", "problems"),
    [
        (0, {"radio.problem": None, "clock.sigma_s": "odd", "clock.utc_s": "odd"}, ""),
        (0, {"radio.problem": "[red]unplugged", "rotator.problem": "stuck"}, "[red]unplugged; stuck"),
        (
            0,
            {"clock.utc_s": 19_800.0},
            "its clock is +19800 s from the server's, so it is probably set to local time",
        ),
        (0, {"clock.utc_s": -400.0}, "its clock is -400 s from the server's"),
        (3 * 3600, {}, "silent for 3 h"),
    ],
)
def test_the_operator_is_told_what_ails_a_station(tmp_path, age_s, readings, problems):
    operator, received_utc_s = Operator(tmp_path), time.time() - age_s
    operator("init")
    operator("station", "add", "Roof", f"--key={new_key()}", "--lat=0", "--lon=0", "--height-m=0")
    assert "never reported" in operator("list", "health").stdout
    readings = {
        name: value + received_utc_s if isinstance(value, float) else value
        for name, value in readings.items()
    }
    with Home.open(tmp_path) as home:
        home.store.stations.record_contact(
            "Roof", received_utc_s, HEALTH.model_dump() | {"readings": readings}
        )
    (entry,) = operator.json("list", "health")
    assert (entry["problems"], entry["spooled"], entry["disk_free_mb"]) == (problems, 3, 1000)
    assert problems in operator("list", "health", "--station", "roof").stdout
    assert "no such pass" in operator("export", "waterfall", "--out", tmp_path / "x.png", code=1).stderr
