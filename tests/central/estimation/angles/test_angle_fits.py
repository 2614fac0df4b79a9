from dataclasses import replace

import numpy as np
import pytest

from central.estimation.angles.fit import ShortArcError, fit_angles
from central.estimation.numerical.best_tle import best_tle
from central.estimation.numerical.geometry import Shape
from common.arrays import norm, rms
from common.errors import InputError, OrbeaconError
from common.findings import Finding
from common.formats.element_files import read_elements
from common.observations.angles import AZEL, FLAG_NO_ABERRATION, RADEC
from tests.angle_data import (
    EPOCH_UTC_S,
    astrianet_pass,
    campaign,
    edited,
    error_and_chi_squared,
    iod_passes,
    kislovodsk_bound,
    kislovodsk_error,
    kislovodsk_orbit,
    kislovodsk_pass,
    precise_orbit,
    simulate,
    site_under,
    track_times,
    true_orbit,
    w3b_passes,
    w3b_range_misses_km,
)

# Six unknowns pass this by chance once in ten thousand times.
CHI_SQUARED = 28


def network(name, length_s, gap_h, random):
    """An orbit, and for each of four stations its site and the times of one track."""
    orbit, views = true_orbit(name, random), []
    for number in range(4):
        start_utc_s = EPOCH_UTC_S + 3600 * (2 + number * gap_h)
        site = site_under(orbit, start_utc_s + length_s / 2, random, f"S{number}")
        views.append((site, track_times(orbit, site, start_utc_s, length_s, 25)))
    return orbit, views


@pytest.mark.slow
def test_kislovodsk_with_no_start_comes_near_the_bound():
    bound = kislovodsk_bound()
    assert 1000 * np.sqrt(np.diag(bound)) == pytest.approx([9.0, 4.0, 5.1, 0.021, 0.031, 0.035], rel=0.03)
    errors = np.array(
        [kislovodsk_error(fit_angles([kislovodsk_pass(seed)]).fit.estimate.orbit) for seed in range(8)]
    )
    # Eight runs measure this to a tenth. The benchmark has a hundred.
    assert np.sqrt(np.mean(errors @ np.linalg.inv(bound) * errors)) < 1.25


@pytest.mark.slow
@pytest.mark.parametrize(
    "wild",
    [np.arange(378) % 5 == 0, np.arange(378) < 75, np.arange(378) >= 303],
    ids=["scattered", "first", "last"],
)
def test_one_wild_point_in_five_is_rejected(wild):
    source = kislovodsk_pass(1)
    fit = fit_angles([edited(source, angle_2_deg=source.track.angle_2_deg + wild * 20 / 3600)])
    assert (fit.passes[0].residuals.inliers[::2] == ~wild).mean() > 0.995
    assert error_and_chi_squared(fit, kislovodsk_orbit())[1] < CHI_SQUARED


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "starts_h", "length_s", "points", "kind", "noise_arcsec"),
    [
        ("low", [0, 1], 60, 10, RADEC, 15),
        ("gps", [0, 23.9], 600, 40, RADEC, 1),
        ("geostationary", [0, 1, 2, 3, 4, 5, 24, 26, 28], 0, 1, RADEC, 1),
        ("transfer", [0, 2, 4], 900, 15, AZEL, 30),
    ],
)
def test_other_orbits_with_no_start(name, starts_h, length_s, points, kind, noise_arcsec):
    orbit, passes = campaign(
        name, 3, starts_h, length_s, points, kind, noise_arcsec, wild_share=0.2 * (points > 1)
    )
    fit = fit_angles(passes)
    assert error_and_chi_squared(fit, orbit)[1] < CHI_SQUARED
    assert rms(fit.rms_arcsec) < 1.25 * noise_arcsec
    assert np.concatenate([each.residuals.inliers[::2] for each in fit.passes]).mean() > 0.65


@pytest.mark.slow
def test_a_wrong_clock_is_found():
    random = np.random.default_rng(1)
    orbit, views = network("low", 120, 0.2, random)
    fit = fit_angles(
        [simulate(orbit, *view, RADEC, 1, random, clock_s=0.4 * (view is views[1])) for view in views]
    )
    clocks_s = np.array([each.extras["biases"]["clock_s"] for each in fit.passes])
    assert clocks_s - np.median(clocks_s) == pytest.approx([0, 0.4, 0, 0], abs=0.05)
    assert error_and_chi_squared(fit, orbit)[1] < CHI_SQUARED


@pytest.mark.slow
def test_angle_biases_widen_the_uncertainty_and_another_objects_track_is_rejected():
    random = np.random.default_rng(2)
    orbit, views = network("gps", 3000, 3, random)
    passes = [simulate(orbit, *view, AZEL, 5, random, bias_arcsec=random.normal(0, 40, 2)) for view in views]
    stray = simulate(orbit, views[0][0], views[0][1][:8] + 4500, AZEL, 5, random, bias_arcsec=(0, 7000))
    fit = fit_angles([*passes, stray])
    assert [each.used for each in fit.passes] == [True] * 4 + [False]
    assert fit.passes[-1].rejection.code == "track-aside"
    assert error_and_chi_squared(fit, orbit)[1] < CHI_SQUARED


@pytest.mark.slow
@pytest.mark.parametrize("points", [1, 5, 15])
def test_a_short_arc_is_refused_alone_and_fitted_with_elements(points):
    source, orbit = kislovodsk_pass(0), kislovodsk_orbit()
    passes = [replace(source, track=source.track.select(slice(points)))]
    with pytest.raises(ShortArcError, match="too short"):
        fit_angles(passes)
    error_km, chi_squared = error_and_chi_squared(fit_angles(passes, best_tle(orbit, 1).elements), orbit)
    assert error_km < 2
    assert chi_squared < CHI_SQUARED


@pytest.mark.slow
def test_two_glimpses_a_day_apart_leave_the_count_of_revolutions_open():
    with pytest.raises(ShortArcError, match="fit equally well"):
        fit_angles(campaign("geostationary", 61, [0, 24], 60, 5, RADEC, 2)[1])


def test_scattered_directions_fit_no_orbit():
    first_deg, second_deg = np.random.default_rng(0).uniform(0, 90, (2, 378))
    with pytest.raises(OrbeaconError, match="no orbit round the Earth fits"):
        fit_angles([edited(kislovodsk_pass(0), angle_1_deg=first_deg, angle_2_deg=second_deg)])


def test_elevations_without_refraction_are_noticed():
    assert Finding("no-refraction") in fit_angles([edited(kislovodsk_pass(6), flags=())]).warnings


def test_too_long_an_arc_is_refused():
    source = kislovodsk_pass(0)
    with pytest.raises(InputError, match="limits"):
        fit_angles([source, edited(source, time_utc_s=source.track.time_utc_s + 61 * 86_400)])


@pytest.mark.slow
def test_real_23908_with_no_start_and_with_another_objects_elements(data):
    passes = iod_passes(data, "23908_20200316.txt")
    fit = fit_angles(passes)
    assert fit.rms_arcsec.max() <= 25
    assert sum(each.residuals.inliers[::2].sum() for each in fit.passes) >= 12
    assert Shape.of(fit.fit.estimate.orbit.state_gcrf).semi_major_axis_km == pytest.approx(7479, abs=5)
    misled = fit_angles(passes, read_elements(data / "angles/iod/iss_catalog20160714.tle").sets[0])
    assert not misled.used_elements
    assert misled.warnings[0].code == "elements-unused"


def test_real_gps_tracks_two_nights_apart_give_the_precise_orbit_between(data):
    fit = fit_angles([astrianet_pass(data, day, (FLAG_NO_ABERRATION,)) for day in ("20200916", "20200918")])
    table, estimate = precise_orbit(data, "G04"), fit.fit.estimate
    error_km = rms(norm(estimate.orbit.states_itrf(table.time_utc_s)[:, :3] - table.position_itrf_km))
    # Both tracks see the same part of the orbit, so the rest of it is vague, and the fit must say so.
    assert error_km < 2 * rms(norm(estimate.sigmas_km(table.time_utc_s))) < 40


@pytest.mark.slow
def test_real_transfer_orbit_with_no_start(data):
    fit = fit_angles(w3b_passes(data))
    assert fit.rms_arcsec.max() / 3600 <= 0.015
    assert sum(each.residuals.inliers[::2].sum() for each in fit.passes) >= 335
    assert rms(w3b_range_misses_km(data, fit)) < 5
