"""How late the time stamps are from Osmocom's rtl_tcp, on a stand-in dongle and across a slow link."""

import tempfile
from pathlib import Path

import numpy as np
import pytest

from tests.station_agent.live.dongle import Dongle, build_library
from tests.station_agent.live.test_rtl_tcp import BUFFER_BYTES, stamps_late_s


def main():
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        folder = build_library(Path(name))
        for bits_s in (20e6, 10e6, 5e6):
            dongle = Dongle(folder, folder / f"{bits_s}.calls", patch)
            late_ms = 1e3 * stamps_late_s(dongle, folder / "log", bits_s, 10)
            print(
                f"{bits_s / 1e6:.0f} Mbit/s: {np.median(late_ms):.1f} ms late, {late_ms.max():.1f} at most; "
                f"a buffer takes {8e3 * BUFFER_BYTES / bits_s:.0f} ms, and 20 ms are allowed for"
            )


if __name__ == "__main__":
    main()
