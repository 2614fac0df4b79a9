"""`identify` with the true object listed and missing, beside the last release's, and on a whole catalogue.

`python -m tests.benchmarks.bench_identify [FIRST_SEED]`. Seeds under 1000 were used in development.
"""

import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from types import ModuleType

import numpy as np

from central import api
from central.estimation.doppler.identification import identify
from tests.central.homes import Operator
from tests.conftest import DATA
from tests.launches import HOME, Trial, ahead, hear, scene, without
from tests.released import COMMIT

TRIALS = 60
CONDITIONS = {
    "0.5 Hz/s of drift": {},
    "1.3 Hz/s, 5 s apart": {"drift_hz_s": 1.3, "spread_s": 0.01},
    "900 Hz of warm-up": {"warm_up_hz": 900},
    "100 Hz of noise": {"noise_hz": 100},
    "sets with no drag term": {"listed_bstar": 0.0, "unlisted_bstar": 6e-4},
    "three passes, warm-up": {"passes": 3, "warm_up_hz": 900},
}
CATALOGUE = DATA / "elements/quirks/full_catalog20240709.tle.gz"


def released_identify():
    name = f"{COMMIT}:central/estimation/doppler/identification.py"
    module = sys.modules["released"] = ModuleType("released")
    exec(subprocess.run(["git", "show", name], capture_output=True, check=True).stdout, vars(module))
    return module.identify


def tally(title, cases):
    counts, methods = Counter(), {"now": identify, "released": released_identify()}
    for sets, own, passes in cases:
        counts["all"] += 1
        for name, method in methods.items():
            for listed, given in (("present", sets), ("absent", without(sets, own))):
                if not (found := method(given, passes)).ambiguous:
                    counts[name, listed, found.candidates[0].elements.satellite == own] += 1
    print(f"{title}, {counts['all']} trials")
    for name in methods:
        present = f"{counts[name, 'present', True]} named, {counts[name, 'present', False]} wrong"
        print(f"  {name}: present {present}; absent {counts[name, 'absent', False]} named", flush=True)


def among_neighbours(sets, own, passes):
    """Real passes, with copies of the object's sets 5 to 25 s ahead and behind."""
    for each in passes:
        nearest = min(sets, key=lambda elements: abs(elements.epoch_utc_s - each.middle_utc_s))
        leads_s = (-25, -15, -7, 5, 12, 20)
        yield (
            [nearest, *(replace(ahead(nearest, lead), satellite=100 + lead) for lead in leads_s)],
            own,
            [each],
        )


def among_strangers(catalogue, sets, own, passes):
    """Real passes, with a quarter of a real catalogue moved to their day."""
    shift_s = np.median([each.epoch_utc_s for each in catalogue])
    for each in passes:
        moved = [
            replace(other, epoch_utc_s=other.epoch_utc_s + each.middle_utc_s - shift_s)
            for other in without(catalogue[::4], own)
        ]
        yield [*sets, *moved], own, [each]


def whole_catalogue(catalogue, folder):
    own = next(
        each
        for each in catalogue
        if each.satellite < 70000 and 15.1 < each.mean_motion_rev_day < 15.2 and each.inclination_deg > 97
    )
    passes = hear(own, Trial(passes=5), np.random.default_rng(0))
    (folder / "curves.tdm").write_text(api.format_doppler(passes, 1))
    (folder / "sites.csv").write_text(
        f"name,latitude,longitude,height\nHome,{HOME.latitude_deg},{HOME.longitude_deg},10"
    )
    start_s = time.process_time()
    found = Operator(folder).json(
        "identify", folder / "curves.tdm", "--elements", CATALOGUE, "--sites", folder / "sites.csv"
    )
    whole_s, start_s = time.process_time() - start_s, time.process_time()
    api.read_elements(CATALOGUE)
    ratio = whole_s / (time.process_time() - start_s)
    print(f"{len(catalogue)} sets, {len(passes)} passes of {own.satellite}: {found['reason']}")
    print(f"  {whole_s:.1f} s of CPU (10), {ratio:.1f} times the reading of the file")


def main(first_seed=1000):
    catalogue = api.read_elements(CATALOGUE)
    with tempfile.TemporaryDirectory() as folder:
        whole_catalogue(catalogue, Path(folder))
    delfi = DATA / "doppler/delfi-c3"
    sets = api.read_elements(delfi / "reference.tle")
    passes = api.read_doppler(delfi.glob("*.dat"), sites=delfi / "sites.txt")
    tally("Delfi-C3, real, among neighbours", among_neighbours(sets, 32789, passes))
    tally("Delfi-C3, real, among strangers", among_strangers(catalogue, sets, 32789, passes))
    for number, (title, changes) in enumerate(CONDITIONS.items()):
        seeds = first_seed + number * TRIALS + np.arange(TRIALS)
        tally(title, (scene(Trial(objects=12, **changes), seed) for seed in seeds))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
