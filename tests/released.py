"""The last release's own code, from the repository's history, to run beside today's."""

import subprocess
import sys
from functools import cache
from pathlib import Path

import pytest
from filelock import FileLock
from platformdirs import user_cache_path

from tests.commands import run

COMMIT = "9509086cee9c54253426fbee07bd8868e1c1c971"
_ROOT = Path(__file__).resolve().parents[1]
_PACKAGES = ("central", "common", "station_agent", "tests")


@cache
def python():
    """The command of a Python that imports the release, as do the processes that it starts."""
    # One copy serves every worker and every run, so that its modules and kernels are compiled once.
    folder = user_cache_path("orbeacon-tests", ensure_exists=True) / COMMIT
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / ".complete").exists():
            archive = subprocess.run(["git", "archive", COMMIT, *_PACKAGES], cwd=_ROOT, capture_output=True)
            if archive.returncode:
                cause = archive.stderr.decode().strip()
                pytest.skip(f"this copy lacks the history that holds the release: {cause}")
            folder.mkdir(exist_ok=True)
            subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
            (folder / ".complete").touch()
    command = ("env", f"PYTHONPATH={folder}", sys.executable, "-P")
    assert run(command, "-c", "import common; print(common.__file__)").stdout.startswith(str(folder))
    return command


def server():
    return (*python(), "-m", "central")


def station():
    return (*python(), "-m", "station_agent")
