"""How quickly the commands start, on the demo's homes. An argument names a demo's folder to reuse."""

import resource
import shutil
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from central.home import Home
from central.operations.last_status import FILE_NAME
from central.twin.demo import run_demo
from tests.commands import SERVER, STATION, run
from tests.postgres import Cluster

TARGET = 3
ROUNDS = 7


def cpu_s(program, *arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run(program, *arguments)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def compare(folder):
    with TemporaryDirectory() as name, Cluster() as cluster:
        moved = shutil.copytree(folder / "server", Path(name) / "server")
        run(SERVER, "--home", moved, "database", "move", cluster.new_database())
        with Home.open(moved) as home, home.exclusive("serve"):
            time_commands(folder, moved)


def time_commands(folder, on_postgres):
    status = SERVER, "--home", folder / "server", "status"

    def afresh_s():
        (folder / "server" / FILE_NAME).unlink(missing_ok=True)
        return cpu_s(*status)

    commands = {
        "import numpy": lambda: cpu_s((sys.executable,), "-c", "import numpy"),
        "orbeacon --help": lambda: cpu_s(SERVER, "--help"),
        "orbeacon status, worked out afresh": afresh_s,
        "orbeacon status, kept by the server or a call before": lambda: cpu_s(*status),
        "the same on PostgreSQL": lambda: cpu_s(SERVER, "--home", on_postgres, "status"),
        "orbeacon-station --help": lambda: cpu_s(STATION, "--help"),
        "orbeacon-station status": lambda: cpu_s(STATION, "--home", folder / "Milkovo", "status"),
    }
    rounds = [[once_s() for once_s in commands.values()] for _ in range(ROUNDS)]
    least_s = dict(zip(commands, map(min, zip(*rounds, strict=True)), strict=True))
    baseline_s = least_s.pop("import numpy")
    for name, own_s in least_s.items():
        print(f"{name}: {own_s:.2f} s, {own_s / baseline_s:.1f} times importing numpy (target {TARGET})")


def main():
    if len(sys.argv) > 1:
        compare(Path(sys.argv[1]))
        return
    with TemporaryDirectory() as name:
        run_demo(Path(name), time.time(), lambda _: None)
        compare(Path(name))


if __name__ == "__main__":
    main()
