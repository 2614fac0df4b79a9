"""The whole demo on several dates: each update's error beside its sigma. An argument says how many."""

import logging
import resource
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from central.twin.demo import run_demo
from common.arrays import rms
from common.timescales import format_time
from tests.references import DAY_S, utc

DATES = 20
# The date sets the passes' geometry and seeds everything that is random.
FIRST_UTC_S, STEP_S = utc(2026, 1, 10), 17.3 * DAY_S


def cpu_s():
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def one_run(now_utc_s):
    """By satellite and update: the stale TLE's error, the corrected one's, and its sigma."""
    before_s = cpu_s()
    with TemporaryDirectory() as name:
        result = run_demo(Path(name), now_utc_s, lambda _: None)
    print(f"{format_time(now_utc_s)}: {cpu_s() - before_s:.0f} s of CPU time")
    figures_km = {}
    for correction in (result.cosmos, result.cubesat):
        name = correction.satellite.stale.name
        print(f"  {name}: {correction.last.update.reason}", flush=True)
        for number, day in enumerate(correction.days, 1):
            errors_km = rms(day.stale_errors_km), rms(day.corrected_errors_km)
            figures_km[name, number] = *errors_km, day.update.sigma_km or np.nan
    return figures_km


def main():
    logging.getLogger("central.dynamics.space_weather").setLevel(logging.ERROR)
    dates = int(sys.argv[1]) if len(sys.argv) > 1 else DATES
    runs = [one_run(FIRST_UTC_S + number * STEP_S) for number in range(dates)]
    for name, number in runs[0]:
        stale_km, error_km, sigma_km = np.transpose([run[name, number] for run in runs])
        ratios = error_km / sigma_km
        print(
            f"{name}, update {number}: stale {np.median(stale_km):.0f} km, "
            f"corrected {np.median(error_km):.2f} (worst {error_km.max():.2f}), "
            f"sigma {np.median(sigma_km):.2f}; "
            f"error over sigma {rms(ratios):.1f} RMS (target 1), {ratios.max():.1f} at worst"
        )


if __name__ == "__main__":
    main()
