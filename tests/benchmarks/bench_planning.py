"""The planning that `serve` does, against Skyfield, and what a large network then costs the server.

The satellites are real, from the catalogue. An argument shrinks the run by that factor.
"""

import resource
import sys
import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from types import SimpleNamespace

import numpy as np

from central.home import Home
from central.network.learning import OrbitAppraiser
from central.network.plan_feed import PlanFeed
from central.network.plan_making import Brief, Campaign
from central.network.planner import Planner
from central.store.records import Station, TrackedSatellite
from common.errors import PropagationError
from common.planning.horizons import Horizons
from common.planning.passes import Pass, find_network_passes, find_passes
from common.planning.plans import Target
from common.planning.scheduling import Receiver
from common.protocol.wire import FROM_SERVER, MAX_MESSAGE_BYTES, decode_message
from common.sites import HorizonMask
from tests.common import orbits
from tests.common.catalogue_passes import (
    END_UTC_S,
    KINDS,
    START_UTC_S,
    Comparison,
    catalogue,
    draw,
    random_sites,
)
from tests.conftest import DATA

SHRINK = int(sys.argv[1]) if len(sys.argv) > 1 else 1
STATIONS, SATELLITES, LARGE_NETWORK = 100 // SHRINK, 1000 // SHRINK, 1000
TARGET = 20
BANDS_HZ = ((137e6, 138e6), (145.8e6, 146e6), (399.9e6, 402e6), (435e6, 438e6), (2200e6, 2290e6))
MASKS = [*(HorizonMask.flat(each) for each in (0, 5, 10) * 3), orbits.SKYLINE]
WINDOW_UTC_S = START_UTC_S, END_UTC_S


def receivers_of(random, count):
    return [Receiver(site, MASKS[place % 10]) for place, site in enumerate(random_sites(random, count))]


def race(random, targets, receivers):
    """Ours also shares each radio by gain and encodes each plan. Skyfield only finds the passes."""
    started_s = time.process_time()
    *_, (_, failures) = Campaign(targets, WINDOW_UTC_S, None, OrbitAppraiser()).packed_plans(
        [Brief(each) for each in receivers]
    )
    ours_s, theirs_s, count = time.process_time() - started_s, 0.0, 300 // SHRINK
    flying = [each.elements for each in targets if each.satellite not in failures]
    window = [orbits.skyfield_time(each) for each in WINDOW_UTC_S]
    for elements, receiver in zip(draw(random, flying, count), draw(random, receivers, count), strict=True):
        satellite, place = orbits.skyfield_satellite(elements), orbits.skyfield_site(receiver.site)
        started_s = time.process_time()
        satellite.find_events(
            place, *window, receiver.mask.corners_deg[0][1] if receiver.mask != orbits.SKYLINE else 0
        )
        theirs_s += (time.process_time() - started_s) / count
    pair_s = ours_s / (len(flying) * len(receivers))
    print(f"a day for {len(receivers)} stations and {len(flying)} satellites: {ours_s:.1f} s of CPU")
    print(
        f"a pair: {1e6 * pair_s:.0f} us, and {1e6 * theirs_s:.0f} us by find_events on {count} of the pairs"
    )
    print(f"{theirs_s / pair_s:.0f} times as fast (target {TARGET})")


def agreement(random, sets, receivers):
    horizons, groups = Horizons([(each.site, each.mask) for each in receivers]), defaultdict(Comparison)
    for kind, is_of_kind in {"any": lambda _: True, **KINDS}.items():
        for number, elements in enumerate(draw(random, [*filter(is_of_kind, sets)], 40 // SHRINK)):
            with suppress(PropagationError):
                rows = find_network_passes(elements, horizons, *WINDOW_UTC_S).tolist()
                flat = draw(random, np.flatnonzero(~horizons.is_shaped), 4)
                for station in [*flat, *np.flatnonzero(horizons.is_shaped)[: number % 8 == 0]]:
                    own, passes = receivers[station], [Pass(*row[1:]) for row in rows if row[0] == station]
                    groups[kind if station in flat else "skyline"].add(elements, own.site, own.mask, passes)
                for station, _, _, highest_deg in draw(random, rows, 1) if rows and kind == "low" else ():
                    site, mask = receivers[station].site, HorizonMask.flat(highest_deg - 0.01)
                    groups["grazing"].add(
                        elements, site, mask, find_passes(elements, site, *WINDOW_UTC_S, mask)
                    )
    print("risings and settings against Skyfield's (target: within 1 s, or shown right by its elevations)")
    for kind, each in groups.items():
        others = "".join(f"; {name} {count}" for name, count in each.counts.items() if name != "agree")
        print(f"  {kind:14}{each.counts['agree']:5} within {each.worst_s:.2f} s{others}", *each.faults)


def replan(feed, store):
    """CPU seconds here and in the child, and meanwhile the queries a second of another thread."""

    def cpu_s():
        own, children = (resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        return np.array([sum(own[:2]) - time.thread_time(), sum(children[:2])])

    def work():
        # The first call sees the change, and those a minute later find that changes have paused.
        now_s = time.monotonic()
        feed.refresh(START_UTC_S, now_s)
        while feed.refresh(START_UTC_S, now_s + 60):
            pass

    before_s, thread = cpu_s(), threading.Thread(target=work)
    thread.start()
    rate = query_rate(store, thread.is_alive)
    return *(cpu_s() - before_s), rate


def query_rate(store, goes_on):
    started_s, count = time.perf_counter(), 0
    while goes_on():
        store.planning_changes()
        count += 1
    return count / (time.perf_counter() - started_s)


def serving(home, random, targets):
    store, receivers = home.store, receivers_of(random, LARGE_NETWORK)
    with store.transaction():
        for each in receivers:
            store.stations.save(Station(each.site, each.site.name, mask=each.mask))
        store.elements.add_imported([each.elements for each in targets])
    names = [each.site.name for each in receivers]
    feed = PlanFeed(Planner(store, home.settings), SimpleNamespace(every=lambda *_: lambda: None))
    feed.follow(set(names))
    replan(feed, store)
    started_s = time.process_time()
    planned = sum(feed.refresh(START_UTC_S, time.monotonic()) for _ in range(100))
    idle_ms = 10 * (time.process_time() - started_s)
    print(f"{len(names)} stations and no change: {idle_ms:.1f} ms of CPU a second, {planned} plans made")
    until_s = time.monotonic() + 2
    idle_rate = query_rate(store, lambda: time.monotonic() < until_s)
    for what, count, frequency_hz in (("five bands", STATIONS, None), ("one band", STATIONS // 10, 436e6)):
        with store.transaction():
            # Those in contact are one team, and the others are absent.
            store.stations.record_contacts(names, START_UTC_S - 7 * 86_400)
            store.stations.record_contacts(names[:count], START_UTC_S)
            for each in targets:
                store.tracking.track(TrackedSatellite(each.satellite, frequency_hz or each.frequency_hz))
        feed.follow(set(names[:count]))
        own_s, child_s, rate = replan(feed, store)
        plans = [feed.latest(name) for name in names[:count]]
        sizes_kb = [len(each.message) / 1000 for each in plans]
        largest = decode_message(plans[np.argmax(sizes_kb)].message).plan
        hours = (largest.end_utc_s - largest.start_utc_s) / 3600
        print(f"{len(targets)} satellites in {what}, {hours:.0f} hours, {count} stations:")
        kept_kb = np.mean([len(each.packed) for each in plans]) / 1000
        print(f"  a plan: {np.mean(sizes_kb):.0f} kB sent, {kept_kb:.0f} kB kept")
        print(f"  the largest: {max(sizes_kb):.0f} kB of {MAX_MESSAGE_BYTES // 1000},", end=" ")
        print(f"{len(largest.passes)} passes of {FROM_SERVER.list_length}")
        if frequency_hz is None:
            child_ms, own_ms = 1000 * child_s / count, 1000 * own_s / count
            print(f"  CPU a station: {child_ms:.0f} ms in the child, {own_ms:.1f} ms in the server")
            print(f"  meanwhile another thread's queries run at {rate / idle_rate:.0%} of their idle rate")
    print(f"the child's memory: at most {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss // 1024} MB")


def main():
    random, sets = np.random.default_rng(0), catalogue(DATA)
    targets = tuple(
        Target(each, random.uniform(*BANDS_HZ[place % len(BANDS_HZ)]), place % 3)
        for place, each in enumerate(draw(random, sets, SATELLITES))
    )
    with TemporaryDirectory() as folder, Home.create(Path(folder)) as home:
        serving(home, random, targets)
    receivers = receivers_of(random, STATIONS)
    race(random, targets, receivers)
    agreement(random, sets, receivers)


if __name__ == "__main__":
    main()
