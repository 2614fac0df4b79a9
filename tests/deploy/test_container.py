"""No Docker engine runs in a test. The compose file is parsed, and the entry point is run as it is."""

import os
import re
import shutil
import subprocess
import sys
from fnmatch import fnmatch
from pathlib import Path

import pytest

from central.twin.ports import free_port
from common.protocol.keys import load_or_create_keys
from tests.central.homes import Operator
from tests.commands import daemon, run, wait_until
from tests.deploy.kit import DEPLOY, ROOT, tool

CONTAINER = DEPLOY / "container"
DOCKERFILE = (CONTAINER / "Dockerfile").read_text().replace("\\\n", " ")


@pytest.mark.process
def test_compose_takes_the_file_and_insists_on_a_password(tmp_path):
    folder = tmp_path / "deploy/container"
    folder.mkdir(parents=True)
    config = (tool("docker-compose"), "--file", shutil.copy(CONTAINER / "compose.yaml", folder), "config")
    options = {"cwd": folder, "env": {"PATH": os.environ["PATH"]}}
    assert "DATABASE_PASSWORD" in run(config, code=1, **options).stderr
    (folder / ".env").write_text("DATABASE_PASSWORD=from-the-file\n")
    assert run(config, **options).stdout.count("PASSWORD: from-the-file") == 2


def test_the_image_copies_what_the_builder_is_sent():
    sent = re.findall("(?m)^!(.*)", (ROOT / ".dockerignore").read_text())
    copied = [name for line in re.findall(r"(?m)^COPY (\w.*)", DOCKERFILE) for name in line.split()[:-1]]
    assert sorted(copied) == sorted(sent)
    assert all((ROOT / name).exists() for name in copied)
    assert not any(fnmatch("deploy/container/.env", f"{name}*") for name in sent)


def entry_point(tmp_path, database_url):
    (tmp_path / "cache").mkdir()
    variables = dict(each.split("=") for each in re.search("(?m)^ENV (.*)", DOCKERFILE)[1].split())
    variables |= {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}",
        "ORBEACON_HOME": tmp_path / "home",
        "XDG_CACHE_HOME": tmp_path / "cache",
        "ORBEACON_DATABASE_URL": database_url,
        "LISTEN": f"tcp://127.0.0.1:{free_port()}",
        "CONSOLE_PORT": free_port(),
    }
    return (
        "env",
        *(f"{name}={value}" for name, value in variables.items()),
        "sh",
        CONTAINER / "entrypoint.sh",
    )


def test_the_entry_point_makes_a_home_on_postgresql_and_serves_it(tmp_path, postgres_url):
    entry, log = entry_point(tmp_path, postgres_url), tmp_path / "log"

    def is_healthy():
        return subprocess.run([*entry, "health"], capture_output=True).returncode == 0

    assert not is_healthy()
    with daemon(entry, log=log) as server:
        wait_until(lambda: "listening on" in log.read_text() or server.poll() is not None, "the server")
        assert "console is at http://127.0.0.1:" in log.read_text()
        assert is_healthy()
    assert server.returncode == 0
    assert not list((tmp_path / "home").glob("*.sqlite"))
    assert load_or_create_keys(tmp_path / "home").public_key in log.read_text()


def test_the_entry_point_restores_from_standard_input(tmp_path, postgres_url):
    operator = Operator(tmp_path / "old")
    key = operator.json("init")["public_key"]
    operator("backup", "create", tmp_path / "backup.zip")
    with (tmp_path / "backup.zip").open("rb") as backup:
        assert "postgresql" in run(entry_point(tmp_path, postgres_url), "restore", stdin=backup).stderr
    assert load_or_create_keys(tmp_path / "home").public_key == key
    assert not [path for path in (tmp_path / "cache").iterdir() if path.is_file()]
