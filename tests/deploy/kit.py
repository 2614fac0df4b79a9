"""The files of deploy/, and the system's tools that check them."""

import os
import shutil
from pathlib import Path
from unittest.mock import patch

import pytest

from station_agent.cli import main
from tests.central.homes import Operator

ROOT = Path(__file__).resolve().parents[2]
DEPLOY = ROOT / "deploy"


class Keeper(Operator):
    """Runs `orbeacon-station` in the same way."""

    def __call__(self, *arguments, code=0):
        with patch("tests.central.homes.main", main):
            return super().__call__(*arguments, code=code)


def tool(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if path is None:
        pytest.skip(f"{name} is needed; .ci/run lists the Debian packages")
    return path


def unit_values(path, key):
    """What each line of a systemd unit gives the key."""
    return [line.partition("=")[2] for line in path.read_text().splitlines() if line.startswith(f"{key}=")]
