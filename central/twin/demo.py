"""The whole loop on the twin: samples, curves, ZeroMQ, the update, and new schedules."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from central.correlator.update import Update, update_satellite
from central.home import Home
from central.operations.stations import enrol_station
from central.settings import DATABASE_URL_VARIABLE
from central.store.records import Station, TrackedSatellite
from central.twin.demo_relay import RELAY, RelayDemo, RelayResult
from central.twin.hearing import Truth, record_pass
from central.twin.network import BEACON_HZ, BELARUS, STATIONS
from central.twin.ports import free_loopback_address
from central.twin.processes import Checks, Program, wait_for
from central.twin.truth import stale_satellite
from common.arrays import Floats, norm, rms
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import OrbeaconError
from common.formats.tle import format_tle
from common.planning.passes import Pass, find_passes
from common.propagation import propagate_itrf
from common.sites import HorizonMask, Site

ARC_DAYS = 3
STALE_DAYS = 30
_PASSES_A_STATION_A_DAY = 2
_MASK = HorizonMask.flat(10.0)
# As a computer on NTP over a poor link keeps them.
CLOCK_SIGMA_S = 0.05


@dataclass(frozen=True, eq=False)
class DemoResult:
    passes_by_station: dict[str, int]
    update: Update
    time_utc_s: Floats
    """The day after the update."""
    stale_errors_km: Floats
    corrected_errors_km: Floats
    schedules: dict[str, list[dict[str, Any]]]
    """Each station's `next_passes`, as its own `status` gives them."""
    relay: RelayResult

    @property
    def stale_error_km(self) -> float:
        return rms(self.stale_errors_km)

    @property
    def corrected_error_km(self) -> float:
        return rms(self.corrected_errors_km)


def run_demo(folder: Path, now_utc_s: float, progress: Callable[[str], None]) -> DemoResult:
    """Everything is kept under `folder`. The stations observe the days up to now, and plan those after."""
    with running_demo(folder, now_utc_s, progress) as (result, _):
        return result


@contextmanager
def running_demo(
    folder: Path, now_utc_s: float, progress: Callable[[str], None], console: str | None = None
) -> Iterator[tuple[DemoResult, Checks]]:
    """The same, with the daemons left running for the block, and a console at HOST:PORT if asked."""
    progress(f"Computing the true orbit of Cosmos 2414, and a TLE of it that is {STALE_DAYS} days old.")
    truth, stale = stale_satellite(now_utc_s, STALE_DAYS)
    agents = {site: Program("station_agent", folder / site.name) for site in STATIONS}
    with _without_database_url(), Home.create(folder / "server") as home, ExitStack() as daemons:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            progress(f"Starting the server and {len(agents)} station agents on loopback.")
            options = [
                "--listen",
                _enrol(home, agents, stale, pool),
                "--console",
                console or "off",
            ]
            checks = [daemons.enter_context(Program("central", home.folder).daemon("serve", *options))]
            checks += [daemons.enter_context(agent.daemon("run")) for agent in agents.values()]
            _wait_for_elements(agents, stale, checks)

            progress(f"Simulating {ARC_DAYS} days of radio samples; the agents measure and deliver them.")
            relay = RelayDemo(BELARUS, now_utc_s)
            ranging = pool.submit(relay.observe, agents[BELARUS], home.store)
            jobs = {
                site: pool.submit(_observe, agent, site, truth, stale, now_utc_s)
                for site, agent in agents.items()
            }
            counts = {site.name: job.result() for site, job in jobs.items()}
            ranging.result()
        wanted = {stale.satellite: sum(counts.values()), RELAY: 1}
        wait_for("the observations", lambda: home.store.observations.counts() == wanted, checks)

        progress("Running each day's update, and sending out the new schedules.")
        for days_ago in reversed(range(ARC_DAYS)):
            update = update_satellite(
                home.store, stale.satellite, now_utc_s - days_ago * DAY_S, numerical=False
            )
        if update.elements is None or update.elements == stale:
            raise OrbeaconError(f"the update kept the stale TLE: {update.reason}")
        relay_result = relay.fit(home.store)
        _wait_for_elements(agents, update.elements, checks)
        schedules = {site.name: agent.run_json("status")["next_passes"] for site, agent in agents.items()}
        time_utc_s = now_utc_s + np.arange(0, DAY_S, 120.0)
        stale_km, corrected_km = (
            norm((propagate_itrf(elements, time_utc_s) - truth(time_utc_s))[:, :3])
            for elements in (stale, update.elements)
        )
        yield DemoResult(counts, update, time_utc_s, stale_km, corrected_km, schedules, relay_result), checks


@contextmanager
def _without_database_url() -> Iterator[None]:
    """The demo's made-up stations and orbits must not reach a real database that the shell names."""
    url = os.environ.pop(DATABASE_URL_VARIABLE, None)
    try:
        yield
    finally:
        if url is not None:
            os.environ[DATABASE_URL_VARIABLE] = url


def _enrol(home: Home, agents: dict[Site, Program], stale: ElementSet, pool: ThreadPoolExecutor) -> str:
    address, key_option = f"tcp://{free_loopback_address()}", f"--central-key={home.keys.public_key}"

    def initialise(site: Site) -> str:
        return str(
            agents[site].run_json("init", "--name", site.name, "--central", address, key_option)["public_key"]
        )

    for site, key in zip(agents, pool.map(initialise, agents), strict=True):
        enrol_station(home.store, Station(replace(site, clock_sigma_s=CLOCK_SIGMA_S), key, mask=_MASK))
    home.store.elements.add_imported([stale])
    home.store.tracking.track(TrackedSatellite(stale.satellite, BEACON_HZ))
    return address


def _wait_for_elements(agents: dict[Site, Program], elements: ElementSet, checks: Checks) -> None:
    for site, agent in agents.items():

        def has_them(agent: Program = agent) -> bool:
            # Until its first plan comes, the station says that it has no elements.
            with suppress(OrbeaconError):
                return format_tle(elements)[1] in agent.run("elements")
            return False

        wait_for(f"the elements to reach {site.name}", has_them, checks)


def _observe(agent: Program, site: Site, truth: Truth, stale: ElementSet, now_utc_s: float) -> int:
    """Record the station's passes and hand them to its agent. Gives the number of curves it found."""
    random = np.random.default_rng(site.number)
    recordings = [
        record_pass(
            agent.home / f"pass-{number}",
            truth,
            site,
            window,
            BEACON_HZ,
            random.normal(0, CLOCK_SIGMA_S),
            random,
        )
        for number, window in enumerate(_highest_passes(stale, site, now_utc_s))
    ]
    return int(agent.run_json("submit", *recordings, "--sat", stale.satellite)["submitted"])


def _highest_passes(elements: ElementSet, site: Site, now_utc_s: float) -> list[Pass]:
    """A few a day, since every second of signal has to be synthesised."""
    start_utc_s = now_utc_s - ARC_DAYS * DAY_S
    whole = [
        each
        for each in find_passes(elements, site, start_utc_s, now_utc_s, _MASK)
        if each.end_utc_s < now_utc_s - 60
    ]
    chosen = []
    for day in range(ARC_DAYS):
        of_day = [each for each in whole if (each.start_utc_s - start_utc_s) // DAY_S == day]
        chosen += sorted(of_day, key=lambda each: each.max_elevation_deg)[-_PASSES_A_STATION_A_DAY:]
    return chosen
