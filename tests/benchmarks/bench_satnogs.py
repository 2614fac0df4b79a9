"""Curves from SatNOGS waterfalls, real and simulated, and the orbits that they give."""

import tempfile
import time
from pathlib import Path

import numpy as np
from PIL import Image

from common.arrays import rms
from tests.conftest import DATA
from tests.satnogs import real
from tests.satnogs.skies import KINDS
from tests.satnogs.trials import errors_of_kind, false_curves

SHEAR_PIXELS = 20
SEEDS, EMPTY_SEEDS = range(1000, 1020), range(3000, 3300)


def real_curves(scratch):
    numbers, started_s = real.numbers(DATA), time.process_time()
    curves = {each: real.measured(DATA, each)[0] for each in numbers}
    measured_s = time.process_time()
    for each in numbers:
        Image.open(real.folder(DATA) / f"{each}.png").convert("RGB")
    own_s, baseline_s = measured_s - started_s, time.process_time() - measured_s
    showing = [each for each in numbers if each not in real.EMPTY]
    heard = [each for each in showing if curves[each]]
    scatters_hz = np.array([real.scatter_hz(curves[each], real.record_of(DATA, each)) for each in heard])
    print(
        f"Real: {np.sum(scatters_hz < 150)} of {len(showing)} give a curve within 150 Hz (target 85 %);",
        f"median {np.median(scatters_hz):.0f} Hz, worst {scatters_hz.max():.0f} Hz",
    )
    for each in set(showing) - set(heard):
        print(f"  {each}: {real.measured(DATA, each)[1][0]}")
    print("  curves from the empty ones (target 0):", sum(bool(curves[each]) for each in real.EMPTY))
    print(f"  {own_s / len(numbers):.2f} s a picture, {own_s / baseline_s:.0f} times Pillow's unpacking")
    shares = [share for each in heard if (share := real.shear_followed(DATA, each, SHEAR_PIXELS, scratch))]
    print(
        f"  sheared by {SHEAR_PIXELS} pixels, {len(shares)} give a curve,",
        f"with {min(shares):.2f} to {max(shares):.2f}",
        f"of the shear, median {np.median(shares):.2f} (an echo of the TLE has 0)",
    )


def real_orbits(scratch):
    print(
        "Real, from a TLE moved 100 km, against the stations' TLE over the next day (targets 6 km, 3 sigma):"
    )
    for order, elements_first in (("waterfalls first", False), ("elements first", True)):
        (scratch / order).mkdir()
        for satellite, (update, errors_km) in real.correct_moved_orbits(
            DATA, scratch / order, elements_first
        ).items():
            print(
                f"  {order:17} {real.FITTED[satellite]:8} {update['status']}, RMS {rms(errors_km):.1f} km,",
                f"worst {errors_km.max():.1f} km, sigma {update['sigma_km']:.1f} km",
            )


def simulated():
    print("Simulated, each with two nuisances: curves, and their median RMS error and error over sigma")
    for kind in KINDS:
        passes = errors_of_kind(kind, SEEDS)
        errors_hz, ratios = np.transpose([(rms(errors), rms(errors / sigmas)) for errors, sigmas in passes])
        print(
            f"  {kind:16} {len(passes)} of {len(SEEDS)}  {np.median(errors_hz):3.0f} Hz ",
            f"{np.median(ratios):.2f}; the worst {errors_hz.max():.0f} Hz",
            flush=True,
        )
    print(
        f"  curves from {len(EMPTY_SEEDS)} with one to four nuisances alone:", len(false_curves(EMPTY_SEEDS))
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        real_curves(Path(folder))
        real_orbits(Path(folder))
    simulated()


if __name__ == "__main__":
    main()
