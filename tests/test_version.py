import tomllib
from pathlib import Path

import pytest

from central.cli.main import main as server_main
from station_agent.cli import main as station_main
from tests.commands import run_inside

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]


@pytest.mark.parametrize(("main", "name"), [(server_main, "orbeacon"), (station_main, "orbeacon-station")])
def test_each_command_prints_its_version(main, name):
    assert run_inside(main, "--version").stdout == f"{name} {PROJECT['version']}\n"
