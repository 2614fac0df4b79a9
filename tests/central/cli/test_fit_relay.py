import csv
import json

import numpy as np
import pytest
from PIL import Image

from common.arrays import norm, rms
from common.formats.ephemeris_files import read_ephemerides
from common.timescales import parse_time
from tests.central.homes import Operator
from tests.relay_data import grace_tecu, grace_truth


@pytest.fixture
def fit(data, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = data / "relay/grace-b-simulated"

    def command(*options, lines=None, gps="gnss/grace-b/COD15942.EPH", edit=str, code=0):
        text = "".join((folder / "ranges.csv").read_text().splitlines(True)[:lines])
        (tmp_path / "ranges.csv").write_text(edit(text))
        inputs = "ranges.csv", "--gps", data / gps, "--sites", folder / "sites.txt"
        return Operator(tmp_path)("fit", "relay", *inputs, *options, code=code)

    return command


def oem_errors_m(path, data):
    (table,) = read_ephemerides([path]).values()
    return 1000 * norm(table.position_itrf_km - grace_truth(data).states_itrf(table.time_utc_s)[:, :3])


@pytest.mark.slow
def test_a_pass_gives_an_orbit_electron_content_and_a_plot(fit, data, tmp_path):
    elements = data / "gnss/grace-b/grace_catalog20100728.tle"
    outputs = "--out", "o.oem", "--tec", "tec.csv", "--plot", "p.png", "--json"
    result = json.loads(fit(*outputs, "--elements", elements, "--sat", 27392, lines=1079).stdout)
    assert rms(oem_errors_m(tmp_path / "o.oem", data)) < 12
    assert np.shape(result["covariance"]) == (6, 6)
    assert result["line1"].startswith("1 27392")
    assert result["residuals"]["rms_m"] == pytest.approx(25, abs=1.5)
    assert result["elements"]["inclination_deg"] == pytest.approx(89.0, abs=0.1)
    rows = list(csv.reader((tmp_path / "tec.csv").read_text().splitlines()))
    assert (rows[0][:3], rows[1][1], len(rows)) == (["time", "station", "slant_tecu"], "4", 51)
    assert rms(np.array([float(row[2]) - grace_tecu(data)[parse_time(row[0])] for row in rows[1:]])) < 1.5
    assert Image.open(tmp_path / "p.png").width > 1000


@pytest.mark.slow
def test_the_three_steps_write_a_segment_for_each_pass(fit, data, tmp_path):
    done = fit("--method", "three-step", "--out", "o.oem", "--frame", "ITRF", lines=1903)
    assert done.stdout.startswith("1 99999")
    assert "two-body" in done.stderr
    assert (tmp_path / "o.oem").read_text().count("META_START") == 2
    assert oem_errors_m(tmp_path / "o.oem", data)[[0, 4, -5, -1]].max() < 3000


@pytest.mark.parametrize(
    ("options", "changes", "code", "message"),
    [
        ((), {"gps": "gnss/navigation/igs15904.sp3"}, 1, "no GPS orbits for 2010-07-27"),
        (
            (),
            {"edit": lambda text: text.replace(",4,15,", ",9,15,", 1)},
            2,
            "line 4: no station is called '9'",
        ),
        (("--tec", "ranges.csv"), {}, 2, "write the result elsewhere"),
    ],
)
def test_failures_say_why_and_write_nothing(fit, tmp_path, options, changes, code, message):
    done = fit("--out", "o.oem", *options, lines=300, code=code, **changes)
    assert message in done.stderr
    assert not (tmp_path / "o.oem").exists()
