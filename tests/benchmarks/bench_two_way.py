"""Two-way range: simulated ranges to the real Jason-3 orbit, and W3B's real ranges and angles."""

import math
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from central.estimation.pass_fit import overall_rms
from common.arrays import rms
from tests import two_way_data as cases
from tests.conftest import DATA

# Each run has its own seed and its own two days, none of them those of the tests.
RUNS, FIRST_SEED = 12, 100


def jason3(command, rates=False):
    started_s, trials = time.process_time(), []
    for run in range(RUNS):
        first_utc_s = cases.FIRST_UTC_S + 2 * (run + 1) * cases.DAY_S
        with TemporaryDirectory() as folder:
            trials.append(
                cases.jason3_trial(DATA, Path(folder), FIRST_SEED + run, first_utc_s, command, rates)
            )
    misses_m, stated_m, scores = zip(*trials, strict=True)
    errors_m, scores = np.array(list(map(rms, misses_m))), np.concatenate(scores)
    print(
        f"Jason-3 by {command}{', with rates' * rates}: {np.median(errors_m):.1f} m RMS, "
        f"{errors_m.max():.1f} in the worst of {RUNS} runs and {max(map(max, misses_m)):.1f} at the worst "
        f"moment (target 15); stated {np.median(stated_m):.1f}\n"
        f"  biases: {rms(scores):.2f} sigma RMS, worst {np.abs(scores).max():.2f} (target 3); "
        f"{(time.process_time() - started_s) / RUNS:.1f} s a run"
    )


def w3b():
    with TemporaryDirectory() as folder:
        found, plain_rms_m = cases.fit_w3b(DATA, Path(folder))
    ranges_m, angles_arcsec = (
        overall_rms(fit for fit in found.passes if fit.observation.kind == kind)
        for kind in ("two-way-range", "angles")
    )
    push_m_s2, sigma_m_s2 = (math.hypot(*axes) for axes in zip(*found.orbit.estimate.pushes(), strict=True))
    print(
        f"W3B: {plain_rms_m:.2f} m RMS with one bias a station (target 4.4), {ranges_m:.2f} m postfit; "
        f"angles {angles_arcsec / 3600:.4f}°; push {push_m_s2:.2g} ± {sigma_m_s2:.1g} m/s²"
    )


def main():
    jason3("fit")
    jason3("update")
    jason3("fit", rates=True)
    w3b()


if __name__ == "__main__":
    main()
