"""No systemd runs in a test. Its analyser reads the units, and strace holds them against the real daemons."""

import os
import re
import shlex
import shutil
import socket
import sys
from pathlib import Path
from string import Template

import pytest

from central.twin.ports import free_port
from tests.central.homes import Operator
from tests.commands import daemon, run, wait_until
from tests.deploy.kit import DEPLOY, tool, unit_values
from tests.outside_services import Services
from tests.station_agent.skies import make_home

pytestmark = pytest.mark.process

SERVICES = sorted(DEPLOY.rglob("*.service"))
AGENT, SERVER, BACKUP = (
    DEPLOY / name
    for name in (
        "station/orbeacon-station.service",
        "server/orbeacon.service",
        "server/orbeacon-backup.service",
    )
)


def test_the_units_verify(tmp_path):
    units = tmp_path / "etc/systemd/system"
    units.mkdir(parents=True)
    for path in [*SERVICES, *DEPLOY.rglob("*.timer")]:
        shutil.copy(path, units)
    (units / "sysinit.target").write_text("[Unit]\nDescription=What every service needs\n")
    for path in SERVICES:
        program = tmp_path / unit_values(path, "ExecStart")[0].split()[0].lstrip("/")
        program.parent.mkdir(parents=True, exist_ok=True)
        program.touch(0o755)
    names = sorted(path.name for path in units.glob("orbeacon*"))
    done = run((tool("systemd-analyze"), "verify", f"--root={tmp_path}", "--recursive-errors=one"), *names)
    # A misspelt key is only warned of.
    assert done.stdout + done.stderr == ""


@pytest.mark.parametrize("path", SERVICES, ids=lambda path: path.stem)
def test_the_exposure_is_low(path):
    run((tool("systemd-analyze"), "security", "--offline=true", "--threshold=25"), path)


def allowed_calls(unit):
    groups = {}
    for block in run((tool("systemd-analyze"), "syscall-filter")).stdout.split("\n\n"):
        if words := re.sub("#.*", "", block).split():
            groups[words[0]] = words[1:]

    def expanded(names):
        return {call for name in names for call in (expanded(groups[name]) if name in groups else [name])}

    calls = set()
    for line in unit_values(unit, "SystemCallFilter"):
        named = expanded(line.lstrip("~").split())
        calls = calls - named if line.startswith("~") else calls | named
    return calls


def traced_command(unit, root, **variables):
    """The unit's own command line, with its paths under `root`, and this checkout's program."""
    defaults = dict(each.split("=") for line in unit_values(unit, "Environment") for each in line.split())
    line = Template(unit_values(unit, "ExecStart")[0]).substitute(defaults | variables)
    program, *arguments = shlex.split(line.replace(" /var/", f" {root}/var/"))
    strace = (tool("strace"), "-D", "-f", "-qq", "-o", root / f"{unit.stem}.trace")
    environment = [f"{name}={value}".replace("=/var/", f"={root}/var/") for name, value in defaults.items()]
    environment += [f"TMPDIR={root}/tmp", "no_proxy=*", f"NOTIFY_SOCKET={variables.get('NOTIFY_SOCKET', '')}"]
    program = Path(sys.executable).with_name(Path(program).name)
    return ("env", *environment, "WATCHDOG_USEC=1000000", *strace, program, *arguments)


def check_trace(unit, root):
    """Returns the calls that were made."""
    trace = (root / f"{unit.stem}.trace").read_text()
    calls = set(re.findall(r"(?m)^\d+ +(\w+)\(", trace))
    # SQLite hands its journal to the database's owner only when it runs as root.
    assert calls - {"fchown"} - allowed_calls(unit) == set()
    families = set(re.findall(r" socket\((\w+)", trace))
    assert families <= set(unit_values(unit, "RestrictAddressFamilies")[0].split())
    folders = [f"/var/lib/{name}" for name in unit_values(unit, "StateDirectory")]
    folders += [f"/var/cache/{name}" for name in unit_values(unit, "CacheDirectory")]
    folders += [*unit_values(unit, "ReadWritePaths"), "/tmp"]
    writable = ("/dev/null", "/dev/shm/", *(f"{root}{folder}/" for folder in folders))
    written = set(re.findall(r'open(?:at)?\((?:AT_FDCWD, )?"(/[^"]*)", O_(?:WRONLY|RDWR)', trace))
    assert written
    assert {
        path for path in written if not f"{path}/".startswith(writable) and "__pycache__" not in path
    } == set()
    return calls


def test_the_daemons_keep_within_their_units_and_feed_the_watchdog(tmp_path):
    for folder in ("tmp", "var/backups/orbeacon"):
        (tmp_path / folder).mkdir(parents=True)
    operator, address = Operator(tmp_path / "var/lib/orbeacon"), f"tcp://127.0.0.1:{free_port()}"
    home = make_home(
        tmp_path / "var/lib/orbeacon-station",
        address,
        operator.json("init")["public_key"],
        radio=f'driver = "rtl_tcp"\ndevice = "127.0.0.1:{free_port()}"',
        clock='source = "kernel"',
    )
    operator("station", "add", "Roof", f"--key={home.keys.public_key}", "--lat=0", "--lon=0", "--height-m=0")
    names = {unit: f"orbeacon-test-{os.getpid()}-{unit.stem}" for unit in (SERVER, AGENT)}
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as first,
        socket.socket(first.family, first.type) as second,
        Services() as services,
    ):
        services.answers["/transmitters"] = '[{"uuid": "a", "norad_cat_id": 5, "downlink_low": 150000000}]'
        services.serve_home(operator.folder, 'fetch = ["transmitters"]')
        for manager, name in zip((first, second), names.values(), strict=True):
            manager.bind(f"\0{name}")
            manager.settimeout(180)
        server, agent = (
            traced_command(unit, tmp_path, NOTIFY_SOCKET=f"@{name}", LISTEN=address, CONSOLE="127.0.0.1:0")
            for unit, name in names.items()
        )
        with daemon(server, log=tmp_path / "server.log"), daemon(agent, log=tmp_path / "agent.log"):
            for manager in (first, second):
                heard = b""
                while not (b"READY=1" in heard and heard.count(b"WATCHDOG=1") >= 2):
                    heard += manager.recv(4096)
            wait_until(home.plan_path.exists, "a plan")
            wait_until((operator.folder / "transmitters.json").exists, "the scheduled fetch")
            run(traced_command(BACKUP, tmp_path))
    assert len(list((tmp_path / "var/backups/orbeacon").iterdir())) == 1
    assert check_trace(AGENT, tmp_path) & {"adjtimex", "clock_adjtime"}
    assert "listen" in check_trace(SERVER, tmp_path)
    check_trace(BACKUP, tmp_path)
