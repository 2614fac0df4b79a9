"""The figures of docs/doppler.md, on the public data."""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from common.timescales import format_time, parse_time
from tests.central.homes import Operator
from tests.conftest import DATA
from tests.doppler_data import (
    FOX_SITE,
    delfi_daily_errors_km,
    launch_arguments,
    oem_errors_km,
    replay_delfi,
    replay_jason3,
    rms,
)
from tests.references import DAY_S, jason3_errors_km, utc


def running_check(updates):
    """Each check beside the real error, over that day, of the TLE that it scored."""
    scored = [(old, new["check"]) for old, new in pairwise(updates) if new["check"]]
    real_km = [
        rms(jason3_errors_km(DATA, old["line1"], old["line2"], parse_time(old["at"]))) for old, _ in scored
    ]
    seen_km, noise_km, stated_km, scores = (
        np.array([check[key] for _, check in scored])
        for key in ("error_km", "uncertainty_km", "sigma_km", "sigmas")
    )
    print(
        f"  {len(scored)} checks, RMS: real {rms(real_km):.2f} km, by the passes {rms(seen_km):.2f} km, "
        f"uncertainty {rms(noise_km):.2f} km, stated {rms(stated_km):.2f} km; within 1, 2, 3 sigma:",
        *(f"{np.mean(scores <= count):.0%}" for count in (1, 2, 3)),
    )


def daily_updates(folder):
    for clocks, target in (("clocks-1s", "1.5 and 5"), ("clocks-gps", "0.7 and 2")):
        replay = replay_jason3(DATA, clocks, folder / clocks)
        print(
            f"Jason-3, simulated, {clocks}: median {replay.median_km:.2f} km, "
            f"worst point {replay.worst_km:.2f} km (targets {target}); "
            f"error / sigma {replay.error_over_sigma:.2f} (0.5 to 2)"
        )
        running_check(replay.updates)
    operator, updates = replay_delfi(DATA, folder)
    errors_km = delfi_daily_errors_km(DATA, updates)
    rejected = [
        each["start"][:16] for each in operator.json("list", "observations") if each["verdict"] == "rejected"
    ]
    print(
        f"Delfi-C3, real: median {np.median(errors_km):.2f} km, worst day {max(errors_km):.2f} km (4 and 10)"
    )
    print(f"  rejected: {', '.join(rejected)}")


def identification(folder):
    orbeacon, launch = Operator(folder), DATA / "doppler/2019-084/catalogue_tles.tle"
    smog_p = launch_arguments(DATA, "437.1[45]")
    (folder / "fitted.tle").write_text(
        orbeacon("fit", "doppler", *smog_p, "--elements", launch, "--sat", 44827).stdout
    )
    (fitted,) = orbeacon.json("identify", *smog_p, "--elements", folder / "fitted.tle")["candidates"]
    print(f"SMOG-P, real, fitted from 44827: {fitted['rms_hz']:.0f} Hz RMS with an offset a pass (110)")
    print(f"  {orbeacon.json('identify', *smog_p, '--elements', launch)['reason']}")
    (folder / "site.csv").write_text(FOX_SITE)
    fox = DATA / "doppler/fox-1d"
    found = orbeacon.json(
        "identify",
        max(fox.glob("*.csv")),
        "--elements",
        fox / "pslv40_st.tle",
        "--sites",
        folder / "site.csv",
    )
    print(f"Fox-1D, real: {found['reason']}")


def numerical_arcs(folder):
    curves, out, errors_m, sigmas_m = folder / "clocks-gps/clocks-gps", folder / "orbit.oem", [], []
    for end_utc_s in utc(2019, 12, 7) + 3 * DAY_S * np.arange(9):
        first, last = (format_time(each)[:10] for each in (end_utc_s - 3 * DAY_S, end_utc_s))
        fit = Operator(folder).json(
            *("fit", "doppler", *(each for each in curves.glob("*.dat") if first <= each.name < last)),
            *("--elements", DATA / "doppler/jason3-simulated/start.tle", "--sites", curves / "sites.txt"),
            *(
                "--clock-sigma",
                0.001,
                "--model",
                "numerical",
                "--out",
                out,
                "--predict-to",
                format_time(end_utc_s + DAY_S),
            ),
        )
        errors_m.append(round(1000 * rms(oem_errors_km(DATA, out, end_utc_s))))
        sigmas_m.append(1000 * fit["sigma_km"])
    print(f"Jason-3, simulated, numerical, nine 3-day arcs: {errors_m} m over the next day (100)")
    print(f"  RMS {rms(errors_m):.0f} m, stated {rms(sigmas_m):.0f} m")


def main():
    with tempfile.TemporaryDirectory() as folder:
        for part in (daily_updates, identification, numerical_arcs):
            part(Path(folder))


if __name__ == "__main__":
    main()
