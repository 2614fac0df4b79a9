"""The numerical model against satkit: agreement over a day, and speed over a month."""

import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np

from central.dynamics import atmosphere, sky
from central.dynamics.force_model import Force, ForceModel, ForceTerm, pieces
from central.dynamics.numerical_orbit import NumericalOrbit
from common.timescales import parse_time
from tests.central.dynamics.second_opinion import ORBITS, satkit_propagate, satkit_states_gcrf, worst_m

EPOCH = parse_time("2022-01-01")
DATES = ("2008-08-31", "2019-12-04", "2022-01-01", "2023-03-20", "2025-07-10")
EQUAL_ACCURACY_M = 1.0
FIRST_USE = """
import numpy as np
from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
forces = ForceModel(terms=tuple(ForceTerm(force, 1e-9) for force in Force))
NumericalOrbit(1.6e9, [7000, 0, 0, 0, 5, 5.6], forces).states_and_partials_itrf(np.array([1.6e9 + 9000]))
"""


def timed(work, runs=2):
    """The result, and the least CPU time."""
    seconds = []
    for _ in range(runs):
        start = time.process_time()
        result = work()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def agreement():
    print(f"Worst distance from satkit in a day, on {len(DATES)} dates, 70x70, no drag (target 1 m)")
    alone = ForceModel(70, sun_and_moon=False, solid_tides=False, relativity=False)
    models = {
        "gravity": alone,
        "with Sun and Moon": replace(alone, sun_and_moon=True),
        "and tides": ForceModel(70),
    }
    for name, state in ORBITS.items():
        cells = []
        for label, forces in models.items():
            distances_m = []
            for epoch in map(parse_time, DATES):
                orbit, times = NumericalOrbit(epoch, state, forces), epoch + np.linspace(0, 86_400, 289)
                distances_m.append(worst_m(orbit.states_gcrf(times), satkit_states_gcrf(orbit, times)))
            cells.append(f"{label} {max(distances_m):.3f} m")
        print(f"  {name:14} {', '.join(cells)}")


def month():
    print("30 days, 500 km, 16x16, Sun and Moon, drag, transition matrix; errors against each one's own best")
    orbit = NumericalOrbit(EPOCH, ORBITS["500 km"], ForceModel(16, terms=(ForceTerm(Force.DRAG, 0.01),)))
    times = EPOCH + np.linspace(0, 30 * 86_400, 721)

    def ours():
        sky._day_polynomials.cache_clear()
        atmosphere._interval_indices.cache_clear()
        return replace(orbit).states_and_partials_gcrf(times)[0]

    states, ours_s = timed(ours, 3)
    # Windows with no force in them make the steps four times shorter.
    cuts = tuple(
        replace(term, fitted=False) for term in pieces(Force.CROSS, np.arange(EPOCH, times[-1], 540))
    )
    finest = replace(orbit, forces=replace(orbit.forces, terms=orbit.forces.terms + cuts), tolerance_km=1e-9)
    error_m = worst_m(states[-1:], finest.states_gcrf(times[-1:]))
    print(f"  orbeacon        {ours_s:5.2f} s, error {error_m:6.2f} m")
    best_m = satkit_propagate(orbit, times[-1], 1e-14).pos
    for tolerance in (1e-8, 1e-10, 1e-11, 1e-12, 1e-13):
        result, theirs_s = timed(lambda each=tolerance: satkit_propagate(orbit, times[-1], each, True))
        error_m = np.linalg.norm(result.pos - best_m)
        ratio = theirs_s / ours_s
        print(f"  satkit at {tolerance:.0e} {theirs_s:5.2f} s, error {error_m:6.2f} m: {ratio:.1f}x our time")
        if error_m <= EQUAL_ACCURACY_M:
            break
    print(f"  speed with both within {EQUAL_ACCURACY_M:g} m: {ratio:.1f}x satkit (target 2x)")


def first_use():
    with tempfile.TemporaryDirectory() as cache:
        seconds = [resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime]
        for _ in range(2):
            subprocess.run(
                [sys.executable, "-c", FIRST_USE], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
            )
            seconds.append(resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime)
    cold_s, warm_s = np.diff(seconds)
    print(f"First use, compiling: {cold_s:.1f} s, {cold_s / warm_s:.0f}x the next process's {warm_s:.1f} s")


def main():
    agreement()
    month()
    first_use()


if __name__ == "__main__":
    main()
