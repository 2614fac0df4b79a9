"""Jason-3 as a reference: NORAD's real TLEs, and curves of its real orbit that were simulated elsewhere."""

import numpy as np

from common.timescales import parse_time
from tests.central.homes import Operator
from tests.clocks.scenes import Clock
from tests.doppler_data import JASON3, unpack_jason3

_FIRST_MJD, _UNIX_MJD = 58821, 40587
CLOCKS = Clock(2.0, 0.05), Clock(-1.2, -0.1, 0.1), Clock(3.0, 0.0, step=(3.5, -1.5))


def misses_s(data, kind, folder, days):
    """After an update on each of those days from 4 December 2019, each clock's miss and its sigma."""
    curves, operator = unpack_jason3(data, kind, folder), Operator(folder / "home")
    numbers = [
        int(line.split()[0]) for line in (curves / "sites.txt").read_text().splitlines() if line[0] != "#"
    ]
    clocks, paths = dict(zip(numbers, CLOCKS, strict=True)), []
    for path in curves.glob("*.dat"):
        rows = np.loadtxt(path)
        if rows[0, 0] < _FIRST_MJD + max(days):
            rows[:, 0] += clocks[int(rows[0, 3])](rows[:, 0] - _FIRST_MJD) / 86400
            np.savetxt(path, rows, "%.10f %.3f %.3f %d")
            paths.append(path)
    operator("init")
    operator("import", "sites", curves / "sites.txt")
    operator("import", "elements", data / "orbits/jason3-2019/Jason-3_19328-20008.tle")
    operator("import", "doppler", *paths, "--sat", JASON3)
    operator("track", JASON3, "--frequency", 399.92e6, "--reference")
    number_of = {entry["name"]: entry["number"] for entry in operator.json("list", "stations")}
    found = []
    for day in days:
        operator("update", "--at", str(np.datetime64("2019-12-04") + day))
        for entry in operator.json("list", "clocks"):
            knot = entry["curve"][-2]
            true_s = clocks[number_of[entry["station"]]](
                parse_time(knot["time"]) / 86400 + _UNIX_MJD - _FIRST_MJD
            )
            found.append((knot["error_s"] - true_s, knot["sigma_s"]))
    return operator, np.array(found)
