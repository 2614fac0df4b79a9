import json
import shutil
from pathlib import Path

import pytest
from filelock import FileLock

from tests import released
from tests.commands import run


@pytest.fixture(scope="session")
def built(tmp_path_factory, worker_id):
    """The folder that the release has filled, once for all workers. Tests change only copies of it."""
    base = tmp_path_factory.getbasetemp()
    folder = (base if worker_id == "master" else base.parent) / "released"
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "answers.json").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            for script in ("build.py", "survey.py"):
                run(released.python(), Path(__file__).with_name(script), folder)
    return folder


@pytest.fixture(scope="session")
def answers(built):
    """What the release answered to the survey."""
    return json.loads((built / "answers.json").read_bytes())


@pytest.fixture
def files(built):
    return built / "files"


@pytest.fixture
def server(built, tmp_path):
    return shutil.copytree(built / "server", tmp_path / "server")


@pytest.fixture
def station(built, tmp_path):
    return shutil.copytree(built / "station", tmp_path / "station")
