"""`orbeacon import elements` of the real catalogue and of ten times as many objects.

Time and memory are counted above those of importing one set. The baseline reads the same file with sgp4 and
puts its lines into SQLite, checking nothing.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean

from tests.commands import SERVER, run, run_json

CATALOGUE = "elements/quirks/full_catalog20240709.tle.gz"
BASELINE = """
import sqlite3, sys
from sgp4.api import Satrec
lines = open(sys.argv[1]).read().splitlines()
rows = [(Satrec.twoline2rv(a, b).satnum, a, b) for a, b in zip(lines[1::3], lines[2::3])]
with sqlite3.connect(sys.argv[2]) as database:
    database.execute("create table sets (satellite integer primary key, line1, line2)")
    database.executemany("insert into sets values (?, ?, ?)", rows)
"""


def write_files(folder):
    """In a process of its own, since a child's peak memory starts from its parent's."""
    from dataclasses import replace

    from common.formats.element_files import format_elements, read_elements
    from tests.conftest import DATA

    sets = read_elements(DATA / CATALOGUE).sets
    tenfold = [replace(each, satellite=number) for number, each in enumerate(sets * 10, 1)]
    for name, chosen in {"one": sets[:1], "catalogue": sets, "tenfold": tenfold}.items():
        (folder / name).write_text(format_elements(chosen, "3le"))


def cost(*command):
    """CPU seconds, and peak memory in MB."""
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    assert process.returncode == 0, command
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def import_cost(folder, name, attempt=0):
    home = shutil.copytree(folder / "empty", folder / f"{name}-{attempt}")
    return cost(*SERVER, "--home", home, "import", "elements", folder / name)


def costs_side_by_side(folder):
    """Mean costs by file. The short imports repeat beside the long one, all on one core.

    A virtual machine's speed wanders within seconds, and this way every size meets the same speeds.
    """
    cores, costs = os.sched_getaffinity(0), {"one": [], "catalogue": []}
    os.sched_setaffinity(0, [min(cores)])
    with ThreadPoolExecutor(1) as thread:
        tenfold = thread.submit(import_cost, folder, "tenfold")
        while not tenfold.done():
            for name, found in costs.items():
                found.append(import_cost(folder, name, len(found)))
    os.sched_setaffinity(0, cores)
    costs["tenfold"] = [tenfold.result()]
    return {name: [*map(fmean, zip(*found, strict=True))] for name, found in costs.items()}


def main():
    os.environ.pop("ORBEACON_DATABASE_URL", None)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run((sys.executable, "-m", __spec__.name), folder)
        run(SERVER, "--home", folder / "empty", "init")
        costs = costs_side_by_side(folder)
        start_s, start_mb = costs.pop("one")
        print(f"one set: {start_s:.2f} s, {start_mb:.0f} MB")
        above = []
        for name, (spent_s, peak_mb) in costs.items():
            baseline_s, _ = cost(sys.executable, "-c", BASELINE, folder / name, folder / f"{name}.sqlite")
            again = run_json(SERVER, "--home", folder / f"{name}-0", "import", "elements", folder / name)
            assert again["added"] == 0
            print(
                f"{again['known']:,} objects: {spent_s:.2f} s, {peak_mb:.0f} MB; "
                f"{spent_s / baseline_s:.1f} times the time of sgp4 and SQLite with no checks"
            )
            above.append((spent_s - start_s, peak_mb - start_mb))
        time_growth, memory_growth = (large / small for small, large in zip(*above, strict=True))
        print(
            f"ten times the objects: {time_growth:.1f} times the time, {memory_growth:.1f} times the memory "
            f"(target: in proportion, about 10 or less)"
        )


if __name__ == "__main__":
    write_files(Path(sys.argv[1])) if sys.argv[1:] else main()
