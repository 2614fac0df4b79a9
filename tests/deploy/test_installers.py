"""The installers in a scratch root. One builds for real; the others get a pip that only takes notes."""

import ast
import os
import re
import shutil
import sys
import tomllib
from importlib.metadata import packages_distributions

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from central.twin.ports import free_port
from tests.central.homes import Operator, new_key
from tests.commands import SERVER, daemon, run, run_json, wait_until
from tests.deploy.kit import DEPLOY, ROOT, tool

pytestmark = pytest.mark.process

_STAND_IN = """#!/bin/sh
[ "$1 $2" = "-m venv" ] || exec {python} "$@"
mkdir -p "$3/bin" && cd "$3/bin"
printf '#!/bin/sh\\necho "$*" >>{log}\\nexit ${{PIP_EXIT:-0}}\\n' >pip
printf '#!/bin/sh\\n' >python
printf '#!/bin/sh\\n[ "$1" = --help ] || exec {python} -m central "$@"\\n' >orbeacon
printf '#!/bin/sh\\nexec {python} -m station_agent "$@"\\n' >orbeacon-station
chmod +x *
"""
# A real environment. pip installs Orbeacon itself; uv fetches the requirements, far faster.
_LENDING_PIP = """#!/bin/sh
[ "$1 $2" = "-m venv" ] || exec {python} "$@"
{python} -m venv --without-pip "$3"
cat >"$3/bin/pip" <<END
#!/bin/sh
case "\\$*" in *--requirement*) exec {python} -m uv pip "\\$@" --python "$3/bin/python" ;; esac
exec {python} -m pip --python "$3/bin/python" "\\$@"
END
chmod +x "$3/bin/pip"
"""


class Machine:
    """A scratch root, and a copy of deploy/ in a source tree that a test may change."""

    def __init__(self, folder):
        self.root, self.source, self.pip_log = folder / "root", folder / "source", folder / "pip.log"
        shutil.copytree(DEPLOY, self.source / "deploy")
        for package in ("central", "common", "station_agent"):
            (self.source / package).mkdir()
        self.change_source("first")
        self.python = folder / "python"
        self.python.write_text(_STAND_IN.format(python=sys.executable, log=self.pip_log))
        self.python.chmod(0o755)

    def change_source(self, text):
        (self.source / "pyproject.toml").write_text(text)

    def install(self, what, *options, code=0, **variables):
        script = self.source / "deploy" / what / "install.sh"
        environment = os.environ | {"PYTHON": str(self.python)} | variables
        return run((script, "--root", self.root), *options, code=code, env=environment)

    def command(self, name):
        return (self.root / "usr/local/bin" / name,)

    def files(self, folder):
        return {path: path.read_bytes() for path in (self.root / folder).rglob("*") if path.is_file()}


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_the_scripts_pass_shellcheck():
    run((tool("shellcheck"), "--external-sources"), *DEPLOY.rglob("*.sh"), cwd=ROOT)


def test_the_stations_requirements_are_what_it_imports():
    modules = set()
    for path in [*(ROOT / "station_agent").rglob("*.py"), *(ROOT / "common").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                modules.add(node.module.partition(".")[0])
    # SoapySDR comes from the system, and pyrtlsdr itself imports pyrtlsdrlib.
    modules = modules - {*sys.stdlib_module_names, "common", "station_agent", "SoapySDR"} | {"pyrtlsdrlib"}
    providers = packages_distributions()
    imported = {canonicalize_name(providers[module][0]) for module in modules}
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["rtlsdr"]
    wanted = {canonicalize_name(Requirement(line).name): line for line in declared}
    listed = run((sys.executable, "-P", DEPLOY / "station/requirements.py")).stdout.splitlines()
    assert sorted(listed) == sorted(wanted[name] for name in imported)


def test_an_installed_station_extracts_and_delivers_without_the_servers_packages(tmp_path):
    root, address = tmp_path / "root", f"tcp://127.0.0.1:{free_port()}"
    (python := tmp_path / "python").write_text(_LENDING_PIP.format(python=sys.executable))
    python.chmod(0o755)
    environment = os.environ | {"PYTHON": str(python), "PIP_COMPILE": "false"}
    run((DEPLOY / "station/install.sh", "--root", root), env=environment)
    release, station = root / "opt/orbeacon-station/current", (root / "usr/local/bin/orbeacon-station",)
    installed = {path.name.lower() for path in release.glob("lib/*/site-packages/*")}
    assert {"station_agent", "zmq", "rtlsdr"} <= installed
    heavy = "numba llvmlite sqlalchemy alembic pymsis matplotlib plotly fastapi starlette uvicorn jinja2"
    assert not installed & set(heavy.split())

    operator = Operator(tmp_path / "central")
    server_key = operator.json("init")["public_key"]
    operator("import", "sites", release / "network/sites.csv")
    settings = ("--settings", release / "network/stations/milkovo.toml")
    key = run_json(station, "init", *settings, "--central", address, f"--central-key={server_key}")
    operator("station", "set", "Milkovo", f"--key={key['public_key']}")
    # The machine's own radio, chrony and gpsd are none of the test's business.
    path = root / "var/lib/orbeacon-station/station.toml"
    path.write_text(path.read_text().partition("[radio]")[0])

    seconds = np.arange(30 * 24_000) / 24_000
    noise = np.random.default_rng(1).normal(size=2 * len(seconds)).view(complex)
    (np.exp(2j * np.pi * (3000 - 25 * seconds) * seconds) + noise).astype("<c8").tofile(
        tmp_path / "pass.cf32"
    )
    recording = ("--format=cf32", "--rate=24000", "--center=399.92e6", "--start=2026-01-01T10:00")
    run(station, "extract", "pass.cf32", *recording, "--frequency=399.92e6", "--out=pass.dat", cwd=tmp_path)
    run(station, "submit", tmp_path / "pass.dat", "--sat", 28521)
    serve = ("--home", operator.folder, "serve", "--listen", address, "--console", "off")
    with (
        daemon(SERVER, *serve, log=tmp_path / "server.log"),
        daemon(station, "run", log=tmp_path / "agent.log"),
    ):
        wait_until(lambda: not any(path.parent.glob("spool/waiting/*")), "the delivery")
    (stored,) = operator.json("list", "observations")
    assert (stored["station"], stored["satellite"]) == ("Milkovo", 28521) and stored["points"] >= 25
    assert "Traceback" not in (tmp_path / "agent.log").read_text()
    shutil.rmtree(root)


def test_a_repeat_and_an_upgrade_keep_what_is_the_keepers(machine):
    machine.install("station", "--gps", "/dev/serial0")
    station = machine.command("orbeacon-station")
    run(station, "init", "--name=Roof", "--central=tcp://127.0.0.1:1", f"--central-key={new_key()}")
    with (machine.root / "etc/chrony/conf.d/orbeacon-gps.conf").open("a") as chrony:
        chrony.write("# tuned\n")
    before, builds = machine.files("var") | machine.files("etc"), machine.pip_log.read_text()
    current = machine.root / "opt/orbeacon-station/current"
    first = current.resolve()

    assert "restart" not in machine.install("station").stdout
    assert (machine.pip_log.read_text(), current.resolve()) == (builds, first)

    machine.change_source("second")
    machine.install("station", code=1, PIP_EXIT="1")
    assert current.resolve() == first
    assert "try-restart orbeacon-station" in machine.install("station").stdout
    assert current.resolve() != first
    assert machine.files("var") | machine.files("etc") == before

    assert "try-restart orbeacon-station" in machine.install("station", "--rollback").stdout
    assert current.resolve() == first
    machine.change_source("third")
    machine.install("station")
    assert set(first.parent.iterdir()) == {first, current.resolve()}


def test_the_system_files_are_read_by_their_own_programs(machine, tmp_path):
    (machine.root / "dev").mkdir(parents=True)
    (machine.root / "dev/pps0").touch()
    machine.install("station", "--gps", "/dev/serial0", "--pps", "/dev/pps0")
    etc = machine.root / "etc"
    (tmp_path / "chrony.conf").write_text(f"confdir {etc}/chrony/conf.d\n")

    def clocks():
        printed = run((tool("chronyd"), "-p", "-f", tmp_path / "chrony.conf")).stdout
        return re.findall(r"(?m)^refclock (\S+ \S+)", printed)

    assert clocks() == ["SHM 0", "SHM 1", "PPS /dev/pps0"]
    assert re.search(
        "gpsd -n .* /dev/serial0\n", (etc / "systemd/system/gpsd.service.d/orbeacon.conf").read_text()
    )
    assert "blacklist dvb_usb_rtl28xxu\n" in (etc / "modprobe.d/orbeacon-rtl-sdr.conf").read_text()
    assert 'GROUP="plugdev"' in (etc / "udev/rules.d/60-orbeacon-rtl-sdr.rules").read_text()
    users = run((tool("systemd-sysusers"), "--dry-run", "--root", machine.root)).stderr
    assert "Creating user 'orbeacon-station'" in users and "Creating group 'plugdev'" in users
    assert (machine.root / "var/lib/orbeacon-station").stat().st_mode & 0o777 == 0o700

    machine.install("station", "--pps", "none")
    assert clocks() == ["SHM 0", "SHM 1"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--pps", "/dev/pps0"], "chrony would not start"),
        (["--gps", "/dev/tty S0"], "--gps needs a full path"),
        (["--gps"], "--gps needs a value"),
        (["--radio"], "no option --radio"),
    ],
)
def test_a_wrong_option_installs_nothing(machine, options, cause):
    assert cause in machine.install("station", *options, code=2).stderr
    assert not machine.root.exists()


def test_the_server_is_backed_up_before_an_upgrade(machine):
    assert "start orbeacon-backup.timer" in machine.install("server").stdout
    assert "[postgres,dask]" in machine.pip_log.read_text()
    operator = Operator(machine.root / "var/lib/orbeacon")
    key = operator.json("init")["public_key"]
    machine.change_source("second")
    machine.install("server")
    (backup,) = machine.files("var/backups/orbeacon/upgrades")
    restored = Operator(machine.root / "restored")
    restored("backup", "restore", backup)
    assert restored.json("key", "show")["public_key"] == operator.json("key", "show")["public_key"] == key

    current = machine.root / "opt/orbeacon/current"
    second = current.resolve()
    (operator.folder / "settings.toml").write_text("not TOML")
    machine.change_source("third")
    assert "the old release stays" in machine.install("server", code=1).stderr
    assert current.resolve() == second
