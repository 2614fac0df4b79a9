"""The survey in the twin: six unlisted satellites for two days, from IQ and then from drawn curves.

An argument says how many skies to draw. The run from IQ takes a quarter of an hour.
"""

import logging
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from central.correlator.archive import sigma_km
from central.store.store import Store
from central.store.survey import TEMPORARY_NUMBERS
from central.survey.run import run_survey
from central.twin import survey_sky as sky
from central.twin.network import STATIONS
from common.elements import ElementSet
from tests.references import DAY_S, utc
from tests.survey.trials import deliver, drawn, error_km, hear, owners_by_object, with_demo_clocks

DAYS, IQ_SEED, FIRST_DRAWN_SEED, DRAWN_SKIES, DECOYS = 2, 1, 10, 2, 10_000
SITES = STATIONS[0], STATIONS[2]


def start_of(seed):
    return utc(2026, 3, 1) + seed * 11.3 * DAY_S


def judge(satellites, heard, start_utc_s, decoys=()):
    """Deliver and survey a day at a time, as `serve` does, and print how each object came out."""
    before_s, end_utc_s = time.process_time(), start_utc_s + DAYS * DAY_S + 600
    truths = {each.elements.satellite: each.truth for each in satellites}
    with TemporaryDirectory() as folder:
        store = Store(Path(folder) / "store.sqlite")
        store.elements.add_imported(decoys)
        deliver(store, heard)
        for day in reversed(range(DAYS)):
            print(f"  {run_survey(store, end_utc_s - day * DAY_S)}")
        owners = owners_by_object(store, heard)
        waiting, found, wrong, errors_km = owners.pop(None, {}), [], 0, []
        for number, counts in sorted(owners.items()):
            ((owner, count),) = counts.most_common(1)
            found.append(owner)
            wrong += counts.total() - count * (owner is not None and number in TEMPORARY_NUMBERS)
            record = store.elements.in_force(number)
            errors_km.append(error_km(record.elements, truths[owner], end_utc_s) if record and owner else 1e9)
            sigma = f"{sigma_km(record, end_utc_s):.1f}" if record else "none"
            print(f"  {number}: tracks {dict(counts)}, error {errors_km[-1]:.1f} km, sigma {sigma}")
        store.close()
    print(
        f"  {sum(found.count(each) == 1 for each in truths)} satellites have one object (target 6), "
        f"worst error {max(errors_km, default=0):.1f} km (target 10), {wrong} wrong tracks (target 0); "
        f"of {len(heard)} tracks, {sum(each.owner is None for each in heard)} are false "
        f"and {dict(waiting)} wait; {time.process_time() - before_s:.0f} s of CPU time",
        flush=True,
    )


def judge_both(satellites, heard, start_utc_s):
    print(" With the demo's clocks")
    judge(satellites, with_demo_clocks(heard), start_utc_s)
    print(" With clocks that scatter by 0.3 s from pass to pass")
    judge(satellites, heard, start_utc_s)


def from_curves(seed):
    print(f"Drawn curves, sky {seed}")
    satellites = sky.unlisted_satellites(start_of(seed), seed)
    judge_both(satellites, drawn(satellites, SITES, start_of(seed), DAYS, seed), start_of(seed))


def among_decoys(seed):
    print(f"Drawn curves, sky {seed}, with {DECOYS} other objects held")
    random, start_utc_s = np.random.default_rng(seed), start_of(seed)
    satellites = sky.unlisted_satellites(start_utc_s, seed)
    rows = random.uniform((50, 0, 0, 0, 0, 14.0), (100, 360, 0.01, 360, 360, 15.4), (DECOYS, 6)).tolist()
    decoys = [ElementSet(100 + number, start_utc_s, *row) for number, row in enumerate(rows)]
    judge(
        satellites, with_demo_clocks(drawn(satellites, SITES, start_utc_s, DAYS, seed)), start_utc_s, decoys
    )


def from_iq(seed):
    satellites, heard, passes = sky.unlisted_satellites(start_of(seed), seed), [], 0
    for site in SITES:
        for stretch in sky.stretches(satellites, site, start_of(seed), DAYS):
            heard += hear(stretch, site)
            passes += len(stretch.passes)
    print(f"From IQ, sky {seed}: {passes} passes")
    judge_both(satellites, heard, start_of(seed))


def main():
    logging.getLogger("central.dynamics.space_weather").setLevel(logging.ERROR)
    from_iq(IQ_SEED)
    for number in range(int(sys.argv[1]) if len(sys.argv) > 1 else DRAWN_SKIES):
        from_curves(FIRST_DRAWN_SEED + number)
    among_decoys(FIRST_DRAWN_SEED)


if __name__ == "__main__":
    main()
