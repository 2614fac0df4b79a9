import logging

import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.data import iers
from skyfield.framelib import itrs

from common import earth_orientation
from common.errors import InputError
from common.formats.tle import format_tle, round_as_tle
from common.frames import state_gcrf_to_itrf, state_itrf_to_gcrf
from common.propagation import propagate_itrf
from common.sites import Site
from tests.central.scenes import COSMOS, day
from tests.references import utc

ELAPSED_S = np.arange(0, 86400, 7000.0)


@pytest.fixture(scope="module")
def skyfield_track():
    scale = load.timescale(builtin=True)
    with open(IERS_A_FILE, "rb") as table:  # noqa: PTH123
        iers.install_polar_motion_table(scale, iers.parse_x_y_dut1_from_finals_all(table))
    satellite = EarthSatellite(*format_tle(COSMOS), ts=scale)
    return satellite, scale.utc(2024, 3, 1, 0, 0, ELAPSED_S)


def test_states_agree_with_skyfield_in_both_frames(skyfield_track):
    satellite, times = skyfield_track
    theirs, time_utc_s = satellite.at(times), day(0) + ELAPSED_S
    ours_itrf = propagate_itrf(round_as_tle(COSMOS), time_utc_s)
    ours_gcrf = state_itrf_to_gcrf(time_utc_s, ours_itrf)
    position, velocity = theirs.frame_xyz_and_velocity(itrs)
    assert ours_itrf[:, :3] == pytest.approx(position.km.T, abs=3e-4)
    assert ours_itrf[:, 3:] == pytest.approx(velocity.km_per_s.T, abs=3e-6)
    assert ours_gcrf[:, :3] == pytest.approx(theirs.position.km.T, abs=3e-4)
    assert state_gcrf_to_itrf(time_utc_s, ours_gcrf) == pytest.approx(ours_itrf, abs=1e-7)


def test_a_sites_view_agrees_with_skyfield(skyfield_track):
    satellite, times = skyfield_track
    elevation, azimuth, _ = (satellite - wgs84.latlon(-33.9, 151.2, 1200)).at(times).altaz()
    position_km = propagate_itrf(round_as_tle(COSMOS), day(0) + ELAPSED_S)[:, :3]
    ours = Site("South", -33.9, 151.2, 1200).azimuth_elevation_deg(position_km)
    assert np.array(ours) == pytest.approx(np.array([azimuth.degrees, elevation.degrees]), abs=1e-4)


@pytest.fixture
def fresh_table(monkeypatch):
    monkeypatch.setattr(earth_orientation, "_table", None)


def test_ut1_is_right_across_a_leap_second(fresh_table):
    before, after = earth_orientation.earth_orientation(
        utc(2017, 1, 1) + np.array([-3600.0, 3600])
    ).ut1_minus_utc_s
    assert (before, after) == pytest.approx((-0.409, 0.591), abs=0.001)


def test_past_the_table_its_last_values_hold_with_one_warning(fresh_table, caplog):
    with caplog.at_level(logging.WARNING):
        first, second = (
            earth_orientation.earth_orientation(np.array([utc(year, 1, 1)])) for year in (2080, 2090)
        )
    assert first == second
    assert len(caplog.records) == 1


def test_a_file_that_is_no_table_is_refused_by_line(tmp_path):
    (tmp_path / "finals").write_text("\n" + "x" * 80)
    with pytest.raises(InputError, match="finals, line 2"):
        earth_orientation.read_table(tmp_path / "finals")
