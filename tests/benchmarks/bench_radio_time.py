"""Two weeks of 200 real orbits over four stations: sharing the radios by gain, against highest pass first.

An independent filter scores all the satellites and feeds the planner. The real update then scores a random
sample on the same stretches. Arguments: the seed, the number of satellites, the days and the sample's size.
"""

import gc
import json
import subprocess
import sys
import tempfile
import time
from dataclasses import astuple, replace
from pathlib import Path

import numpy as np

from central.home import Home
from central.network.planner import planning_window_utc_s
from common.errors import PropagationError
from common.formats.element_files import read_elements
from common.planning.passes import find_passes
from common.planning.plans import Target
from common.planning.scheduling import Scheduler
from common.propagation import propagate_teme
from common.sites import HorizonMask
from tests import released
from tests.conftest import DATA
from tests.radio_time.campaign import (
    appraiser_at,
    by_elevation,
    by_gain,
    every_pass,
    fitted,
    run,
    worst_tenth_km,
)
from tests.radio_time.kalman import Kalman
from tests.radio_time.replay import replayed_errors_km
from tests.radio_time.sky import RECEIVERS, SITES, Flyer
from tests.references import DAY_S, utc

START_UTC_S = utc(2023, 2, 18)
BANDS_HZ = ((137e6, 138e6), (145.8e6, 146e6), (399.9e6, 402e6), (435e6, 438e6), (2200e6, 2290e6))
RELEASED_PLANNING = """
import json, sys, time
from common.elements import ElementSet
from common.planning.plans import Target
from common.planning.scheduling import Receiver, Scheduler
from common.sites import HorizonMask, Site

sites, beacons, window_utc_s = json.load(sys.stdin)
receivers = [Receiver(Site(*each), HorizonMask()) for each in sites]
targets = [Target(ElementSet(*elements), frequency_hz) for elements, frequency_hz in beacons]
# The first use reads the Earth's orientation.
list(Scheduler(targets[:1], *window_utc_s).plans(receivers))
started_s = time.process_time()
list(Scheduler(targets, *window_utc_s).plans(receivers))
print(time.process_time() - started_s)
"""


def is_worth_tracking(elements, days):
    """A low orbit with fresh elements, which stays up and which some station sees above 10 degrees."""
    if elements.mean_motion_rev_day < 11 or elements.epoch_utc_s < START_UTC_S - 5 * DAY_S:
        return False
    try:
        propagate_teme(elements, START_UTC_S + DAY_S * np.linspace(days, days + 4, 50))
    except PropagationError:
        return False
    day_utc_s = START_UTC_S, START_UTC_S + DAY_S
    return any(find_passes(elements, site, *day_utc_s, HorizonMask.flat(10)) for site in SITES)


def scene(seed, count, days):
    random, targets = np.random.default_rng(seed), []
    sets = {each.satellite: each for each in read_elements(DATA / "feeds/satnogs-db/tle-900.json").sets}
    for number in random.permutation(sorted(sets)):
        if len(targets) < count and is_worth_tracking(sets[number], days):
            targets.append(Target(sets[number], random.uniform(*BANDS_HZ[len(targets) % len(BANDS_HZ)])))
    return targets, [Flyer.drawn(each.elements, START_UTC_S, days + 1.1, random) for each in targets]


def race(targets, flyers):
    """The whole network's plans, by the last release's code and by today's: the best of three each."""
    fits = {each.elements.satellite: fitted(Kalman(each, None)) for each in flyers}
    window_utc_s, times_s = planning_window_utc_s(START_UTC_S + DAY_S, 6, 48), []
    appraiser = appraiser_at(window_utc_s[0], fits, dict.fromkeys(fits, ()))
    sites, beacons = (
        [astuple(each) for each in SITES],
        [(astuple(each.elements), each.frequency_hz) for each in targets],
    )
    work = json.dumps([sites, beacons, window_utc_s])
    # The release plans in a fresh process, so today's code must not pay for collecting this one's objects.
    gc.freeze()
    for _ in range(3):
        before_s = float(
            subprocess.check_output([*released.python(), "-c", RELEASED_PLANNING], input=work, text=True)
        )
        started_s = time.process_time()
        list(Scheduler(targets, *window_utc_s, appraiser).plans(RECEIVERS))
        times_s.append((before_s, time.process_time() - started_s))
    before_s, now_s = np.min(times_s, axis=0)
    print(
        f"  planning: {now_s:.2f} s of CPU, {now_s / before_s:.2f} times the release's (target: 2)",
        flush=True,
    )


def compare(judge, old_km, new_km):
    """The first update is left out, since it mostly shows the first elements."""
    figures = {
        "worst tenth": worst_tenth_km,
        "90th percentile": lambda own: np.percentile(own, 90),
        "median": np.median,
    }
    print(f"  {judge}:")
    for name, figure in figures.items():
        old, new = (figure(np.asarray(own)[1:]) for own in (old_km, new_km))
        print(f"    {name:16}{old:7.2f} km before, {new:5.2f} km now: {new / old:.2f}", flush=True)


def longest_wait_days(record, targets, days):
    """For a stretch of two minutes, of any satellite."""
    waits_s = []
    for each in targets:
        ends_utc_s = sorted(end for _, start, end in record.heard[each.satellite] if end - start >= 120)
        waits_s.append(np.diff([START_UTC_S, *ends_utc_s, START_UTC_S + days * DAY_S]).max())
    return max(waits_s) / DAY_S


def replayed_km(record, flyers, days):
    with tempfile.TemporaryDirectory() as folder, Home.create(Path(folder)) as home:
        own = [
            replayed_errors_km(home.store, each, record.heard[each.elements.satellite], days)
            for each in flyers
        ]
    return np.transpose(own)


def main(seed=1, count=200, days=14, sample=20):
    banded, flyers = scene(seed, count, days)
    clashing = [replace(each, frequency_hz=400e6 + 3e6 * place) for place, each in enumerate(banded)]
    for name, targets in (
        ("No two share a tuning", clashing),
        ("In five usual bands, where many do", banded),
    ):
        print(f"{name} (target for the worst tenth of the errors: 0.5)")
        race(targets, flyers)
        old, new = (run(rule, targets, flyers, days) for rule in (by_elevation, by_gain))
        compare(f"the filter, on {count} satellites", old.errors_km, new.errors_km)
        waits_days = [longest_wait_days(each, targets, days) for each in (old, new)]
        print("  the longest wait for a pass: {:.1f} days before, {:.1f} now".format(*waits_days))
        if targets is clashing and sample:
            # The scene's order is random.
            compare(
                f"the filter, on {sample}", *(np.array(each.errors_km)[:, :sample] for each in (old, new))
            )
            compare(
                "the real update, on the same",
                *(replayed_km(each, flyers[:sample], days) for each in (old, new)),
            )
    bound_km = worst_tenth_km(run(every_pass, banded, flyers, days).errors_km[1:])
    print(f"With a radio for each satellite, the worst tenth would be {bound_km:.2f} km")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
