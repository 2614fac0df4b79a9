"""How quickly the commands start, on the demo's homes. An argument names a demo's folder to reuse."""

import resource
import shutil
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from central.twin.demo import run_demo
from tests.commands import SERVER, STATION, run
from tests.postgres import Cluster

TARGET_S = 1.0
ROUNDS = 7


def cpu_s(program, *arguments):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run(program, *arguments)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - sum(before[:2])


def compare(folder):
    with TemporaryDirectory() as name, Cluster() as cluster:
        moved = shutil.copytree(folder / "server", Path(name) / "server")
        run(SERVER, "--home", moved, "database", "move", cluster.new_database())
        time_commands(folder, moved)


def time_commands(folder, on_postgres):
    commands = {
        "python -c 'import numpy', the baseline": ((sys.executable,), "-c", "import numpy"),
        "orbeacon --help": (SERVER, "--help"),
        "orbeacon status": (SERVER, "--home", folder / "server", "status"),
        "orbeacon status on PostgreSQL": (SERVER, "--home", on_postgres, "status"),
        "orbeacon-station --help": (STATION, "--help"),
        "orbeacon-station status": (STATION, "--home", folder / "Milkovo", "status"),
    }
    rounds = [[cpu_s(*command) for command in commands.values()] for _ in range(ROUNDS)]
    print(f"CPU time in {ROUNDS} runs, against a target of {TARGET_S:g} s: median, least and most")
    for name, times_s in zip(commands, zip(*rounds, strict=True), strict=True):
        print(f"{name:40} {median(times_s):.2f} s  {min(times_s):.2f} s  {max(times_s):.2f} s")


def main():
    if len(sys.argv) > 1:
        compare(Path(sys.argv[1]))
        return
    with TemporaryDirectory() as name:
        run_demo(Path(name), time.time(), lambda _: None)
        compare(Path(name))


if __name__ == "__main__":
    main()
