"""Orbits from carrier phase: DORIS's real phase, and simulated phase on the real Jason-3 orbit."""

import time
from dataclasses import replace

import numpy as np

from common.sites import DEFAULT_CLOCK_SIGMA_S
from tests import phase_data, two_way_data
from tests.conftest import DATA

# Each run has its own seed and first day, and no seed is one that the fit was developed on.
FIRST_SEED, DORIS_LOW_HZ = 100, 401.25e6
_USUAL = phase_data.Link(step_s=5.0)
_POORER = replace(_USUAL, drift_in_300_s=1e-9, walk_in_300_s=5e-10, white_at_1_s=1e-10, pass_offset=3e-8)
# Days, runs and link.
SIMULATED = {
    "four days, as `update` fits": (4, 8, _USUAL),
    "two days": (2, 8, replace(_USUAL, step_s=1.0)),
    "one day": (1, 6, _USUAL),
    "two days, poorer oscillators": (2, 3, _POORER),
}


def report(name, scenes):
    elements, rows, seconds = two_way_data.stale_elements(DATA, 0), [], []
    for passes in scenes:
        started_s = time.process_time()
        found = phase_data.fit(passes, elements)
        seconds.append(time.process_time() - started_s)
        if found.orbit:
            rows.append([phase_data.error_and_sigma_m(DATA, found, ahead) for ahead in (False, True)])
    print(f"{name}: {len(rows)} of {len(seconds)} published, {np.median(seconds):.1f} s each")
    for span, (errors_m, sigmas_m) in zip(("arc", "next day"), np.transpose(rows, (1, 2, 0)), strict=True):
        ratios = errors_m / sigmas_m
        print(
            f"  {span}: {np.median(errors_m):.1f} m in the median and {errors_m.max():.1f} at worst; "
            f"over sigma {np.median(ratios):.2f}, from {ratios.min():.2f} to {ratios.max():.2f}",
            flush=True,
        )


def doris():
    for name, band_hz in (("both bands", None), ("401 MHz", DORIS_LOW_HZ)):
        passes = phase_data.doris_passes(DATA, band_hz)
        report(f"DORIS, {name}", [passes])
        report("  with no clock sigma", [phase_data.doris_passes(DATA, band_hz, DEFAULT_CLOCK_SIGMA_S)])
        sites = dict.fromkeys(site for _, site in passes)
        report("  less one station", ([own for own in passes if own[1] != site] for site in sites))


def far_east():
    orbit = two_way_data.jason3_orbit(DATA)
    for name, (days, runs, link) in SIMULATED.items():
        firsts_utc_s = two_way_data.FIRST_UTC_S + two_way_data.DAY_S * np.linspace(0, 24, runs).round()
        scenes = (
            phase_data.simulate(orbit, FIRST_SEED + run, first_utc_s, days, link)
            for run, first_utc_s in enumerate(firsts_utc_s)
        )
        report(f"Far East, {name}", scenes)


def main():
    doris()
    far_east()


if __name__ == "__main__":
    main()
