"""The last release's own code, from the repository's history, to run beside today's."""

import atexit
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import pytest

from tests.commands import run

COMMIT = "9509086cee9c54253426fbee07bd8868e1c1c971"
_ROOT = Path(__file__).resolve().parents[1]
_PACKAGES = ("central", "common", "station_agent", "tests")


@cache
def python():
    """The command of a Python that imports the release, as do the processes that it starts."""
    archive = subprocess.run(["git", "archive", COMMIT, *_PACKAGES], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"this copy lacks the history that holds the release: {archive.stderr.decode().strip()}")
    folder = tempfile.mkdtemp(prefix="orbeacon-released-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    command = ("env", f"PYTHONPATH={folder}", sys.executable, "-P")
    assert run(command, "-c", "import common; print(common.__file__)").stdout.startswith(folder)
    return command


def server():
    return (*python(), "-m", "central")


def station():
    return (*python(), "-m", "station_agent")
