"""A year of the twin, sped up: four real agents and a real server, and one process that updates and fetches.

The true orbits are integrated with the real space weather of 2024, a year of solar maximum, which the network
learns only by fetching it. No station has GPS time: the clocks drift, and one reference satellite sets them.
After the first day no operator does anything. Ctrl-C ends it early, with a report of the days so far.
"""

import os
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np
import psutil

from central.correlator.update import run_updates
from central.dynamics import space_weather
from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.best_tle import best_tle
from central.fetch_settings import ELEMENTS, SPACE_WEATHER, TRANSMITTERS
from central.network.gps_supply import FITTING_SIGMA_M
from central.operations.fetching.job import due_sources
from central.operations.fetching.run import fetch
from central.operations.outside.record import RECORD_NAME
from central.operations.outside.state import read_sources
from central.settings import load_settings
from central.twin.hearing import simulate_curve
from central.twin.network import BEACON_HZ, STATIONS, cosmos_2414
from common import earth_orientation
from common.arrays import norm, rms
from common.formats.space_weather import SpaceWeather
from common.planning.passes import find_passes
from common.propagation import propagate_itrf
from common.protocol.messages import deliveries_for
from common.runtime.daemons import stop_on_signals
from common.runtime.progress import progress
from common.sites import HorizonMask
from tests.benchmarks.year_services import SCHEDULE, YearServices
from tests.central.homes import Operator
from tests.central.scenes import moved
from tests.commands import wait_until
from tests.faults.launcher import Launcher
from tests.faults.rig import Rig
from tests.references import DAY_S, utc

START_UTC_S = utc(2024, 1, 1)
FORCES = ForceModel(
    20, terms=(ForceTerm(Force.DRAG, 0.02, False), ForceTerm(Force.SOLAR_PRESSURE, 0.01, False))
)
OWN = cosmos_2414(START_UTC_S)
REFERENCE = replace(
    OWN,
    satellite=41240,
    name="REFERENCE",
    inclination_deg=66.04,
    eccentricity=0.0008,
    mean_motion_rev_day=12.81,
)
# How far along the track the outside sets are moved from the best TLE.
OUTSIDE_OFF_KM = {OWN.satellite: 2.0, REFERENCE.satellite: 0.3}
# For each station, seconds fast at the start, and seconds a day.
CLOCKS = ((2.0, 0.02), (-1.2, 0.01), (2.8, -0.03), (1.5, 0.005))
NUMERICAL_EVERY_DAYS = 10
# Arcs and caches are still filling.
SETTLING_DAYS = 15


class Nature:
    """The true orbits. They feel the whole year's tables, while the network's end as the year starts."""

    def __init__(self):
        self._tables = earth_orientation.table_in_use(), space_weather._history_in_use()
        self._orbits = {
            each.satellite: NumericalOrbit.from_elements(each, FORCES) for each in (OWN, REFERENCE)
        }
        self._random, orientation, weather = np.random.default_rng(1), self._tables[0], self._tables[1].table
        known = orientation.time_utc_s < START_UTC_S + 60 * DAY_S
        columns = {name: value[known] for name, value in vars(orientation).items() if name != "warned"}
        earth_orientation.adopt_table(replace(orientation, **columns))
        known = weather.day * DAY_S < START_UTC_S - 20 * DAY_S
        space_weather.adopt_table(
            SpaceWeather(**{name: value[known] for name, value in vars(weather).items()})
        )

    @contextmanager
    def _true_tables(self):
        networks = earth_orientation._table, space_weather._history
        earth_orientation._table, space_weather._history = self._tables
        yield
        earth_orientation._table, space_weather._history = networks

    def outside_sets(self, at_utc_s):
        """Move on to that day, and give the catalogue's sets of it."""
        with self._true_tables():
            self._orbits = {number: orbit.at_epoch(at_utc_s) for number, orbit in self._orbits.items()}
            return {
                number: moved(best_tle(orbit, number).elements, OUTSIDE_OFF_KM[number])
                for number, orbit in self._orbits.items()
            }

    def error_km(self, elements, start_utc_s):
        time_utc_s = start_utc_s + np.arange(0, DAY_S, 300.0)
        with self._true_tables():
            states = self._orbits[elements.satellite].states_itrf(time_utc_s)
            return rms(norm((propagate_itrf(elements, time_utc_s) - states)[:, :3]))

    def hear_day(self, rig, start_utc_s):
        """The stations listen when the network's own elements say, so a lost orbit would stay lost."""
        with self._true_tables():
            for number, orbit in self._orbits.items():
                elements = rig.store.elements.in_force(number).elements
                for place, agent in enumerate(rig.agents):
                    day_utc_s = start_utc_s, start_utc_s + DAY_S
                    for each in find_passes(elements, agent.site, *day_utc_s, HorizonMask.flat(10)):
                        if each.max_elevation_deg > 25 and each.end_utc_s - each.start_utc_s > 200:
                            ahead_s = clock_s(place, each.start_utc_s) + self._random.normal(0, 0.01)
                            curve = simulate_curve(
                                orbit.states_itrf, agent.site, each, BEACON_HZ, ahead_s, self._random, 1, 1
                            )
                            rig.give(agent, deliveries_for(number, curve))


def clock_s(place, time_utc_s):
    days, (offset_s, drift_s_day) = (time_utc_s - START_UTC_S) / DAY_S, CLOCKS[place]
    return offset_s + drift_s_day * days + 0.1 * np.sin(2 * np.pi * days / 9 + place)


def worst_clock_s(store, at_utc_s):
    """The largest error that is left in any station's time tags."""
    records, misses_s = store.clocks.as_of(at_utc_s), []
    for place, site in enumerate(STATIONS):
        own = records[site.name].calibration if site.name in records else None
        found_s, when_utc_s = (own.latest_s[0], own.last_utc_s) if own and own.is_applied else (0, at_utc_s)
        misses_s.append(abs(found_s - clock_s(place, when_utc_s)))
    return max(misses_s)


def baseline_s():
    """Fixed work, which tells a slower update from a slower machine."""
    start_s = time.process_time()
    propagate_itrf(OWN, START_UTC_S + np.arange(20_000.0))
    return time.process_time() - start_s


def fetch_day(home, services, start_utc_s):
    """As the server's job does, but by the simulated clock, and looking only every half hour."""
    for services.now_utc_s in start_utc_s + np.arange(600, DAY_S, 1800.0):
        if due := due_sources(home, services.now_utc_s):
            list(fetch(home, due, clock=lambda: float(services.now_utc_s)))


def set_up(rig, services, nature):
    """All that the operator ever does. The server's own process has the real clock, so it must not fetch."""
    folder = rig.home.folder
    services.serve_home(folder)
    rig.start(*map(rig.add_station, STATIONS))
    with (folder / "settings.toml").open("a") as settings:
        settings.write(SCHEDULE)
    rig.home.settings, services.elements = (
        load_settings(folder / "settings.toml"),
        nature.outside_sets(START_UTC_S),
    )
    list(fetch(rig.home, [TRANSMITTERS], clock=lambda: START_UTC_S))
    Operator(folder)("track", OWN.satellite)
    Operator(folder)("track", REFERENCE.satellite, "--reference")


def live(rig, services, days):
    """A row a day."""
    nature, store = Nature(), rig.store
    set_up(rig, services, nature)
    fetch_day(rig.home, services, START_UTC_S)
    nature.hear_day(rig, START_UTC_S)
    for day in progress(range(1, days + 1), "Days"):
        at_utc_s, numerical = START_UTC_S + day * DAY_S, day % NUMERICAL_EVERY_DAYS == 0
        wait_until(lambda: not any(each.spooled() for each in rig.agents), "the day's passes")
        services.elements = nature.outside_sets(at_utc_s)
        # The next day's passes travel meanwhile. The update uses only what came before its time.
        nature.hear_day(rig, at_utc_s)
        start_s = time.process_time()
        updates = {each.satellite: each for each in run_updates(store, [at_utc_s], numerical=numerical)}
        update, fetching_s = updates[OWN.satellite], time.process_time()
        fetch_day(rig.home, services, at_utc_s)
        end_s, unit_s = time.process_time(), baseline_s()
        error_km, cost = nature.error_km(update.elements, at_utc_s), (fetching_s - start_s) / unit_s
        said = [warning for each in updates.values() for warning in each.warnings]
        warnings = [warning for warning in said if warning.code != "clock-corrected"]
        for warning in warnings:
            print(f"Day {day}, {error_km:.2f} km off: {warning}", flush=True)
        sources = read_sources(rig.home, at_utc_s + DAY_S)
        yield {
            "orbit error over the next day, km": error_km,
            "error / sigma": error_km / update.sigma_km,
            "worst clock, s": worst_clock_s(store, at_utc_s),
            "TLE update, in baselines": np.nan if numerical else cost,
            "with a numerical orbit, in baselines": cost if numerical else np.nan,
            "fetching, in baselines": (end_s - fetching_s) / unit_s,
            "record of fetches, kB": (rig.home.folder / RECORD_NAME).stat().st_size / 1e3,
            "memory of the updater, MB": psutil.Process().memory_info().rss / 1e6,
            "memory of the server, MB": rig.server.process.memory_mb("VmRSS"),
            "memory of an agent, MB": max(each.process.memory_mb("VmRSS") for each in rig.agents),
            "open files of the updater": psutil.Process().num_fds(),
            "kept": update.status == "kept",
            "manoeuvres": update.manoeuvre_utc_s is not None,
            "other warnings than of corrected clocks": bool(warnings),
            "own orbit displaced": store.elements.in_force(OWN.satellite).origin == "imported",
            "a stale table": any(each.stale for each in sources),
            "a fetch alert": any(each.needs_hand for each in sources),
        }


def report_fetching(store, services, days):
    """The last week may still be catching up."""
    first, true, held = int(START_UTC_S // DAY_S), services.weather, space_weather.table_in_use()
    settled = np.arange(first, first + days - 7)
    true_rows, held_rows = (np.searchsorted(each.day, settled) for each in (true, held))
    wrong = (true.f107[true_rows] != held.f107[held_rows]) | (true.ap[true_rows] != held.ap[held_rows]).any(1)
    spans_utc_s = [(day * DAY_S, (day + 1) * DAY_S) for day in settled]
    lacking = sum(not store.gnss.between(*each).covers(*each, FITTING_SIGMA_M) for each in spans_utc_s)
    rests_h = {"gp": ELEMENTS.rest_hours, "weather": SPACE_WEATHER.rest_hours}
    early = sum(
        (np.diff(own) < 3600 * rests_h[name]).sum() for (name, _), own in services.asked_utc_s.items()
    )
    print(", ".join(f"{count} {name}" for name, count in services.counts.items()), end="; ")
    print(f"{early} sooner than CelesTrak allows")
    print(f"Days lost (target: none): {wrong.sum()} of space weather, {lacking} of GPS orbits")


def main(days=366):
    os.environ["no_proxy"] = "*"
    with (
        tempfile.TemporaryDirectory() as folder,
        Launcher() as launcher,
        Rig(launcher, Path(folder)) as rig,
        YearServices(START_UTC_S, days, BEACON_HZ, seed=2) as services,
    ):
        stop = stop_on_signals()
        rows = list(takewhile(lambda _: not stop.is_set(), live(rig, services, days)))
        days = len(rows)
        rig.check()
        report_fetching(rig.store, services, days)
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
    worst_km, worst_s = (
        columns[name][2:].max() for name in ("orbit error over the next day, km", "worst clock, s")
    )
    counts = ", ".join(f"{name} {values.sum()}" for name, values in columns.items() if values.dtype == bool)
    print(
        f"Worst from the third day: {worst_km:.2f} km, and a clock {worst_s:.2f} s off. Days with: {counts}"
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
