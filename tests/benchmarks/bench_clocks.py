"""The network's clocks: how well a reference or a station on GPS time sets them, and what that costs."""

import logging
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from central.correlator.clock_jobs import clock_jobs
from central.home import Home
from tests.clocks import jason3
from tests.clocks.scenes import CUBESAT, REFERENCE, Clock, Scene, replay, update_on
from tests.conftest import DATA

SEEDS, DAYS = range(100, 112), 7


def adrift(seed):
    random = np.random.default_rng([seed, 7])
    return [Clock.adrift(random) for _ in range(3)]


def spread(values):
    values = np.abs(values)
    return f"median {np.median(values):.2f}, 95 % {np.percentile(values, 95):.2f}, worst {values.max():.2f}"


def with_a_reference():
    misses, orbits, references_km, unset_km, false_alarms = [], [], [], [], 0
    for seed in SEEDS:
        scene = Scene(seed, DAYS, adrift(seed))
        days = replay(scene)
        references_km.append(scene.error_km(days[0][0][REFERENCE].elements, 0, DAYS))
        for day, (updates, calibrations) in enumerate(days[1:], 2):
            misses += scene.clock_misses(calibrations)
            orbits.append((scene.error_km(updates[CUBESAT].elements, day), updates[CUBESAT].sigma_km))
            false_alarms += any(own.steps or own.place or own.distrusted for own in calibrations.values())
        alone = replace(scene, has_reference=False)
        unset_km.append(alone.error_km(replay(alone, [3])[0][0][CUBESAT].elements, 3))
    misses, orbits = np.array(misses), np.array(orbits)
    print(f"A reference {np.median(references_km):.2f} km off; days 2 to {DAYS} of {len(SEEDS)} scenes")
    print(
        f"  Clocks, s (target 0.1): {spread(misses[:, 0])}; {np.mean(np.abs(misses[:, 0]) < 0.1):.0%} within"
    )
    print(f"  Orbit, km (target 1.5): {spread(orbits[:, 0])}; {np.mean(orbits[:, 0] < 1.5):.0%} within")
    print(
        f"  Over sigma: clocks {spread(misses[:, 0] / misses[:, 1])}; "
        f"orbit {spread(orbits[:, 0] / orbits[:, 1])}"
    )
    print(f"  Days with a false step, place or distrust: {false_alarms} of {len(orbits)}")
    print(f"  With no reference, km: {spread(unset_km)}")


def with_gps(scatter_s):
    """The day of the first update that corrects the fast clock to 0.3 s, and says so."""
    found = []
    for seed in SEEDS:
        clocks = [Clock(), Clock(1.0, scatter_s=scatter_s), Clock(scatter_s=scatter_s)]
        scene = Scene(seed, DAYS, clocks, (0.001, 0.5, 0.5), has_reference=False)
        with tempfile.TemporaryDirectory() as folder, Home.create(Path(folder) / "home") as home:
            scene.fill(home.store)
            each_day = ((day, update_on(scene, home.store, day)[1].get("Paratunka")) for day in range(1, 6))
            mended = (
                day for day, own in each_day if own and own.is_applied and abs(own.latest_s[0] - 1) < 0.3
            )
            found.append(next(mended, 0))
    print(
        f"One on GPS, one 1 s fast, one satellite, scatter ±{scatter_s} s; day mended (target 1; 0 is none):",
        found,
    )


def cost(others):
    scene = Scene(SEEDS[0], 3, adrift(SEEDS[0]), others=others)
    with tempfile.TemporaryDirectory() as folder, Home.create(Path(folder) / "home") as home:
        scene.fill(home.store)
        started_s = time.process_time()
        for job in clock_jobs(home.store, scene.at(3), None, for_report=True):
            job.run()
        middle_s = time.process_time()
        update_on(scene, home.store, 3)
        return (middle_s - started_s) / (time.process_time() - middle_s), middle_s - started_s


def main():
    logging.disable(logging.WARNING)
    with_a_reference()
    with_gps(0.01)
    with_gps(1.0)
    for others in (8, 24):
        print(
            "With {} satellites, the clocks take {:.0%} of an update, {:.1f} s".format(
                others + 1, *cost(others)
            )
        )
    for kind in ("clocks-gps", "clocks-1s") if DATA.is_dir() else ():
        with tempfile.TemporaryDirectory() as folder:
            misses = jason3.misses_s(DATA, kind, Path(folder), range(5, 29, 2))[1]
        print(
            f"Jason-3 by NORAD's sets, {kind}, s: {spread(misses[:, 0])}; "
            f"over sigma: {spread(misses[:, 0] / misses[:, 1])}"
        )


if __name__ == "__main__":
    main()
