"""The daily update when one of three stations starts to deliver plausible but wrong curves."""

import tempfile
from itertools import cycle
from multiprocessing import Pool
from pathlib import Path

from tests.conftest import DATA
from tests.wrong_station import FAULTS, MIXES, replay

STATIONS = 3


def outcome(clocks, fault, station, kinds=()):
    with tempfile.TemporaryDirectory() as folder:
        result = replay(
            DATA, clocks, FAULTS[fault], Path(folder), station, days=range(2, 8 if kinds else 10), kinds=kinds
        )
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
        print("With one correct pass of other kinds, the faults, stations and clocks taking turns:")
        cases = [
            (("clocks-gps", "clocks-1s")[number % 2], fault, number % STATIONS, kinds)
            for number, (kinds, fault) in enumerate(zip(MIXES, cycle(list(FAULTS)[1:])))
        ]
        for (clocks, fault, _, kinds), row in zip(cases, pool.starmap(outcome, cases), strict=True):
            print(f"  {'+'.join(kinds):33} {clocks:10} {fault:36}", end=" ")
            print("{:5.2f} {:5.2f}  named on day {}, in {} of {}; a good station in {}".format(*row))


if __name__ == "__main__":
    main()
