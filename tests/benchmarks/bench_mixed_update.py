"""The daily update of a relay with no outside orbit: Jason-3's real orbit and burn, with simulated ranges."""

import tempfile
import time
from pathlib import Path

import numpy as np

from central.correlator.update import update_satellite
from central.home import Home
from central.twin.constellation import gps_constellation
from common.constants import DAY_S
from common.formats.ephemeris_files import read_ephemerides
from common.timescales import format_time, parse_time
from tests.central.correlator.mixed_scenes import RELAY, add, next_day_errors_km, relay_passes
from tests.conftest import DATA

FIRST_UTC_S, DAYS = parse_time("2019-12-01"), 14
BURN_UTC_S = parse_time("2019-12-03T15:26:37")


def main():
    (truth,) = read_ephemerides(sorted((DATA / "orbits/jason3-2019").glob("*.sp3.gz"))).values()
    gps = gps_constellation(FIRST_UTC_S - DAY_S, FIRST_UTC_S + (DAYS + 1) * DAY_S)
    quiet = []
    print("Jason-3 as a relay over Minsk: real orbit, simulated ranges with 25 m of noise every 20 s")
    with tempfile.TemporaryDirectory() as folder, Home.create(Path(folder)) as home:
        home.store.gnss.add(gps, "twin")
        for at_utc_s in FIRST_UTC_S + DAY_S * np.arange(1, DAYS + 1):
            add(home.store, relay_passes(truth, gps, at_utc_s - DAY_S, at_utc_s, mask_deg=15))
            started_s = time.process_time()
            update = update_satellite(home.store, RELAY, float(at_utc_s))
            cpu_s = time.process_time() - started_s
            tle_km, own_km = next_day_errors_km(home.store, update, truth)
            if update.status == "kept" or update.manoeuvre_utc_s or 0 < BURN_UTC_S - at_utc_s < DAY_S:
                print(
                    f"  {format_time(at_utc_s)[:10]} {update.status}, TLE {tle_km:.2f} km,"
                    f" stated {update.sigma_km:.2f}"
                )
                print(f"    {update.reason}")
            else:
                quiet.append(
                    (tle_km, update.sigma_km, 1000 * own_km, 1000 * update.numerical_sigma_km, cpu_s)
                )
    tle_km, tle_sigma_km, own_m, own_sigma_m, cpu_s = np.array(quiet).T
    print(f"  {len(quiet)} quiet days, RMS over the next day, median and worst, and the median stated:")
    print(f"    TLE {np.median(tle_km):.2f} and {tle_km.max():.2f} km, stated {np.median(tle_sigma_km):.2f}")
    print(
        f"    numerical {np.median(own_m):.1f} and {own_m.max():.1f} m, stated {np.median(own_sigma_m):.1f}"
    )
    print(f"    {np.median(cpu_s):.1f} s of CPU an update")
    print(f"  The logged burn: {format_time(BURN_UTC_S)}, +0.0048 m/s")


if __name__ == "__main__":
    main()
