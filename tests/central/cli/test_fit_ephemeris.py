import json
import re

import ccsds_ndm
import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from central.cli.app import app
from central.cli.commands import fit as _registered  # noqa: F401
from common.arrays import norm
from common.errors import InputError, OrbeaconError
from common.formats.ccsds.oem import OemSegment, format_oem
from common.formats.ephemeris_files import read_ephemerides
from common.formats.tle import parse_tle
from common.timescales import parse_time
from tests.central.estimation.numerical.simulation import DAY_S, QUIET_UTC_S, true_orbit
from tests.commands import SERVER, run
from tests.references import jason3_truth

JASON = "orbits/jason3-2019/ssaja320.b19330.e19340.DG_.sp3.gz"
GPS = "gnss/navigation/igs15904.sp3"


@pytest.fixture
def fit(tmp_path):
    """The command in this process, which spares the start-up."""
    first = ["--home", str(tmp_path), "fit", "ephemeris"]
    return lambda *words: CliRunner().invoke(app, [*first, *map(str, words)], catch_exceptions=False)


@pytest.mark.process
def test_a_fit_over_a_manoeuvre_with_every_output(data, tmp_path):
    out, plot = tmp_path / "orbit.oem", tmp_path / "fit.png"
    done = run(
        SERVER,
        *(
            "--home",
            tmp_path,
            "fit",
            "ephemeris",
            data / JASON,
            "--from",
            "2019-12-03T09:00",
            "--to",
            "2019-12-04",
        ),
        *("--out", out, "--predict-to", "2019-12-05", "--frame", "itrf", "--step", 120, "--plot", plot),
        *("--sat", 41240, "--json"),
    )
    assert "Manoeuvre near 2019-12-03T15:2" in done.stderr
    assert Image.open(plot).width > 1000
    result = json.loads(done.stdout)
    assert (len(result["manoeuvres"]), np.shape(result["covariance"])) == (1, (6, 6))
    assert 0 < result["manoeuvres"][0]["delta_v_sigma_m_s"]["along"] < 1e-3
    assert re.search(r"about \+0\.004\d ± 0\.000[1-9] m/s along", done.stderr)
    assert result["residuals"]["rms_km"] < 1e-3
    assert parse_tle(result["line1"], result["line2"]).satellite == 41240

    before, after = ccsds_ndm.from_str(out.read_text()).segments
    assert parse_time(before.metadata.start_time) == parse_time("2019-12-03T09:00:23")
    assert before.metadata.stop_time == after.metadata.start_time
    assert parse_time(after.metadata.stop_time) == parse_time("2019-12-05")
    rows = [*before.data.state_vector[:-1], *after.data.state_vector[1:-1]]
    written_utc_s = np.array([parse_time(row.epoch) for row in rows])
    assert set(np.diff(written_utc_s)) == {120}
    time_utc_s, position_km = jason3_truth(data)
    true_km = position_km[np.searchsorted(time_utc_s, written_utc_s)]
    worst_km = norm(np.array([[row.x, row.y, row.z] for row in rows]) - true_km).max()
    assert worst_km == pytest.approx(result["prediction"]["worst_km"], rel=0.05)
    last = after.data.covariance_matrix[-1]
    assert worst_km / 3 < np.sqrt(last.cx_x + last.cy_y + last.cz_z) < 0.05


def test_it_prints_the_tle_and_the_oem_is_inertial_by_default(data, tmp_path, fit):
    printed = fit(data / GPS, "--object", "g05", "--out", tmp_path / "g05.oem").stdout
    assert parse_tle(*printed.splitlines()).mean_motion_rev_day == pytest.approx(2.005, abs=0.002)
    assert "REF_FRAME = GCRF" in (tmp_path / "g05.oem").read_text()
    given, written = (read_ephemerides([path])["G05"] for path in (data / GPS, tmp_path / "g05.oem"))
    np.testing.assert_array_equal(written.time_utc_s[::15], given.time_utc_s)
    assert norm(written.position_itrf_km[::15] - given.position_itrf_km).max() < 0.005


def test_a_reentry_ends_the_oem(tmp_path, fit):
    time_utc_s = QUIET_UTC_S + np.arange(0, 7200.0, 60)
    states = true_orbit(QUIET_UTC_S, 190, degree=70).states_gcrf(time_utc_s)
    source, out = tmp_path / "low.oem", tmp_path / "out.oem"
    source.write_text(format_oem([OemSegment(time_utc_s, states, np.zeros(0), np.zeros(0))], "GCRF", "Low"))
    with pytest.raises(OrbeaconError, match=r"re-enters.*out\.oem ends there") as caught:
        fit(source, "--out", out, "--predict-to", "2020-03-20")
    assert caught.value.exit_code == 1
    written = read_ephemerides([out])["LOW"]
    assert written.time_utc_s[-1] < QUIET_UTC_S + 5 * DAY_S
    assert norm(written.position_itrf_km[-1]) < 6490


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "igs15904.sp3: holds 32 objects"),
        ("--object G05 --from 2011-01-01", "it runs from 2010-06-30T23:59:45Z"),
        ("--from 2010-07-02 --to 2010-07-01", "--to: must come after"),
        ("--from yesterday", "--from: 'yesterday' is not a time"),
        ("--gravity 71", "--gravity: 71"),
        ("--frame TEME", "--frame: 'TEME'"),
        ("--step nan", "--step: nan"),
        ("--object G05 --out {}/a.oem --step 0.01", "--step: gives more than the limit"),
        ("--object G05 --predict-to 2010-01-01", "--predict-to: must come after"),
        ("--object G05 --predict-to 2030-01-01", "--predict-to: is over the limit"),
        ("--out {}/none/a.oem", "folder does not exist"),
        ("--plot {}/a.doc", "must end in"),
        ("{}/a.oem --out {}/a.oem", "is already one of this command's files"),
    ],
)
def test_bad_usage(data, tmp_path, fit, words, message):
    with pytest.raises(InputError) as caught:
        fit(data / GPS, *words.replace("{}", str(tmp_path)).split())
    assert message in str(caught.value)
    assert not list(tmp_path.iterdir())
