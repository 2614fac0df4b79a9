import json

import numpy as np
import pytest

from central.twin.constellation import glonass_constellation, write_navigation
from central.twin.receivers import Receiver, molniya
from common.arrays import norm, rms
from common.formats.ephemeris_files import read_ephemerides
from common.formats.rinex.writer import format_rinex
from tests.central.estimation.gnss.scenes import START, Grace
from tests.central.homes import Operator

pytestmark = pytest.mark.slow


def test_flight_data_in_hatanaka_gives_an_oem_within_a_metre(data, tmp_path):
    grace, out = Grace(data), tmp_path / "orbit.oem"
    done = Operator(tmp_path)(
        "fit", "gnss", grace.folder / "GRCB2080.10D.gz", "--gps", grace.folder / "COD15942.EPH",
        "--elements", grace.folder / "grace_catalog20100728.tle", "--sat", 27392,
        "--from", "2010-07-27T20:00", "--to", "2010-07-27T21:30", "--predict-to", "2010-07-27T21:40",
        "--out", out, "--step", 10, "--frame", "ITRF", "--plot", tmp_path / "fit.png", "--json",
    )  # fmt: skip
    (table,) = read_ephemerides([out]).values()
    rows = np.searchsorted(grace.truth_utc_s, table.time_utc_s[:-1])
    assert len(rows) == 600 and rms(norm(table.position_itrf_km[:-1] - grace.truth_km[rows])) < 1e-3
    result = json.loads(done.stdout)
    assert result["line1"].startswith("1 27392U 02012B") and result["warnings"] == []
    assert np.linalg.eigvalsh(result["covariance"]).min() > 0 and result["residuals"]["rms_m"] < 1
    assert len(result["normal_places"]) == result["launches"] > 30
    assert (tmp_path / "fit.png").stat().st_size > 30_000


def test_glonass_in_version_3_with_a_satellite_missing_from_the_navigation_file(tmp_path):
    truth, orbits = molniya(START + 900), glonass_constellation(START, START + 3600)
    ranges = Receiver(truth, orbits, two_bands=True).pseudoranges(START, START + 1800, 2)
    heard = f"R{ranges.satellite[0] - 100:02d}"
    (tmp_path / "a.rnx").write_text(format_rinex(ranges).replace(heard, "R29"))
    write_navigation(tmp_path / "glonass.nav", orbits)
    arguments = ("fit", "gnss", tmp_path / "a.rnx", "--gps", tmp_path / "glonass.nav")
    done = Operator(tmp_path)(*arguments, "--json")
    result = json.loads(done.stdout)
    error_km = result["state"] - truth.states_gcrf(np.array([ranges.end_utc_s]))[0]
    assert norm(error_km[:3]) < 0.03 and abs(result["clock"]["offset_s"] - 2.009e-3) < 2e-6
    assert "left out R29" in done.stderr

    (tmp_path / "b.rnx").write_text(format_rinex(ranges.select(slice(50)), "OTHER"))
    assert "different receivers" in Operator(tmp_path)(*arguments, tmp_path / "b.rnx", code=2).stderr
