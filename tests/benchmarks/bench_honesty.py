"""Error over stated sigma of numerical orbits, by kind of observation, in the arc and over the next day.

`python -m tests.benchmarks.bench_honesty [FIRST_SEED]`. Seeds under 100 were used in development.
"""

import sys
from functools import partial

import numpy as np

from central.twin.receivers import geostationary, molniya
from common.errors import OrbeaconError
from tests import honesty as scenes
from tests.conftest import DATA

MEDIAN_RANGE, WITHIN_SHARE = (0.4, 1.2), 0.98


def on(scene, *plans):
    """Each plan is a number of runs and then the scene's own arguments."""
    return [(runs, scene, arguments) for runs, *arguments in plans]


KINDS = {
    "Positions": {
        "Real, Jason-2 and 3": on(
            scenes.positions, (4, "Jason-3", 6), (4, "Jason-3", 24), (4, "Jason-3", 72), (2, "Jason-2", 24)
        ),
        "Real, GRACE-FO and B": on(
            scenes.positions, (3, "GRACE-FO", 6), (3, "GRACE-FO", 18), (2, "GRACE-B", 6)
        ),
        "Real, LAGEOS-2, GPS and GLONASS": on(scenes.positions, (3, "LAGEOS-2", 72), (10, "GPS", 24)),
    },
    "Pseudoranges": {
        "Real, GRACE-B": on(scenes.flight_pseudoranges, (5, 3), (5, 3, True)),
        "Simulated, 260 km": on(scenes.very_low_pseudoranges, (4, 6, 0.01), (2, 6, 1e-4)),
        "Simulated, high orbits": on(scenes.high_pseudoranges, (3, geostationary), (1, molniya)),
    },
    "Relay ranges": {
        "Real uplink, one pass": on(scenes.flight_relay, (12,)),
        "Simulated on real orbits": on(scenes.relay, (2, "Jason-3", 48), (3, "GRACE-FO", 24)),
    },
    "Two-way range": {
        "Simulated on real orbits": on(scenes.two_way, (4, "Jason-3", 48), (3, "GRACE-FO", 24))
    },
    "Doppler": {
        "Real, DORIS": on(scenes.doris, (1,)),
        "The same less the ionosphere": on(partial(scenes.doris, ionosphere=False), (1,)),
        "Simulated on real orbits": on(scenes.curves, (3,))
        + on(scenes.beacon, (8, "Jason-3"), (4, "GRACE-FO")),
    },
    "Angles": {
        "Real, GPS satellites": on(scenes.telescope, (3,)),
        "Simulated": on(scenes.angles, (20,)),
        "Simulated, bursts of timing error": on(scenes.angles, (24, True)),
    },
}


def measure(plans, first_seed):
    """Shape (fits, 2, 2): in the arc and ahead, the error and the sigma in km. NaN with no truth."""
    rows = []
    for place, (runs, scene, arguments) in enumerate(plans):
        for seed in first_seed + 100 * place + np.arange(runs):
            try:
                estimate, truth = scene(DATA, int(seed), *arguments)
            except OrbeaconError as error:
                print(f"    seed {seed} gave no orbit: {error}")
                continue
            rows.append(
                [scenes.error_and_sigma_km(estimate, truth, ahead) or (np.nan,) * 2 for ahead in (0, 1)]
            )
    return np.array(rows)


def show(name, rows, is_judged=False):
    line = f"{name:38}{len(rows):4}"
    for errors_km, sigmas_km in rows.transpose(1, 2, 0):
        ratios = (errors_km / sigmas_km)[np.isfinite(errors_km)]
        median, within = np.median(ratios), np.mean(ratios <= 3)
        is_met = MEDIAN_RANGE[0] <= median <= MEDIAN_RANGE[1] and within >= WITHIN_SHARE
        last = ("met" if is_met else "MISSED") if is_judged else f"{1000 * np.nanmedian(errors_km):.3g}"
        line += f" |{median:7.2f}{ratios.max():6.2f}{within:7.0%}{last:>9}"
    print(line, flush=True)


def main(first_seed=1000):
    print(f"Error over sigma. Target: a median in {MEDIAN_RANGE}, and {WITHIN_SHARE:.0%} of fits within 3.")
    print(f"{'':42} |{'in the arc':^29} |{'over the next day':^29}")
    print(f"{'':38}fits" + " | median worst within  error m" * 2)
    for kind, groups in KINDS.items():
        found = []
        for name, plans in groups.items():
            found.append(measure(plans, first_seed))
            show(f"  {name}", found[-1])
        show(kind, np.concatenate(found), is_judged=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
