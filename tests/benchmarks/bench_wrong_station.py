"""The daily update when one of three stations starts to deliver plausible but wrong curves."""

import tempfile
from multiprocessing import Pool
from pathlib import Path

from tests.conftest import DATA
from tests.wrong_station import FAULTS, replay

STATIONS = 3


def outcome(clocks, fault, station):
    with tempfile.TemporaryDirectory() as folder:
        result = replay(DATA, clocks, FAULTS[fault], Path(folder), station)
    flags = result.flagged[2:]
    day = str(flags.index(True) + 1) if any(flags) else "never"
    return result.median_km, result.worst_km, day, sum(flags), len(flags), sum(result.wronged)


def main():
    with Pool() as pool:
        for clocks, target in (("clocks-gps", "0.7 and 2"), ("clocks-1s", "1.5 and 5")):
            print(f"Jason-3, simulated, {clocks}, with each station in turn at fault:")
            print(f"the worst one's median daily RMS and worst point (targets {target} km)")
            cases = [(clocks, fault, station) for fault in FAULTS for station in range(STATIONS)]
            outcomes = iter(pool.starmap(outcome, cases))
            for fault in FAULTS:
                rows = [next(outcomes) for _ in range(STATIONS)]
                medians_km, worst_km, days, named, updates, wronged = zip(*rows, strict=True)
                print(
                    f"  {fault:36} {max(medians_km):5.2f} {max(worst_km):5.2f}  named on day",
                    f"{'/'.join(days)}, in {sum(named)} of {sum(updates)} updates;",
                    f"a good station named in {sum(wronged)}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
