"""The accuracy that extraction promises. Speed and memory are in bench_extraction."""

import numpy as np
import pytest

from station_agent.dsp.beacon import Beacon
from tests.signals import Capture, Flyby, bound_hz, errors_hz, rms, steady
from tests.station_agent.dsp.trials import empty_sky, real_spectrogram, weak_pass

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("cn0_dbhz", [25, 35, 45, 60])
def test_points_reach_the_bound_and_know_their_sigma_and_level(cn0_dbhz):
    flyby, capture = Flyby(), Capture(200, 24e3)
    truth = flyby.skyfield_truth(offset_hz=1500)
    (curve,) = capture.hear(capture.carrier(truth, cn0_dbhz), flyby.beacon(), seed=cn0_dbhz).curves
    errors = errors_hz(curve, truth)
    assert len(curve) >= 198
    assert np.median(np.diff(curve.time_utc_s)) == pytest.approx(1)
    assert rms(errors) < min(1.3 * bound_hz(cn0_dbhz), 0.1)
    assert 0.75 < rms(errors / curve.sigma_hz) < 1.25
    assert np.median(curve.cn0_dbhz) == pytest.approx(cn0_dbhz, abs=0.5)


def test_a_carrier_of_fixed_frequency_reaches_the_bound_when_asked_for():
    capture, truth = Capture(100), steady(400e6 + 321.45)
    (curve,) = capture.hear(capture.carrier(truth, 25), Beacon(400e6, steady=True)).curves
    assert len(curve) == 100
    assert rms(errors_hz(curve, truth)) < 1.3 * bound_hz(25)


def test_crossing_a_much_stronger_spur_keeps_within_twice_the_bound():
    flyby, capture = Flyby(), Capture(120, 16e3)
    truth = flyby.skyfield_truth()
    signal = capture.carrier(truth, 45) + capture.carrier(steady(400e6 + 250), 65)
    (curve,) = capture.hear(signal, flyby.beacon()).curves
    assert len(curve) >= 115
    assert rms(errors_hz(curve, truth)) < 2 * bound_hz(45)


@pytest.mark.parametrize(("cn0_dbhz", "seed"), [(15, 0), (15, 1), (12, 2), (12, 3)])
def test_a_weak_pass_beside_a_stronger_spur(cn0_dbhz, seed):
    share, error_hz = weak_pass(seed, cn0_dbhz)
    assert share >= 0.8
    assert error_hz <= 0.5


def test_a_weak_pass_in_noise_that_the_twin_did_not_make():
    flyby, capture = Flyby(), Capture(300, 24e3)
    truth = flyby.skyfield_truth(early_s=3, offset_hz=-800)
    signal = capture.carrier(truth, 12) + capture.carrier(steady(400e6 + 500), 32)
    (curve,) = capture.hear(signal, flyby.beacon()).curves
    assert len(curve) >= 0.8 * 300
    assert rms(errors_hz(curve, truth)) <= 0.5
    assert 0.8 < rms(errors_hz(curve, truth) / curve.sigma_hz) < 1.3


def test_noise_and_spurs_give_no_curve():
    assert [seed for seed in range(40) if empty_sky(seed, 12e3, 32).curves] == []


@pytest.mark.parametrize("seed", [203, 207, 221])
def test_the_leakage_of_a_strong_spur_is_not_a_weak_carrier(seed):
    assert not empty_sky(seed, 48e3, 300).curves


@pytest.mark.parametrize("with_elements", [True, False])
def test_the_real_spectrogram(data, with_elements):
    found, misfit_hz = real_spectrogram(data, with_elements)
    assert len(found.curves[0]) >= 800
    assert misfit_hz <= 60
    if with_elements:
        assert found.offset_hz == pytest.approx(-9470, abs=150)
        assert abs(found.time_shift_s) == pytest.approx(1.3, abs=0.2)
