"""The examples of docs/python.md, run as they stand on the public data."""

import re
from pathlib import Path

import numpy as np
import pytest

from central import api
from common.arrays import norm, rms
from tests.relay_data import grace_truth

ORBITS, SIGNALS = (Path(__file__).parents[2] / "docs" / "python.md").read_text().split("## Signals")


def run_examples(text):
    made = {}
    for example in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(example, made)
    return made


def test_the_stations_example_prints_what_it_says(capsys):
    run_examples(SIGNALS)
    assert f"It prints `{capsys.readouterr().out.strip()}`" in SIGNALS


@pytest.mark.slow
def test_the_examples_run_and_give_right_answers(data, tmp_path, monkeypatch):
    for folder in (*data.glob("doppler/*"), *data.glob("gnss/*"), *data.glob("relay/*"), data / "angles/iod"):
        (tmp_path / folder.name).symlink_to(folder.resolve())
    monkeypatch.chdir(tmp_path)
    made = run_examples(ORBITS)

    catalogue, time_utc_s = api.read_elements("delfi-c3/reference.tle")[-1], made["time_utc_s"]
    assert norm(made["states"] - api.propagate(catalogue, time_utc_s, "ITRF")).max() < 10
    assert made["elevation_deg"][0] == pytest.approx(10, abs=0.01)
    assert made["frequency_hz"][0] > 145.869e6 > 145.867e6 > made["frequency_hz"][-1]
    assert made["found"].candidates[0].elements.satellite == 44832
    assert norm(made["error_km"][:3]) < min(3 * made["sigma_km"], 0.01)
    assert api.read_ephemeris("g05.oem").time_utc_s[-1] == api.parse_time("2010-07-02")
    assert norm(made["error_km"][:3]) <= made["apart"].worst_km < 0.01
    for name, clock in (("relay", "23:23"), ("onboard", "23:40")):
        minute_utc_s = api.parse_time(f"2010-07-27T{clock}") + np.arange(60.0)
        errors_km = made[name].states(minute_utc_s, "ITRF") - grace_truth(data).states_itrf(minute_utc_s)
        assert rms(norm(errors_km[:, :3])) < 0.012
    assert made["optical"].elements.inclination_deg == pytest.approx(63.33, abs=0.05)
    assert (made["orbit"].revolutions, made["high"].revolutions) == (76, 67)
    assert Path("residuals.png").stat().st_size and len(Path("tec.csv").read_text().split()) > 150
