import numpy as np
import pytest

from common.arrays import rms
from tests.benchmarks.bench_relay import PAPER
from tests.fits import fit_relay
from tests.relay_data import chosen, errors_m, flight_passes, grace_gps, grace_passes, grace_tecu, grace_truth
from tests.relay_experiment import run

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("number", range(4))
def test_one_simulated_grace_pass_with_no_starting_orbit(data, number):
    fit = fit_relay([grace_passes(data)[number]], grace_gps(data))
    error_m, stated_m = errors_m(fit.estimate, grace_truth(data))
    (outcome,) = fit.passes
    content = outcome.content
    error_tecu = rms(content.slant_tecu - [grace_tecu(data)[each] for each in content.time_utc_s])
    print(f"pass {number}: {error_m:.1f} m RMS (stated {stated_m:.1f}), {error_tecu:.2f} TECU RMS")
    assert error_m <= min(12, 2 * stated_m)
    assert error_tecu <= min(1.5, 2 * rms(content.slant_sigma_tecu))
    assert outcome.delay_m[0] == pytest.approx(1267.7, abs=3 * outcome.delay_m[1])


@pytest.mark.parametrize("band_hz", [150e6, 400e6])
def test_one_band_alone(data, band_hz):
    errors = []
    for each in grace_passes(data):
        fit = fit_relay([chosen(each, each.ranges.frequency_hz == band_hz)], grace_gps(data))
        errors.append(errors_m(fit.estimate, grace_truth(data))[0])
        assert fit.passes[0].content is None
    print(f"{band_hz / 1e6:g} MHz alone: {np.round(errors, 1)} m RMS")
    assert rms(np.array(errors)) < 12


def test_real_flight_pseudoranges_with_a_computed_downlink(data):
    for each in flight_passes(data):
        error_m, stated_m = errors_m(fit_relay([each], grace_gps(data)).estimate, grace_truth(data))
        print(f"real pseudoranges: {error_m:.1f} m RMS (stated {stated_m:.1f})")
        assert error_m <= min(5, 2 * stated_m)


def test_two_passes_predict_the_next_two(data):
    passes = grace_passes(data)
    fit = fit_relay(passes[:2], grace_gps(data))
    error_m, stated_m = errors_m(fit.estimate, grace_truth(data), passes[3].ranges.time_utc_s[::50])
    print(f"12 hours after two passes: {error_m:.0f} m (stated {stated_m:.0f})")
    assert error_m < min(3000, 2.5 * stated_m)


@pytest.mark.parametrize("seconds", [700, 90])
def test_the_joint_fit_is_as_good_as_least_squares_that_attains_the_bound(seconds):
    results = run(seconds, 10, runs=15)
    assert np.all(results.joint < 1.2 * results.ideal)
    assert np.all(np.abs(np.log(results.ideal / results.bound)) < 0.6)
    assert np.all(results.three_step[:2] < 1.2 * results.ideal[:2])
    assert results.three_step[2] > results.joint[2]


def test_a_range_a_second_beats_the_paper():
    assert np.all(run(700, 1, runs=5, gps_mask_deg=None).joint < PAPER[700])
