import os
import sys
import tomllib
from pathlib import Path

import pytest

from central.cli.main import main as server_main
from station_agent.cli import main as station_main
from tests.commands import run, run_inside

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize(("main", "name"), [(server_main, "orbeacon"), (station_main, "orbeacon-station")])
def test_each_command_prints_its_version(main, name):
    assert run_inside(main, "--version").stdout == f"{name} {PROJECT['version']}\n"


@pytest.mark.process
@pytest.mark.parametrize("module", ["central.cli.main", "station_agent.cli"])
def test_blas_is_held_to_one_thread_before_numpy_loads(module):
    script = f"""
import atexit, threadpoolctl
from {module} import main
atexit.register(lambda: print(*(each["num_threads"] for each in threadpoolctl.threadpool_info())))
main()
"""
    environment = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    assert run((sys.executable, "-c", script), "--version", env=environment).stdout.split()[2:] == ["1"]
