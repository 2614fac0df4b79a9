"""The campaign of troubles: how often a TLE's error lies within its stated sigma, and what is reported."""

import logging
import time
from dataclasses import replace
from multiprocessing import Pool

import numpy as np

from tests.troubles import campaign
from tests.troubles.scenes import HIGH_ORBITS, TROUBLES, draw

FIRST_SEED = 2000
RUNS = dict.fromkeys(TROUBLES, 12) | {"quiet": 30, "burn": 30, "re-entry": 16}


def run(trouble, seed):
    logging.disable(logging.WARNING)
    scene = draw(trouble, seed)
    days = campaign.replay(scene)
    return replace(scene, truth=replace(scene.truth, position_itrf_km=None), curves=[]), days


def cpu_s(orbit):
    """A mean update, with the same seeds and so the same number of stations for every orbit."""
    scenes = [draw("quiet", seed, orbit, days=6) for seed in range(FIRST_SEED, FIRST_SEED + 3)]
    campaign.replay(replace(scenes[0], days=1))
    started_s = time.process_time()
    return sum(len(campaign.replay(scene)) for scene in scenes) ** -1 * (time.process_time() - started_s)


def print_coverage(name, runs):
    days = [day for _, own in runs for day in own if day.ratio is not None]
    ratios = np.array([day.ratio for day in days])
    within = " ".join(f"{np.mean(ratios < sigmas):6.1%}" for sigmas in (1, 2, 3))
    silent = sum(day.ratio > 10 and not day.warned for day in days)
    print(f"  {name:16} {len(days):5} {within} {np.median(ratios):6.2f} {silent:5}")


def print_manoeuvres(runs):
    reports = [(scene, *campaign.first_report(scene, days)) for scene, days in runs["burn"]]
    groups = {
        "any": lambda size: True,
        "0.1 m/s or more along the track": lambda size: abs(size[1]) >= 0.1,
        "the rest, of 2 m/s or more": lambda size: abs(size[1]) < 0.1 and np.linalg.norm(size) >= 2,
        "the rest, smaller": lambda size: abs(size[1]) < 0.1 and np.linalg.norm(size) < 2,
    }
    for name, holds in groups.items():
        taken = [updates for scene, _, updates in reports if holds(scene.size)]
        print(f"Burns reported within two updates, {name}: {sum(n <= 2 for n in taken)} of {len(taken)}")
    misses = [
        [
            abs(update.manoeuvre_utc_s - scene.onset_utc_s) / update.burn["time_sigma_s"],
            *(
                abs(true - update.burn["delta_v_m_s"][axis]) / update.burn["delta_v_sigma_m_s"][axis]
                for true, axis in zip(scene.size, ("radial", "along", "cross"), strict=True)
            ),
        ]
        for scene, update, _ in reports
        if update and update.burn["thrust_m_s_day"] is None
    ]
    print(
        f"Of {len(misses)}, time, radial, along and cross within 3 sigma:", (np.array(misses) < 3).sum(axis=0)
    )
    told = sum(any("thrusting" in day.codes for day in days) for _, days in runs["thrust"])
    print(f"Thrusts reported as such: {told} of {len(runs['thrust'])}")


def main():
    with Pool() as pool:
        jobs = [(name, FIRST_SEED + number) for name, count in RUNS.items() for number in range(count)]
        every = pool.starmap(run, jobs, chunksize=1)
        orbits = {"low": (600, 620, 98), **HIGH_ORBITS}
        cpus_s = dict(zip(orbits, pool.map(cpu_s, orbits.values(), chunksize=1), strict=True))
    runs = {name: [pair for pair in every if pair[0].trouble == name] for name in RUNS}
    print("Simulated by satkit. Days, shares within 1, 2 and 3 sigma, median ratio, over 10 sigma unwarned")
    print("(targets: 98 % within 3 sigma, and 95 % in each trouble; a quiet median of 0.4 to 1.2; never)")
    for name, own in {**runs, "all": every}.items():
        print_coverage(name, own)
    for name, holds in (("all", lambda scene: True), ("low", lambda scene: scene.apogee_km < 3000)):
        days = [day for scene, own in runs["quiet"] if holds(scene) for day in own]
        published = np.mean([day.update.status == "published" for day in days])
        print(f"Quiet days published, {name} orbits: {published:.1%} (target 97 %)")
    updates = sum(len(days) for _, days in every)
    for name, count in (("manoeuvres", campaign.false_manoeuvres), ("blame", campaign.false_blames)):
        found = [(scene.trouble, scene.seed) for scene, days in every for _ in count(scene, days)]
        print(f"False {name}: {len(found)} in {updates} updates (target under 1 in 1000)", sorted(set(found)))
    print_manoeuvres(runs)
    held = [campaign.windows_held(*pair) for pair in runs["re-entry"]]
    last = sum(own[-1] for own in held if own)
    print(
        f"Re-entry windows that hold the fall (target 90 %): the last in {last} of {len(held)} runs,", end=" "
    )
    print(f"and {sum(map(sum, held))} of all {sum(map(len, held))}")
    late = sum(
        day.update.status == "published" and day.update.at_utc_s > scene.truth.down_utc_s
        for scene, days in every
        for day in days
    )
    print(f"Orbits published after the fall: {late}")
    print(f"CPU of an update against a low orbit's {cpus_s['low']:.2f} s (target 3):")
    print("  " + ", ".join(f"{name} {cpus_s[name] / cpus_s['low']:.1f}" for name in HIGH_ORBITS))
    worst = sorted(
        ((day.ratio, scene.trouble, scene.seed) for scene, days in every for day in days if day.ratio),
        reverse=True,
    )
    print("The worst days:", ", ".join(f"{ratio:.1f} ({name} {seed})" for ratio, name, seed in worst[:12]))


if __name__ == "__main__":
    main()
