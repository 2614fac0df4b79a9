"""Orbits from Doppler alone, on real and random satellites, and first corrections from one pass.

`python -m tests.benchmarks.bench_launch --orbits N` tries another number of random orbits.
"""

import argparse
import time
from itertools import pairwise

import numpy as np

from central import api
from central.estimation.uncertainty import distance_km
from tests.central.scenes import moved
from tests.conftest import DATA
from tests.doppler_data import launch_arguments
from tests.launch_scenes import (
    AGES_DAYS,
    delfi_error_km,
    first_pass_scene,
    random_scene,
    rise_error_s,
    smog_error_km,
)

# The development used other seeds.
FIRST_SEED, FIRST_PASSES = 3000, 30
# An orbit this far off, and outside its sigma, is another solution and not a poor estimate of the right one.
WRONG_KM = 150


def real():
    *files, _, sites = launch_arguments(DATA, "437.1[45]")
    fit = api.fit_doppler(files, sites=sites)
    print(f"SMOG-P: {smog_error_km(DATA, fit.elements):.1f} ± {fit.sigma_km:.1f} km (target 25 and 3 sigma)")
    folder = DATA / "doppler/delfi-c3"
    for first in range(1, 8):
        files = [path for day in range(first, first + 4) for path in folder.glob(f"2020-04-{day:02}*.dat")]
        fit = api.fit_doppler(files, sites=folder / "sites.txt")
        error_km = delfi_error_km(DATA, fit.elements)
        print(f"Delfi-C3 from {first} April: {error_km:.1f} km, sigma {fit.sigma_km:.1f} (target 15)")


def real_first_passes():
    folder = DATA / "doppler/delfi-c3"
    sets = api.read_elements(folder / "reference.tle")
    passes, errors_s = api.read_doppler(sorted(folder.glob("*.dat")), sites=folder / "sites.txt"), []
    for number, (heard, following) in enumerate(pairwise(passes)):
        truth = min(sets, key=lambda each: abs(each.epoch_utc_s - following.middle_utc_s))
        try:
            fit = api.fit_doppler(heard, elements=moved(sets[0], 3000 * (-1) ** number))
            errors_s.append(rise_error_s(fit.elements, truth, following))
        except api.OrbeaconError:
            errors_s.append(np.inf)
    print("Delfi-C3, each pass alone from a TLE moved 3000 km: next rise off by (target 15 s)")
    print(" ", *(f"{each:.1f}" for each in errors_s))


def random_orbits(count):
    rows, refusals = [], []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        scene, before_s = random_scene(seed), time.process_time()
        try:
            fit = api.fit_doppler(scene.passes)
            found = distance_km(fit.elements, scene.truth, fit.elements.epoch_utc_s), fit.sigma_km
        except api.OrbeaconError as error:
            refusals.append(f"seed {seed}: {str(error)[:70]}")
            found = np.nan, np.nan
        rows.append((*found, time.process_time() - before_s, len(scene.sites)))
    errors_km, sigmas_km, cpu_s, stations = np.transpose(rows)
    print(f"{count} random orbits: {100 * np.mean(errors_km < 10):.1f} % within 10 km (target 95)")
    for name, own in (("one day at three stations", stations == 3), ("three days at one", stations == 1)):
        share, median_km = np.mean(errors_km[own] < 10), np.nanmedian(errors_km[own])
        print(f"  {name}: {share:.1%}, median {median_km:.1f} km, worst {np.nanmax(errors_km[own]):.0f}")
    is_over = errors_km > 3 * sigmas_km
    print(f"  wrong: {np.sum(is_over & (errors_km > WRONG_KM))} (target 0); over 3 sigma: {is_over.sum()}")
    print(f"  CPU: median {np.median(cpu_s):.1f} s, worst {cpu_s.max():.1f} s (target 20)")
    print(f"  refused: {len(refusals)}", *refusals, sep="\n    ")


def first_passes():
    for cause, age_days in [*AGES_DAYS.items(), ("period", 1)]:
        rows = []
        for seed in range(FIRST_SEED, FIRST_SEED + FIRST_PASSES):
            scene = first_pass_scene(seed, cause, age_days)
            try:
                fit = api.fit_doppler(scene.passes[0], elements=scene.old)
            except api.OrbeaconError:
                rows.append((np.inf, np.nan))
                continue
            error_km = distance_km(fit.elements, scene.truth, fit.elements.epoch_utc_s)
            rows.append((rise_error_s(fit.elements, scene.truth, scene.passes[1]), error_km / fit.sigma_km))
        errors_s, sigmas = np.transpose(rows)
        print(
            f"One pass, 3000 km off by {cause} at {age_days} days: next rise within 15 s in"
            f" {np.sum(errors_s < 15)} of {len(rows)}, median {np.median(errors_s):.1f} s,"
            f" worst {errors_s.max():.0f} s; over 3 sigma: {np.sum(sigmas > 3)}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--orbits", type=int, default=200, help="how many random orbits")
    count = parser.parse_args().orbits
    if DATA.is_dir():
        real()
        real_first_passes()
    first_passes()
    random_orbits(count)


if __name__ == "__main__":
    main()
