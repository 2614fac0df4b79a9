"""How soon a file just past a limit is refused, against splitting its text into lines."""

import tempfile
import time
import tracemalloc
from pathlib import Path

from common.errors import InputError
from tests.common.formats.samples import READERS

PAST = 2_000_010
FILES = {
    "CSV rows": ("curves", "time,freq\n", "2020-01-01T00:00:00,145000000\n"),
    "TDM records": ("curves", "CCSDS_TDM_VERS = 2.0\n", "RECEIVE_FREQ = 2005-159T17:41:00 -409.2\n"),
    "OEM states": ("ephemerides", "CCSDS_OEM_VERS = 2.0\n", "2017-04-11T22:31:43 7000 0 0 0 7 0\n"),
    "SP3 states": ("ephemerides", "#cP2010  7  1\n", f"PG01{1e4:14f}{1e4:14f}{1e4:14f}\n"),
    "RINEX epochs of 3 satellites": (
        "pseudoranges",
        f"{'     3.04           OBSERVATION DATA    G':60}RINEX VERSION / TYPE\n",
        "> 2020 01 01 00 00  0.0000000  0  3\n" + "G01  20000000.000\n" * 3,
    ),
}


def refuse(reader, path):
    try:
        READERS[reader](path)
    except InputError as error:
        assert "limit" in error.cause, error
    else:
        raise AssertionError(f"{path} was read")


def main():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "input"
        for name, (reader, header, row) in FILES.items():
            size = path.write_text(header + row * PAST)
            started_s = time.process_time()
            path.read_text().splitlines()
            split_s = time.process_time()
            refuse(reader, path)
            refused_s = time.process_time() - split_s
            tracemalloc.start()
            refuse(reader, path)
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            print(
                f"{PAST:,} {name}: refused in {refused_s:.1f} s, {refused_s / (split_s - started_s):.1f} "
                f"times splitting the lines, with {peak / size:.1f} times the file in memory"
            )


if __name__ == "__main__":
    main()
