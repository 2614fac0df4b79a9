"""Numerical orbits from Doppler: by `fit doppler`, and by the daily update and `export ephemeris`."""

import numpy as np
import pytest

from common.formats.ephemeris_files import read_ephemerides
from tests.central.homes import Operator
from tests.doppler_data import JASON3, oem_errors_km, rms, unpack_jason3
from tests.references import jason3_errors_km, tle_positions_itrf_km, utc

END_UTC_S = utc(2019, 12, 7)
NEXT_DAY = "--from", "2019-12-07", "--to", "2019-12-08"


@pytest.fixture(scope="module")
def arc(data, tmp_path_factory):
    """The first three days with GPS clocks: curves, sites and the stale TLE."""
    folder = unpack_jason3(data, "clocks-gps", tmp_path_factory.mktemp("jason3"))
    return (
        sorted(folder.glob("2019-12-0[456]*.dat")),
        folder / "sites.txt",
        data / "doppler/jason3-simulated/start.tle",
    )


def covariance_sigmas_km(path):
    lines = path.read_text().partition("COVARIANCE_START")[2].split("EPOCH")[1:]
    rows = [
        [
            line.split()
            for line in block.splitlines()
            if line[:1] in " -0123456789" and "=" not in line and line.strip()
        ]
        for block in lines
    ]
    return np.sqrt([sum(float(block[axis][axis]) for axis in range(3)) for block in rows])


@pytest.mark.slow
def test_three_days_predict_the_next_within_100_m(data, arc, tmp_path):
    files, sites, start = arc
    out = tmp_path / "orbit.oem"
    fit = Operator(tmp_path).json(
        *("fit", "doppler", *files, "--sites", sites, "--elements", start, "--clock-sigma", 0.001),
        *("--model", "numerical", "--out", out, "--predict-to", "2019-12-08"),
    )
    error_km = rms(oem_errors_km(data, out, END_UTC_S))
    assert error_km <= 0.1
    assert 0.3 < error_km / fit["sigma_km"] < 2
    assert rms(jason3_errors_km(data, fit["line1"], fit["line2"], END_UTC_S)) < 0.55
    assert np.array(fit["covariance"]).shape == (6, 6)


@pytest.mark.slow
def test_the_update_keeps_a_numerical_orbit_and_a_rollback_withdraws_it(data, arc, tmp_path):
    files, sites, start = arc
    operator, out = Operator(tmp_path / "home"), tmp_path / "orbit.oem"
    operator("init")
    operator("import", "sites", sites, "--clock-sigma", 0.001)
    operator("import", "elements", start)
    operator("import", "doppler", *files, "--sat", JASON3)
    (update,) = operator.json("update", "--at", "2019-12-07")
    assert update["numerical_sigma_km"] < 0.15
    for frame in ("GCRF", "ITRF"):
        assert (
            "From the numerical orbit"
            in operator("export", "ephemeris", *NEXT_DAY, "--out", out, "--frame", frame).stderr
        )
        assert rms(oem_errors_km(data, out, END_UTC_S)) <= 0.1
        assert rms(covariance_sigmas_km(out)) == pytest.approx(update["numerical_sigma_km"], rel=0.1)

    operator("rollback")
    assert "From the TLE" in operator("export", "ephemeris", *NEXT_DAY, "--out", out).stderr
    (table,) = read_ephemerides([out]).values()
    by_skyfield_km = tle_positions_itrf_km(*start.read_text().splitlines()[-2:], table.time_utc_s)
    assert np.abs(table.position_itrf_km - by_skyfield_km).max() < 0.03
    assert rms(covariance_sigmas_km(out)) > rms(oem_errors_km(data, out, END_UTC_S)) / 2

    for wrong in (
        ("--from", "2019-12-08", "--to", "2019-12-07"),
        (*NEXT_DAY, "--step", 0.01),
        ("--from", "2019-12-08", "--to", "2029-12-07"),
    ):
        assert operator("export", "ephemeris", *wrong, code=2).stdout == ""


def test_an_oem_needs_the_numerical_model(arc, tmp_path):
    files, sites, start = arc
    arguments = (
        "fit",
        "doppler",
        *files,
        "--sites",
        sites,
        "--elements",
        start,
        "--out",
        tmp_path / "orbit.oem",
    )
    assert "--model numerical" in Operator(tmp_path)(*arguments, code=2).stderr
