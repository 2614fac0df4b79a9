from dataclasses import replace

import numpy as np
import pytest

from central.analysis.inputs.angles import load_tracks, place_tracks
from central.analysis.inputs.sites import load_sites
from central.dynamics.sgp4_orbit import elements_through_state
from common.elements import ElementSet
from common.formats.angle_files import format_angles
from common.formats.element_files import format_elements
from common.formats.ephemeris_files import read_ephemerides
from common.frames import state_itrf_to_teme
from common.observations.angles import AZEL, AngleTrack
from tests.angle_data import (
    KISLOVODSK_OFFSET,
    KISLOVODSK_STATE_ITRF,
    KISLOVODSK_UTC_S,
    kislovodsk_orbit,
    kislovodsk_pass,
)
from tests.central.homes import Operator

SITES = "name,latitude,longitude,height\nKislovodsk,43.91,42.72,0\n"


@pytest.fixture
def sites(tmp_path):
    (tmp_path / "sites.csv").write_text(SITES)
    return tmp_path / "sites.csv"


@pytest.mark.slow
def test_kislovodsk_from_the_papers_start_by_the_variational_method(tmp_path, sites):
    angles, tle, oem, plot = (tmp_path / name for name in ("angles.csv", "start.tle", "orbit.oem", "fit.png"))
    angles.write_text(format_angles([("Kislovodsk", replace(kislovodsk_pass(0).track, flags=()))]))
    state = state_itrf_to_teme(
        np.array([KISLOVODSK_UTC_S]), (KISLOVODSK_STATE_ITRF + KISLOVODSK_OFFSET)[None]
    )[0]
    tle.write_text(
        format_elements(
            [elements_through_state(state, ElementSet(7, KISLOVODSK_UTC_S, 0, 0, 0, 0, 0, 1))], "tle"
        )
    )
    options = "--method", "variational", "--no-refraction", "--frame", "ITRF", "--step", 10
    options += "--out", oem, "--plot", plot
    result = Operator(tmp_path).json("fit", "angles", angles, "--sites", sites, "--elements", tle, *options)

    assert (result["method"], result["satellite"], result["points"]) == ("variational", 7, 378)
    assert result["sigmas_from_least_squares"] < 0.1
    assert result["rms_arcsec"] == pytest.approx(0.95, abs=0.1)
    assert np.shape(result["covariance"]) == (6, 6)
    assert len(result["residuals"][0]["angle_2_arcsec"]) == 378
    (table,) = read_ephemerides([oem]).values()
    assert table.time_utc_s[[0, -1]] == pytest.approx(KISLOVODSK_UTC_S + np.array([0, 377]), abs=1e-3, rel=0)
    assert (
        np.abs(table.position_itrf_km - kislovodsk_orbit().states_itrf(table.time_utc_s)[:, :3]).max() < 0.04
    )
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_real_iss_pass_is_refused_alone_and_fitted_with_elements(data, tmp_path):
    folder, oem = data / "angles/iod", tmp_path / "orbit.oem"
    command = (
        "fit",
        "angles",
        folder / "SATOBS-ML-19200716.txt",
        "--sites",
        folder / "sat_tracking_observatories.txt",
    )
    refused = Operator(tmp_path)(*command, "--out", oem, code=1)
    assert "too short to fix an orbit" in refused.stderr
    assert not refused.stdout
    assert not oem.exists()
    lines = Operator(tmp_path)(*command, "--elements", folder / "iss_catalog20160714.tle").stdout.splitlines()
    assert lines[-1].startswith("2 25544  51.6")


def test_an_unknown_station_is_named_with_its_line(data, tmp_path, sites):
    message = Operator(tmp_path)(
        "fit", "angles", data / "angles/iod/23908_20200316.txt", "--sites", sites, code=2
    ).stderr
    assert "23908_20200316.txt, line 1: no station is called '4171'" in message


def test_hourly_points_join_into_few_passes_and_a_file_given_twice_counts_once(tmp_path, sites):
    path, ones = tmp_path / "hourly.csv", np.ones(200)
    path.write_text(
        format_angles([("", AngleTrack(AZEL, 1.6e9 + 3600 * np.arange(200), 180 * ones, 40 * ones))])
    )
    passes = place_tracks(load_tracks([path, path]), load_sites(sites, None), (), None)
    assert (len(passes), sum(len(each.track) for each in passes)) == (67, 200)


def test_visible_passes_are_parts_of_all_passes(data, tmp_path):
    home, folder = Operator(tmp_path), data / "angles/iod"
    home("init")
    home("import", "sites", folder / "sat_tracking_observatories.txt")
    home("import", "elements", folder / "iss_catalog20160714.tle")
    window = ("--station", 4353, "--from", "2016-07-20", "--to", "2016-07-21")
    visible = home.json("passes", *window, "--visible")
    # The observer reported the station from 01:31:32 to 01:33:42. Its later passes came after dawn.
    assert any(
        each["start"] < "2016-07-20T01:31:32" and each["end"] > "2016-07-20T01:33:42" for each in visible
    )
    assert len(visible) < len(home.json("passes", *window))
