"""The demo, as a user gets it: from a wheel installed outside the checkout."""

import json
import shutil
import sys
import sysconfig
import time
from pathlib import Path

import pytest
from PIL import Image

from common.timescales import format_time
from tests.commands import run
from tests.references import utc

ROOT = Path(__file__).resolve().parents[1]
# The minute sets the demo's geometry and seeds its noise. `make bench BENCH=demo` tries other dates.
NOW_UTC_S = utc(2027, 1, 1) + 12 * 3600


def set_clock(packages, now_utc_s):
    """From now on, every process of that environment has its clock running from this time."""
    ahead_s = now_utc_s - time.time()
    (packages / "set_clock.py").write_text(
        f"import time\ntime.time = lambda real=time.time: real() + {ahead_s}"
    )
    # Through a module, since a .pth file may be read twice.
    (packages / "set_clock.pth").write_text("import set_clock")


@pytest.mark.process
def test_the_demo_runs_from_a_built_wheel(tmp_path, monkeypatch):
    # Any of its processes would fail if it looked at this.
    monkeypatch.setenv("ORBEACON_DATABASE_URL", "not for the demo")
    run((sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d"), tmp_path, cwd=ROOT)
    run((sys.executable, "-m", "venv", "--without-pip"), tmp_path / "venv")
    python = str(tmp_path / "venv/bin/python")
    run(
        (sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", "--no-index"),
        *tmp_path.glob("*.whl"),
    )
    # The dependencies are borrowed. The .pth files among them are not read, so the checkout stays out.
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert run((python, "-P", "-c", "import central; print(central.__file__)")).stdout.startswith(
        str(packages)
    )

    set_clock(packages, NOW_UTC_S)
    done = run((str(tmp_path / "venv/bin/orbeacon"),), "demo", "--json", "--plot", "demo.png", cwd=tmp_path)
    result = json.loads(done.stdout)
    assert result["update"]["at"] == format_time(NOW_UTC_S)
    assert result["passes"] >= 20
    assert result["stale_error_km"] > 10
    assert result["corrected_error_km"] < min(2.0, 3 * result["update"]["sigma_km"])
    cosmos, cubesat = result["satellites"]
    assert cosmos["days"][-1].items() <= result.items()
    assert result["passes"] == cosmos["passes"] + cubesat["passes"]
    assert result["passes"] == sum(station["passes"] for station in result["stations"])
    assert cubesat["passes"] >= 9
    last = cubesat["days"][-1]
    assert last["corrected_error_km"] < last["stale_error_km"] / 5
    for day in (*cosmos["days"], *cubesat["days"]):
        assert abs(day["moved_km"] - day["stale_error_km"]) <= day["corrected_error_km"]
    assert [bool(each["passes"] and each["next_passes"]) for each in result["stations"]] == [True] * 4
    assert result["relay"]["pass_error_km"] < 0.012
    assert result["relay"]["next_day_error_km"] < 4 * result["relay"]["next_day_sigma_km"]
    ionosphere = result["ionosphere"]
    assert ionosphere["stations"] == ["Paratunka", "Milkovo"]
    assert (
        ionosphere["vertical_error_tecu"]
        < 3 * ionosphere["vertical_sigma_tecu"]
        < ionosphere["vertical_tecu"]
    )
    assert abs(ionosphere["trough_deg"] - ionosphere["true_trough_deg"]) < 1
    assert Image.open(tmp_path / "demo-ionosphere.png").width > 1000
    assert Image.open(tmp_path / "demo.png").width > 1000
    shutil.rmtree(tmp_path / "venv")
