from dataclasses import replace

import numpy as np
import pytest

from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.best_tle import best_tle
from central.estimation.relay.three_step import TWO_BODY, KeplerOrbit, three_steps
from central.estimation.relay.three_step_fit import fit_three_step
from central.measurements.doppler import DopplerPass
from central.measurements.relay_range import RelayPass
from central.twin.hearing import simulate_curve
from central.twin.relay import MINSK, Ionosphere, state_over
from common.arrays import rms
from common.errors import OrbeaconError
from common.gnss.orbits import GnssOrbits, MissingOrbitsError
from common.gnss.records import ERA_S
from common.gnss.states import SPEED_OF_LIGHT_M_S
from common.observations.ranges import MILLISECOND_M, RelayRanges
from common.sites import Site
from tests.fits import fit_relay
from tests.relay_data import NOON_UTC_S, changed, chosen, errors_m, twin_pass, twin_scene

BREST = Site("Brest", 52.1, 23.7, 140.0)


@pytest.fixture(scope="module")
def scene():
    return twin_scene()


@pytest.fixture(scope="module")
def one(scene):
    return twin_pass(scene)


def fitted(scene, passes, limit_m, **options):
    """The fit, once it is seen to be both good and honest in its passes."""
    fit = fit_relay(passes, options.pop("gps", scene.gps), **options)
    time_utc_s = np.concatenate(
        [each.observation.measured.time_utc_s[::40] for each in fit.passes if not each.rejection]
    )
    error_m, stated_m = errors_m(fit.estimate, scene.orbit, time_utc_s)
    assert error_m < min(limit_m, 2.5 * stated_m)
    return fit


def lengthened(source, by_m):
    return changed(source, range_m=source.ranges.range_m + by_m)


def with_clock(source, ahead_s):
    ranges = source.ranges
    columns = (
        ranges.time_utc_s + ahead_s,
        ranges.prn,
        ranges.frequency_hz,
        ranges.range_m + SPEED_OF_LIGHT_M_S * ahead_s,
    )
    return replace(source, ranges=RelayRanges.in_time_order(*columns, ranges.sigma_m))


def fewest(source, count):
    prns, counts = np.unique(source.ranges.prn, return_counts=True)
    return chosen(source, np.isin(source.ranges.prn, prns[counts == counts.max()][:count]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "sigma_m", "limit_m"),
    [
        ({"height_km": 350, "heading_deg": 100}, 25, 15),
        ({"height_km": 1500, "heading_deg": 200, "aside_km": -2000, "delay_m": 4e4}, 200, 80),
        ({"height_km": 8000, "gps_mask_deg": None}, 25, 10),
        ({"gps_mask_deg": None}, 2, 3),
        ({"ionosphere": Ionosphere(90, wave_share=0.15)}, 2, 3),
    ],
)
def test_other_heights_noise_and_ionospheres(options, sigma_m, limit_m):
    scene = twin_scene(**options)
    content = fitted(scene, [twin_pass(scene, sigma_m=sigma_m)], limit_m).passes[0].content
    assert rms(content.slant_tecu - scene.slant_tecu(MINSK, content.time_utc_s)) < 2.5 * rms(
        content.slant_sigma_tecu
    )


def test_vertical_content_is_near_the_layers(scene, one):
    value, sigma = fitted(scene, [one], 8).passes[0].content.mean_vertical_tecu
    assert abs(value - 15) < 2 * sigma < 3


def test_the_noise_is_learned_whatever_is_stated(scene, one):
    right, wrong = (fitted(scene, [each], 8) for each in (one, changed(one, sigma_m=one.ranges.sigma_m / 25)))
    assert errors_m(wrong.estimate, scene.orbit) == pytest.approx(
        errors_m(right.estimate, scene.orbit), rel=0.05
    )


def test_wild_ranges_are_left_out(scene, one):
    random, count = np.random.default_rng(1), len(one.ranges)
    wild = random.random(count) < 0.25
    (outcome,) = fitted(
        scene,
        [lengthened(one, wild * random.choice([-1, 1], count) * 10 ** random.uniform(2.5, 7, count))],
        8,
    ).passes
    assert outcome.screened.edit.kept[wild].sum() <= 1
    assert outcome.rms_m == pytest.approx(25, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "slips",
    [
        lambda ranges: np.random.default_rng(2).choice([0, 0, 0, 0, 0, -1, 1, 20], len(ranges)),
        lambda ranges: np.isin(ranges.prn, np.unique(ranges.prn)[:4]),
        lambda ranges: ranges.frequency_hz > 2e8,
        lambda ranges: ranges.time_utc_s > NOON_UTC_S + 50,
    ],
)
def test_whole_millisecond_slips_are_mended(scene, one, slips):
    (outcome,) = fitted(scene, [lengthened(one, MILLISECOND_M * slips(one.ranges))], 8).passes
    np.testing.assert_array_equal(outcome.screened.edit.slips, slips(one.ranges))
    assert outcome.outlier_count == 0


def test_a_slip_of_every_range_and_a_false_lock_stay_honest(scene, one):
    fitted(scene, [lengthened(one, MILLISECOND_M)], 12)
    fitted(scene, [lengthened(one, 500.0 * (one.ranges.prn == one.ranges.prn[4]))], 8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ahead_s", "steady", "has_content"),
    [
        (lambda since_s, high: 0.7123, True, True),
        (lambda since_s, high: 1e-9 * since_s, False, True),
        (lambda since_s, high: 2e-7 * np.sin(since_s**2), False, True),
        (lambda since_s, high: np.where(high, 0.31 + 3e-5 * since_s, -0.2 - 1e-6 * since_s), False, False),
    ],
)
def test_the_stations_clock_is_found_from_the_ranges(scene, one, ahead_s, steady, has_content):
    source = with_clock(one, ahead_s(one.ranges.time_utc_s - NOON_UTC_S, one.ranges.frequency_hz > 2e8))
    (outcome,) = fitted(scene, [source], 8).passes
    assert (outcome.delay_m is not None, outcome.content is not None) == (steady, has_content)


def test_tags_in_gps_time_and_a_misplaced_station_are_named(scene, one):
    late = fitted(scene, [changed(one, time_utc_s=one.ranges.time_utc_s + 18)], 30)
    assert late.passes[0].screened.own.tag_error_s == pytest.approx(18, abs=0.01)
    misplaced = fitted(scene, [replace(one, site=replace(MINSK, longitude_deg=-27.57))], 8)
    assert "below-horizon" in [remark.code for remark in misplaced.passes[0].screened.remarks]


def test_gaps_and_tags_that_differ_by_satellite(scene, one):
    ranges = one.ranges
    fitted(scene, [chosen(one, np.abs(ranges.time_utc_s - NOON_UTC_S) > 200)], 20)
    time_utc_s, prn = (
        each[ranges.frequency_hz > 2e8] for each in (ranges.time_utc_s + 0.3 * ranges.prn, ranges.prn)
    )
    range_m = scene.range_m(MINSK, prn, 4e8, time_utc_s) + np.random.default_rng(3).normal(0, 25, len(prn))
    fitted(scene, [RelayPass(RelayRanges.in_time_order(time_utc_s, prn, 4e8, range_m, 25), MINSK)], 15)


def test_an_almanac_gives_a_rough_but_honest_orbit(scene, one):
    records = scene.gps.between(NOON_UTC_S - 20, NOON_UTC_S - 20).gps.copy()
    records["epoch_gps_s"] = records["clock_epoch_gps_s"] = records["epoch_gps_s"] - 2 * ERA_S
    records["mean_anomaly"] += np.random.default_rng(4).normal(0, 1e-4, len(records))
    fitted(scene, [one], 1000, gps=GnssOrbits(almanac=records))


@pytest.mark.parametrize("seconds", [3, 12, 40])
def test_a_short_pass_has_an_honestly_large_covariance(scene, seconds):
    estimate = fitted(scene, [twin_pass(scene, seconds, step_s=1)], 40).estimate
    error_m, stated_m = errors_m(estimate, scene.orbit, np.array([NOON_UTC_S + 6000]))
    assert error_m < 3 * stated_m
    assert stated_m > 1000


def test_few_satellites_need_a_guide_and_one_is_not_enough(scene, one):
    fitted(scene, [fewest(one, 3)], 60)
    elements = best_tle(scene.orbit, 1).elements
    guide = replace(elements, mean_anomaly_deg=elements.mean_anomaly_deg + 0.1)
    fitted(scene, [fewest(one, 2)], 400, guide=guide)
    with pytest.raises(OrbeaconError, match="hears only 2 GPS"):
        fit_relay([fewest(one, 2)], scene.gps)
    with pytest.raises(OrbeaconError, match="too few or too short"):
        fit_relay([fewest(one, 1)], scene.gps, guide)


@pytest.mark.parametrize("method", [fit_relay, fit_three_step])
def test_what_fixes_no_orbit_is_refused(scene, one, method):
    ranges = one.ranges
    for source, message in (
        (chosen(one, ranges.time_utc_s == NOON_UTC_S), "too short"),
        (changed(one, range_m=np.random.default_rng(5).uniform(2e7, 2.8e7, len(ranges))), "Check its PRNs"),
        (changed(one, time_utc_s=ranges.time_utc_s + 10_800), "time zone"),
    ):
        with pytest.raises(OrbeaconError, match=message):
            method([source], scene.gps)
    with pytest.raises(MissingOrbitsError, match="2025-03-02"):
        method([changed(one, time_utc_s=ranges.time_utc_s + 3e7)], scene.gps)


def test_a_handful_of_ranges_with_wild_ones_among_them_is_refused(scene):
    source = twin_pass(scene, 20, bands_hz=[400e6])
    with pytest.raises(OrbeaconError, match="too few ranges to tell the outliers"):
        fit_relay([lengthened(source, 5000.0 * (np.arange(len(source.ranges)) % 5 == 0))], scene.gps)


@pytest.mark.slow
def test_stations_and_passes_join_and_a_stranger_is_left_out(scene):
    passes = [
        RelayPass(ranges, site)
        for seed, site in enumerate((MINSK, BREST))
        for ranges in scene.ranges(site, NOON_UTC_S - 400, NOON_UTC_S + 7000, 10, seed=seed)
    ]
    passes[1] = fewest(passes[1], 2)
    stranger = replace(twin_pass(twin_scene(700)), site=replace(MINSK, name="Next door"))
    fit = fitted(scene, [*passes, stranger], 5)
    assert [each.rejection is None for each in fit.passes] == [True] * 4 + [False]
    assert fit.passes[-1].rejection.code == "other-relay"


@pytest.mark.slow
def test_doppler_curves_join_and_sharpen_the_prediction(scene):
    source, site = twin_pass(scene, 200), replace(MINSK, clock_sigma_s=1e-4)
    (window,) = scene.ranges(site, NOON_UTC_S + 3000, NOON_UTC_S + 8000, 30)
    curve = simulate_curve(scene.orbit.states_itrf, site, window, 400e6, 0.0, np.random.default_rng(6))
    flat = replace(curve, frequency_hz=np.full(len(curve), 400e6))
    alone = fitted(scene, [source], 15)
    both = fitted(scene, [source], 15, curves=[DopplerPass(curve, site), DopplerPass(flat, site)])
    assert [each is None for each in both.curves] == [True, False]
    later = np.array([NOON_UTC_S + 20_000])
    error_m, stated_m = errors_m(both.estimate, scene.orbit, later)
    assert error_m < 3 * stated_m < errors_m(alone.estimate, scene.orbit, later)[1]


@pytest.mark.parametrize(("heading_deg", "speed"), [(20, 1.001), (250, 1.15), (90, 0.99)])
def test_the_three_steps_are_exact_for_exact_two_body_fixes(heading_deg, speed):
    state = state_over(MINSK, 900, heading_deg) * [1, 1, 1, speed, speed, speed]
    truth, time_utc_s = (
        NumericalOrbit.from_itrf(NOON_UTC_S, state, TWO_BODY),
        NOON_UTC_S + np.arange(-350.0, 350, 10),
    )
    states = truth.states_gcrf(time_utc_s)
    for orbit in (
        three_steps(time_utc_s, states[:, :3], np.eye(3)[None]),
        KeplerOrbit.through(time_utc_s[0], states[0]),
    ):
        np.testing.assert_allclose(
            orbit.states_gcrf(time_utc_s + 3000), truth.states_gcrf(time_utc_s + 3000), atol=0.01
        )


@pytest.mark.slow
@pytest.mark.parametrize("bands_hz", [(150e6, 400e6), (150e6,)])
def test_the_three_steps_state_their_own_noise(bands_hz):
    orbit = NumericalOrbit.from_itrf(NOON_UTC_S, state_over(MINSK, 900, 20, 400), TWO_BODY)
    scene, squares = replace(twin_scene(), orbit=orbit), []
    for seed in range(4):
        estimate = fit_three_step([twin_pass(scene, bands_hz=bands_hz, seed=seed)], scene.gps).estimate
        error = estimate.fitted.state_gcrf - orbit.states_gcrf(np.array([estimate.last_utc_s]))[0]
        squares.append(error @ np.linalg.solve(estimate.covariance, error))
    assert 2 < np.mean(squares) < 14


def test_a_dense_ionosphere_on_the_downlink_widens_the_sigma_of_four_satellites_at_the_limb():
    """Judged by the limb's rays alone, this pass is three sigma off."""
    dense = twin_scene(900, 354.15, -497.25, ionosphere=Ionosphere(60), gps_mask_deg=None)
    source = twin_pass(dense, 300, seed=40)
    fit = fit_relay([chosen(source, np.isin(source.ranges.prn, [2, 12, 18, 31]))], dense.gps)
    error_m, sigma_m = errors_m(fit.estimate, dense.orbit)
    assert error_m < 2 * sigma_m < 400
