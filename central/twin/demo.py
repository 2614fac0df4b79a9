"""The whole loop on the twin: samples, curves, ZeroMQ, the update, new schedules, and an image."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from central.home import Home
from central.operations.stations import enrol_station
from central.operations.tracking import track_satellite
from central.settings import DATABASE_URL_VARIABLE
from central.store.records import Station
from central.twin.demo_correction import Correction, correct_daily
from central.twin.demo_ionosphere import BEACON, IonosphereDemo, IonosphereResult
from central.twin.demo_relay import RELAY, RelayDemo, RelayResult
from central.twin.demo_sky import ARC_DAYS, MASK, SITES, DemoSatellite, demo_cosmos, demo_cubesat
from central.twin.network import BELARUS
from central.twin.ports import free_loopback_address
from central.twin.processes import Checks, Program, wait_for
from common.elements import ElementSet
from common.errors import OrbeaconError
from common.formats.tle import format_tle
from common.sites import Site


@dataclass(frozen=True, eq=False)
class DemoResult:
    cosmos: Correction
    cubesat: Correction
    schedules: dict[str, list[dict[str, Any]]]
    """Each station's `next_passes`, as its own `status` gives them."""
    relay: RelayResult
    ionosphere: IonosphereResult


def run_demo(folder: Path, now_utc_s: float, progress: Callable[[str], None]) -> DemoResult:
    """Everything is kept under `folder`. The stations observe the days up to now, and plan those after."""
    with running_demo(folder, now_utc_s, progress) as (result, _):
        return result


@contextmanager
def running_demo(
    folder: Path, now_utc_s: float, progress: Callable[[str], None], console: str | None = None
) -> Iterator[tuple[DemoResult, Checks]]:
    """The same, with the daemons left running for the block, and a console at HOST:PORT if asked."""
    progress("Computing the true orbits of Cosmos 2414 and a cubesat, and a stale TLE of each.")
    satellites = demo_cosmos(now_utc_s), demo_cubesat(now_utc_s)
    agents = {site: Program("station_agent", folder / site.name) for site in SITES}
    with _without_database_url(), Home.create(folder / "server") as home, ExitStack() as daemons:
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            progress(f"Starting the server and {len(agents)} station agents on loopback.")
            options = ["--listen", _enrol(home, agents, satellites, pool), "--console", console or "off"]
            checks = [daemons.enter_context(Program("central", home.folder).daemon("serve", *options))]
            checks += [daemons.enter_context(agent.daemon("run")) for agent in agents.values()]
            _wait_for_elements(agents, [satellite.stale for satellite in satellites], checks)

            progress(f"Simulating {ARC_DAYS} days of radio samples; the agents measure and deliver them.")
            relay = RelayDemo(BELARUS, now_utc_s)
            (relay_agent,) = (agent for site, agent in agents.items() if site.name == BELARUS.name)
            ranging = pool.submit(relay.observe, relay_agent, home.store)
            beacon = IonosphereDemo(now_utc_s)
            home.store.elements.add_imported([beacon.elements])
            phasing = pool.submit(beacon.observe, agents)
            jobs = [
                pool.submit(_observe, agent, site, satellite, now_utc_s)
                for satellite in satellites
                for site, agent in agents.items()
            ]
            curves = sum(job.result() for job in jobs)
            ranging.result()
            phasing.result()

        def all_have_come() -> bool:
            counts = home.store.observations.counts()
            counts.pop(BEACON, None)
            return counts.pop(RELAY, 0) == 1 and sum(counts.values()) == curves

        wait_for("the observations", all_have_come, checks)

        progress("Running each day's update, and sending out the new schedules.")
        cosmos, cubesat = (correct_daily(home.store, satellite, now_utc_s) for satellite in satellites)
        relay_result = relay.fit(home.store)
        _wait_for_elements(agents, [cosmos.last.elements, cubesat.last.elements], checks)
        schedules = {site.name: agent.run_json("status")["next_passes"] for site, agent in agents.items()}
        wait_for("the image of the ionosphere", lambda: beacon.result(home) is not None, checks)
        ionosphere = beacon.result(home)
        assert ionosphere is not None
        yield DemoResult(cosmos, cubesat, schedules, relay_result, ionosphere), checks


@contextmanager
def _without_database_url() -> Iterator[None]:
    """The demo's made-up stations and orbits must not reach a real database that the shell names."""
    url = os.environ.pop(DATABASE_URL_VARIABLE, None)
    try:
        yield
    finally:
        if url is not None:
            os.environ[DATABASE_URL_VARIABLE] = url


def _enrol(
    home: Home, agents: dict[Site, Program], satellites: Sequence[DemoSatellite], pool: ThreadPoolExecutor
) -> str:
    address, key_option = f"tcp://{free_loopback_address()}", f"--central-key={home.keys.public_key}"

    def initialise(site: Site) -> str:
        return str(
            agents[site].run_json("init", "--name", site.name, "--central", address, key_option)["public_key"]
        )

    for site, key in zip(agents, pool.map(initialise, agents), strict=True):
        enrol_station(home.store, Station(site, key, mask=MASK))
    for satellite in satellites:
        home.store.elements.add_imported([satellite.stale])
        number, frequency_hz = satellite.stale.satellite, satellite.downlink.frequency_hz
        track_satellite(home.store, number, [frequency_hz], modulation=satellite.tracked_as)
    return address


def _wait_for_elements(agents: dict[Site, Program], sets: Sequence[ElementSet], checks: Checks) -> None:
    lines = {line for elements in sets for line in format_tle(elements)}
    for site, agent in agents.items():

        def has_them(agent: Program = agent) -> bool:
            # Until its first plan comes, the station says that it has no elements.
            with suppress(OrbeaconError):
                return lines <= set(agent.run("elements").splitlines())
            return False

        wait_for(f"the elements to reach {site.name}", has_them, checks)


def _observe(agent: Program, site: Site, satellite: DemoSatellite, now_utc_s: float) -> int:
    """Record the station's passes and hand them to its agent. Gives the number of curves it found."""
    recordings = satellite.record(agent.home, site, now_utc_s)
    return int(agent.run_json("submit", *recordings, "--sat", satellite.stale.satellite)["submitted"])
