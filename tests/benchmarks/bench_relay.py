"""The relay paper's experiment, 100 runs a case: the paper, the three steps, the joint fit and the bound."""

import numpy as np

from common.arrays import rms
from tests.conftest import DATA
from tests.fits import fit_relay
from tests.relay_data import errors_m, flight_passes, grace_gps, grace_truth, windows_round_the_world
from tests.relay_experiment import QUANTITIES, SIGMA_M, run

RUNS = 100
TARGET_RATIO = 1.2
PAPER = {700: (3.4e-5, 4.6e-5, 4.1, 2.8e-6, 0.53), 90: (2.1e-4, 7.9e-4, 85, 4.4e-5, 9.2)}


def row(name, values, spec="11.3g"):
    print(f"  {name:42}" + "".join(f"{each:{spec}}" for each in values))


def case(seconds, step_s, remark, **options):
    results = run(seconds, step_s, RUNS, **options)
    print(f"\n{seconds} s, every {step_s} s, {results.satellites:.1f} GPS satellites {remark}")
    row("RMS error", QUANTITIES, ">11")
    row("paper, every 10 s", PAPER[seconds])
    row("three steps", results.three_step)
    row("joint", results.joint)
    row("bound", results.bound)
    row("bound with delay and ionosphere known", results.bound_of_orbit)
    row("joint / least squares on the same noise", results.joint / results.ideal, "11.2f")
    return results


def verdict(name, ratios, target):
    row(name, ratios, "11.2f")
    print(f"  target: at most {target}: {'met' if ratios.max() <= target else 'MISSED'}")


def real_pseudoranges(count=36):
    passes = flight_passes(DATA, windows_round_the_world(DATA, count))
    fits = (fit_relay([each], grace_gps(DATA)).estimate for each in passes)
    error_m, stated_m = np.array([errors_m(each, grace_truth(DATA)) for each in fits]).T
    print(f"Real GRACE-B pseudoranges with a computed downlink, {count} passes one by one (target: 5 m RMS)")
    print(f"  median {np.median(error_m):.1f} m, worst {error_m.max():.1f} m")
    print(f"  RMS of error / stated sigma: {rms(error_m / stated_m):.2f}\n")


def main():
    if DATA.is_dir():
        real_pseudoranges()
    print(f"Simulated: two-body, 900 km, one station, {SIGMA_M:g} m on each range of both bands, {RUNS} runs")
    for seconds in PAPER:
        results = case(seconds, 10, "above 5°")
        verdict("joint / bound", results.joint / results.bound, TARGET_RATIO)
    results = case(700, 1, "down to the limb", gps_mask_deg=None)
    verdict("joint / paper", results.joint / np.array(PAPER[700]), 1)


if __name__ == "__main__":
    main()
