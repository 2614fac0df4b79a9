import logging

import numpy as np
import pytest
from astropy_iers_data import IERS_A_FILE
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.data import iers
from skyfield.framelib import itrs

from common import earth_orientation
from common.errors import InputError
from common.formats.finals import read_orientation
from common.formats.tle import format_tle, round_as_tle
from common.frames import (
    matrix_gcrf_to_itrf,
    matrix_itrf_to_gcrf,
    matrix_teme_to_itrf,
    rotate,
    state_gcrf_to_itrf,
    state_itrf_to_gcrf,
    state_itrf_to_teme,
    state_teme_to_itrf,
)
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


def test_a_point_at_rest_among_the_stars_moves_as_skyfields_positions_of_it_do(skyfield_track):
    """Skyfield's own Earth-fixed velocities take the spin along z, so its rotation is differenced."""
    _, times = skyfield_track
    time_utc_s, point_km = day(0) + ELAPSED_S, np.array([4000.0, -3000.0, 5000.0])
    before_km, after_km = (
        np.einsum("ijt,j->ti", itrs.rotation_at(times + seconds / 86400), point_km) for seconds in (-2, 2)
    )
    at_rest = np.tile([*point_km, 0, 0, 0], (len(time_utc_s), 1))
    ours_itrf = state_gcrf_to_itrf(time_utc_s, at_rest)
    # The spin about z is 0.5 mm/s off. What remains is the rate of precession and nutation.
    assert ours_itrf[:, 3:] == pytest.approx((after_km - before_km) / 4, abs=5e-8)
    assert state_itrf_to_teme(time_utc_s, ours_itrf)[:, 3:] == pytest.approx(0, abs=1e-10)


def test_the_matrices_are_the_transforms():
    time_utc_s = day(0) + ELAPSED_S
    states = propagate_itrf(COSMOS, time_utc_s)
    for matrix, transform in (
        (matrix_gcrf_to_itrf, state_gcrf_to_itrf),
        (matrix_itrf_to_gcrf, state_itrf_to_gcrf),
        (matrix_teme_to_itrf, state_teme_to_itrf),
    ):
        assert rotate(matrix(time_utc_s), states) == pytest.approx(transform(time_utc_s, states), abs=1e-10)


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
        read_orientation(tmp_path / "finals")
