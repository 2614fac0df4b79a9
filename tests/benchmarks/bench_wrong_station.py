"""The daily update when one of three stations starts to deliver plausible but wrong curves."""

import tempfile
from pathlib import Path

from tests.conftest import DATA
from tests.wrong_station import FAULTS, replay


def main():
    for clocks, target in (("clocks-gps", "0.7 and 2"), ("clocks-1s", "1.5 and 5")):
        print(f"Jason-3, simulated, {clocks}: median daily RMS and worst point (targets {target} km)")
        for number, (name, spoil) in enumerate(FAULTS.items()):
            with tempfile.TemporaryDirectory() as folder:
                result = replay(DATA, clocks, spoil, Path(folder), station=number % 3)
            flags = result.flagged[2:]
            named = f"named on day {flags.index(True) + 1}" if any(flags) else "NOT named"
            print(
                f"  {name:36} {result.median_km:5.2f} {result.worst_km:5.2f}  {named}, in {sum(flags)} of "
                f"{len(flags)} updates; a good station named in {sum(result.wronged)}",
                flush=True,
            )


if __name__ == "__main__":
    main()
