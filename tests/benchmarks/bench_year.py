"""A year of the twin, sped up: four real agents and a real server, and one process that makes every update.

The true orbit is integrated with the real space weather of 2024, a year of solar maximum.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil

from central.correlator.update import update_satellite
from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.best_tle import best_tle
from central.store.records import TrackedSatellite
from central.twin.hearing import simulate_curve
from central.twin.network import BEACON_HZ, STATIONS, cosmos_2414
from common.arrays import norm, rms
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.protocol.messages import deliveries_for
from common.runtime.progress import progress
from common.sites import HorizonMask
from tests.commands import wait_until
from tests.faults.launcher import Launcher
from tests.faults.rig import Rig
from tests.references import DAY_S, utc

START_UTC_S = utc(2024, 1, 1)
FORCES = ForceModel(
    20, terms=(ForceTerm(Force.DRAG, 0.02, False), ForceTerm(Force.SOLAR_PRESSURE, 0.01, False))
)
CLOCK_SIGMA_S = 0.05
NUMERICAL_EVERY_DAYS = 10
# Arcs and caches are still filling.
SETTLING_DAYS = 15


def hear_day(rig, truth, elements, start_utc_s, random):
    """The stations listen when the network's own elements say, so a lost orbit would stay lost."""
    for agent in rig.agents:
        windows = find_passes(elements, agent.site, start_utc_s, start_utc_s + DAY_S, HorizonMask.flat(10))
        curves = [
            simulate_curve(
                truth.states_itrf, agent.site, each, BEACON_HZ, random.normal(0, CLOCK_SIGMA_S), random, 1, 1
            )
            for each in windows
            if each.max_elevation_deg > 25 and each.end_utc_s - each.start_utc_s > 200
        ]
        rig.give(agent, [each for curve in curves for each in deliveries_for(elements.satellite, curve)])


def baseline_s():
    """Fixed work, which tells a slower update from a slower machine."""
    start_s = time.process_time()
    propagate_itrf(cosmos_2414(START_UTC_S), START_UTC_S + np.arange(20_000.0))
    return time.process_time() - start_s


def live(rig, days):
    """A row a day."""
    random, rough = np.random.default_rng(1), cosmos_2414(START_UTC_S)
    truth = NumericalOrbit.from_elements(rough, FORCES)
    elements = best_tle(truth, rough.satellite).elements
    rig.store.elements.add_imported([elements])
    rig.store.tracking.track(TrackedSatellite(elements.satellite, BEACON_HZ))
    rig.start(*[rig.add_station(replace(site, clock_sigma_s=CLOCK_SIGMA_S)) for site in STATIONS])
    hear_day(rig, truth, elements, START_UTC_S, random)
    for day in progress(range(1, days + 1), "Days"):
        at_utc_s, numerical = START_UTC_S + day * DAY_S, day % NUMERICAL_EVERY_DAYS == 0
        wait_until(lambda: not any(each.spooled() for each in rig.agents), "the day's passes")
        truth = truth.at_epoch(at_utc_s)
        # The next day's passes travel meanwhile. The update uses only what came before its time.
        hear_day(rig, truth, elements, at_utc_s, random)
        start_s = time.process_time()
        update = update_satellite(rig.store, elements.satellite, at_utc_s, numerical)
        cost = (time.process_time() - start_s) / baseline_s()
        elements, next_day_utc_s = update.elements, at_utc_s + np.arange(0, DAY_S, 300.0)
        error_km = rms(
            norm((propagate_itrf(elements, next_day_utc_s) - truth.states_itrf(next_day_utc_s))[:, :3])
        )
        for warning in update.warnings:
            print(f"Day {day}, {error_km:.2f} km off: {warning}", flush=True)
        yield {
            "orbit error over the next day, km": error_km,
            "error / sigma": error_km / update.sigma_km,
            "TLE update, in baselines": np.nan if numerical else cost,
            "with a numerical orbit, in baselines": cost if numerical else np.nan,
            "memory of the updater, MB": psutil.Process().memory_info().rss / 1e6,
            "memory of the server, MB": rig.server.process.memory_mb("VmRSS"),
            "memory of an agent, MB": max(each.process.memory_mb("VmRSS") for each in rig.agents),
            "kept": update.status == "kept",
            "manoeuvres": update.manoeuvre_utc_s is not None,
            "warnings": bool(update.warnings),
        }


def main(days=366):
    with tempfile.TemporaryDirectory() as folder, Launcher() as launcher, Rig(launcher, Path(folder)) as rig:
        rows = list(live(rig, days))
        rig.check()
        passes, size_bytes = (
            len(rig.expected),
            sum(each.stat().st_size for each in rig.home.folder.glob("*.sqlite")),
        )
    print(
        f"{days} simulated days, {passes} passes, each stored once; {size_bytes / passes / 1e3:.1f} kB a pass"
    )
    print("Medians by quarter, and the last over the first (target: no growth)")
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    for name, values in columns.items():
        if values.dtype != bool:
            medians = [np.nanmedian(each) for each in np.array_split(values[SETTLING_DAYS:], 4)]
            print(f"  {name:38}", *(f"{each:8.2f}" for each in medians), f"{medians[-1] / medians[0]:8.2f}x")
    worst_km = columns["orbit error over the next day, km"][2:].max()
    counts = ", ".join(f"{name} {values.sum()}" for name, values in columns.items() if values.dtype == bool)
    print(f"Worst day from the third {worst_km:.2f} km. With no burn or bad station, days with: {counts}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
