"""`orbeacon update` on a home of many simulated satellites: on two cores, on one, and on a tenth of them.

`python -m tests.benchmarks.bench_scale 40` tries it with 40 satellites.
"""

import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import psutil

from central.correlator.update import update_satellite
from central.estimation.uncertainty import distance_km
from central.home import DATABASE_FILE_NAME, Home
from tests.central import scenes
from tests.central.correlator.fleets import (
    AT,
    FIRST_NUMBER,
    UPDATE_DAY,
    add_fleet,
    heard_worldwide,
    true_orbit,
)
from tests.central.scenes import COSMOS, day, moved
from tests.commands import SERVER

PRECISE_SATELLITES = 10


@dataclass(frozen=True)
class Run:
    folder: Path
    entries: list
    wall_s: float
    cpu_s: float
    parent_cpu_s: float
    peak_mb: float
    """Of the command and its workers together."""


def update(original, cores, name):
    """With no options, on a copy of the home, confined to those cores."""
    folder = shutil.copytree(original, original.with_name(name))
    command = [*SERVER, "--home", folder, "update", "--at", AT, "--json"]
    before, started_s, peak_bytes, parent_cpu_s = children_cpu_s(), time.monotonic(), 0, 0.0
    confine = partial(os.sched_setaffinity, 0, cores)
    with (
        (folder / "out.json").open("w") as out,
        subprocess.Popen(command, stdout=out, preexec_fn=confine) as child,
    ):
        parent = psutil.Process(child.pid)
        while child.poll() is None:
            with suppress(psutil.Error, subprocess.TimeoutExpired):
                family = [parent, *parent.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
                parent_cpu_s = sum(parent.cpu_times()[:2])
                child.wait(0.5)
    assert child.wait() == 0
    wall_s, entries = time.monotonic() - started_s, json.loads((folder / "out.json").read_text())
    return Run(folder, entries, wall_s, children_cpu_s() - before, parent_cpu_s, peak_bytes / 1e6)


def children_cpu_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def fill(folder, first, count, **options):
    with Home.create(folder) as home:
        add_fleet(home.store, range(FIRST_NUMBER + first, FIRST_NUMBER + count), **options)
    return folder


def database_bytes(folder):
    return sum(each.stat().st_size for each in folder.glob(f"{DATABASE_FILE_NAME}*"))


def describe(original, run):
    count = len(run.entries)
    published = [each for each in run.entries if each["status"] == "published"]
    with Home.open(run.folder) as home:
        records = home.store.elements.all_in_force(each["satellite"] for each in published)
    errors_km = np.array(
        [distance_km(each.elements, true_orbit(number), day(UPDATE_DAY)) for number, each in records.items()]
    )
    ratios = errors_km / [each["sigma_km"] for each in published]
    numerical = sum(each["numerical_sigma_km"] is not None for each in published)
    print(f"  published {len(published)} of {count}, {numerical} with a numerical orbit")
    print(
        f"  true error of the TLEs over the next day: median {np.median(errors_km):.2f} km,"
        f" worst {errors_km.max():.2f} km; RMS {np.sqrt(np.mean(ratios**2)):.2f} of the stated sigma"
    )
    print(
        f"  with no burn or bad station, {sum(bool(each['warnings']) for each in run.entries)} have a warning"
    )
    observed, fitted = database_bytes(original), database_bytes(run.folder) - database_bytes(original)
    print(
        f"  a satellite: {run.cpu_s / count:.3f} s of CPU, {observed / count / 1000:.0f} kB of passes"
        f" and {fitted / count / 1000:.0f} kB more for its fit"
    )


def crowded(folder, stations):
    """The second daily update of one satellite that every station hears, in this process."""
    passes = heard_worldwide(stations, UPDATE_DAY, step_s=1)
    with Home.create(folder) as home:
        scenes.fill(home.store, moved(COSMOS, 20), passes)
        update_satellite(home.store, COSMOS.satellite, day(UPDATE_DAY - 1))
    # Closing empties the write-ahead log, which would count in the size.
    with Home.open(folder) as home:
        before_bytes, started_s = database_bytes(folder), time.process_time()
        done = update_satellite(home.store, COSMOS.satellite, day(UPDATE_DAY))
        cpu_s = time.process_time() - started_s
    error_km = distance_km(done.elements, COSMOS, day(UPDATE_DAY))
    print(
        f"One satellite, {stations} stations, {len(passes) // UPDATE_DAY} passes a day at 1 Hz: {done.reason}"
    )
    print(f"  {cpu_s:.1f} s of CPU; {error_km:.2f} km off, with {done.sigma_km:.2f} km stated")
    fit_kb = (database_bytes(folder) - before_bytes) / 1000
    print(f"  {fit_kb:.0f} kB for its fit, {len(done.warnings)} warnings")


def main(count=1000):
    os.environ.pop("ORBEACON_DATABASE_URL", None)
    cores, tenth = sorted(os.sched_getaffinity(0))[:2], count // 10
    with tempfile.TemporaryDirectory() as scratch:
        small = fill(Path(scratch, "small"), 0, tenth)
        large = fill(shutil.copytree(small, Path(scratch, "large")), tenth, count)
        precise = fill(Path(scratch, "precise"), 0, PRECISE_SATELLITES, clock_sigma_s=0.001)
        # The first run also compiles the integrator, if that is still to do.
        update(precise, cores, "warm")
        gps_time = update(precise, cores[:1], "gps")
        few, two = update(small, cores, "few"), update(large, cores, "two")
        one = update(large, cores[:1], "one")

        print(f"{count} simulated satellites, 20 passes each with a point every 5 s, clocks good to 0.5 s:")
        print(f"  {one.wall_s:.0f} s on one core and {two.wall_s:.0f} s on {len(cores)}", end=": ")
        print(f"{one.wall_s / two.wall_s:.2f}x (>= 1.7)")
        print(f"  the same results on both: {one.entries == two.entries}")
        print(f"  time {two.wall_s / few.wall_s:.1f}x that of {tenth} satellites (<= 11)")
        print(f"  memory {two.peak_mb:.0f} MB with the workers, {two.peak_mb / few.peak_mb:.2f}x (<= 11)")
        print(
            f"  reading and publishing, which no worker shares: {two.parent_cpu_s / two.cpu_s:.0%} of the CPU"
        )
        describe(large, two)
        print(f"{PRECISE_SATELLITES} such satellites with clocks on GPS time, start-up included:")
        describe(precise, gps_time)
        for stations in (count // 30, count):
            crowded(Path(scratch, f"crowded-{stations}"), stations)
    assert one.entries == two.entries


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
