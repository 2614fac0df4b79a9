"""Our TLE fit against Orekit's batch estimator, on one of `bench_update`'s 3-day arcs.

Orekit solves the plain scipy fit's problem: six elements and an offset a pass. We also fit each pass's drift
and clock, and drag, which is why our error is the smaller.

It needs the extra `orekit` and Java 11 or later. For a short trial, give the seconds between points.
"""

import importlib.util
import sys
import tempfile
import time
from pathlib import Path

from central.correlator.update import update_satellite
from central.estimation.uncertainty import KnownOrbit, distance_km
from central.home import Home
from central.measurements.doppler import DopplerPass
from central.twin.network import BEACON_HZ
from tests.central.scenes import COSMOS, day, fill, moved, observe
from tests.fits import correct_elements, first_arc

TARGET = 200


def our_update(step_s):
    """The start, the arc, our fit of it, and the CPU time of that fit and of the whole update."""
    with tempfile.TemporaryDirectory() as folder, Home.create(Path(folder)) as home:
        fill(
            home.store, moved(COSMOS, 20), observe(COSMOS, day(0), day(5), step_s=step_s, clock_sigma_s=0.02)
        )
        # The day before warms our side up, and gives both the TLE to start from.
        start = update_satellite(home.store, COSMOS.satellite, day(4), numerical=False).elements
        passes = first_arc(home.store, COSMOS.satellite, day(5))
        began_s = time.process_time()
        ours = update_satellite(home.store, COSMOS.satellite, day(5), numerical=False).elements
        update_s = time.process_time() - began_s
    curves, began_s = [DopplerPass(each.curve, each.site) for each in passes], time.process_time()
    correction = correct_elements(KnownOrbit(start), curves)
    assert correction.published and ours != start, correction.reason
    return start, passes, correction.orbit.elements, time.process_time() - began_s, update_s


def main(step_s=1.0):
    if importlib.util.find_spec("orekit_jpype") is None:
        return print(
            "Not run: Orekit is not installed. Add it with `pip install '.[orekit]'`; it needs Java."
        )
    from jpype import JVMNotFoundException

    from tests.benchmarks.orekit_fit import prepare_fit, start_orekit

    # Before Java starts, whose threads would count in our time. The median of nine short runs.
    start, passes, ours, our_s, update_s = sorted(
        (our_update(step_s) for _ in range(9)), key=lambda run: run[-2]
    )[4]
    with tempfile.TemporaryDirectory() as tables:
        try:
            start_orekit(Path(tables))
        except JVMNotFoundException:
            return print("Not run: Orekit needs Java 11 or later, and none was found.")
        prepare_fit(start, observe(COSMOS, day(3), day(5), step_s=30, clock_sigma_s=0.02), BEACON_HZ)()
        run = prepare_fit(start, passes, BEACON_HZ)
        # Only the thread that fits, after a warm-up: Java's compiler and collector are not held against it.
        began_s = time.thread_time()
        theirs, evaluations = run()
        their_s = time.thread_time() - began_s

    our_km, their_km, start_km = (distance_km(each, COSMOS, day(5)) for each in (ours, theirs, start))
    points = sum(len(each.curve) for each in passes)
    print(f"TLE from {len(passes)} simulated passes, {points:,} points; RMS error over the next day:")
    print(f"  Start:    {start_km:.2f} km")
    print(f"  Orbeacon: {our_km:.2f} km in {our_s:.3f} s of CPU")
    print(f"  Orekit:   {their_km:.2f} km in {their_s:.1f} s, converged in {evaluations} evaluations")
    print(f"  {their_s / our_s:.0f} times as fast (target {TARGET})")
    print(f"  The whole update, database included: {update_s:.3f} s, {their_s / update_s:.0f} times")
    return None


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
