"""The shell examples of docs/fitting.md, run as they stand on the public data."""

import json
import os
import re
import signal
import subprocess
import sysconfig
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from central.twin.ports import free_port
from common.formats.element_files import read_elements
from tests.central.homes import Operator
from tests.commands import STATION, run_json
from tests.doppler_data import delfi_daily_errors_km, write_delfi_start

pytestmark = pytest.mark.process

FITS, LOOP = re.findall(
    r"```sh\n(.*?)```", (Path(__file__).parents[2] / "docs/fitting.md").read_text(), re.DOTALL
)


@pytest.fixture
def shell(data, tmp_path):
    for folder in (*data.glob("doppler/*"), *data.glob("gnss/*"), *data.glob("relay/*"), data / "angles/iod"):
        (tmp_path / folder.name).symlink_to(folder.resolve())

    def run(script):
        environment = os.environ | {"PATH": f"{sysconfig.get_path('scripts')}:{os.environ['PATH']}"}
        with subprocess.Popen(
            ["bash", "-ec", script], cwd=tmp_path, env=environment, process_group=0
        ) as bash:
            try:
                assert bash.wait(300) == 0
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(bash.pid, signal.SIGKILL)

    return run


def test_each_fit_gives_its_satellites_orbit(shell, tmp_path):
    shell(FITS)
    inclinations_deg = {"delfi": 97.4, "g05": 54.9, "relay": 89.0, "optical": 63.3, "onboard": 89.0}
    for name, inclination_deg in inclinations_deg.items():
        (elements,) = read_elements(tmp_path / f"{name}.tle").sets
        assert elements.inclination_deg == pytest.approx(inclination_deg, abs=0.15), name
    assert all((tmp_path / name).stat().st_size for name in ("delfi.png", "g05.oem", "tec.csv"))


def test_real_curves_cross_the_link_and_come_back_as_corrected_elements(shell, data, tmp_path):
    write_delfi_start(data, tmp_path / "old.tle")
    shell(LOOP.replace(":5600", f":{free_port()}").replace(" serve ", " serve --console off "))
    updates = json.loads((tmp_path / "updates.json").read_text())
    errors_km = delfi_daily_errors_km(data, updates)
    assert np.median(errors_km) <= 4
    assert max(errors_km) <= 10
    assert (tmp_path / "new.tle").read_text().splitlines() == [updates[-1]["line1"], updates[-1]["line2"]]
    assert len(Operator(tmp_path / "server").json("list", "observations")) == 25
    assert run_json((*STATION, "--home", str(tmp_path / "delft")), "status")["next_passes"]
