"""Images of simulated ionospheres beside their truth, and the command's time and memory."""

import os
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from central.ionosphere.image import make_image
from common.errors import OrbeaconError
from tests.commands import SERVER
from tests.ionosphere.skies import KAMCHATKA, Sky, judge, observe, write_files

# Nothing was tuned on these.
FIRST_SEED = 400
ASIDE_DEG = (0.0, 4.0, -7.0, 10.0)


def campaign(title, sites, draws, restless=False):
    rows = []
    for seed in range(FIRST_SEED, FIRST_SEED + draws):
        sky = Sky.draw(seed, restless)
        _, tracks, _ = observe(sky, sites, seed, ASIDE_DEG[seed // 2 % 4])
        try:
            rows.append(judge(make_image(1, tracks), sky, tracks))
        except OrbeaconError as error:
            print(f"Seed {seed} has no image: {error}")
    print(f"{title}, {len(rows)} of {draws} draws: median, least and greatest")
    for name in rows[0]:
        print(
            f"  {name:16}",
            *(f"{each:7.3f}" for each in np.percentile([row[name] for row in rows], [50, 0, 100])),
        )


def cost():
    matrix, start_s = np.random.default_rng(0).normal(size=(2000, 2000)), time.process_time()
    np.linalg.inv(matrix)
    baseline_s = time.process_time() - start_s
    with TemporaryDirectory() as name:
        folder, (elements, tracks, _) = Path(name), observe(Sky.draw(FIRST_SEED), step_s=1.0)
        command = [*SERVER, *write_files(folder, elements, tracks), "--out", folder / "image.nc", "--json"]
        for title, more in (("The command", []), ("With a picture", ["--plot", folder / "image.png"])):
            with subprocess.Popen([*command, *more], stdout=subprocess.DEVNULL) as child:
                _, status, usage = os.wait4(child.pid, 0)
            assert status == 0
            cpu_s = usage.ru_utime + usage.ru_stime
            print(
                f"{title}: {cpu_s:.1f} s (target 5), {cpu_s / baseline_s:.1f} times the inverse of a "
                f"2000 by 2000 matrix, and {usage.ru_maxrss / 1024:.0f} MB (target 500)"
            )


def main():
    cost()
    print("Targets for five stations: vertical 0.02, density 0.15, trough 0.3°, and 0.9 within 2 sigma.")
    campaign("Five stations", KAMCHATKA, 20)
    campaign("Five stations, a sky that moves and changes with longitude", KAMCHATKA, 10, restless=True)
    campaign("Paratunka and Milkovo", KAMCHATKA[1:3], 10)


if __name__ == "__main__":
    main()
