"""The twin's samples, judged by plain numpy and the SigMF library rather than by extraction."""

import numpy as np
import pytest
import sigmf
from scipy.stats import kstest

from central.twin.iq import Synthesiser, digitise, synthesise
from central.twin.iq_files import write_sigmf
from central.twin.iq_scene import Fading, Scene, Spur, Transmitter
from tests.signals import CLOSEST_UTC_S, Flyby, carrier, steady

RATE_HZ, CENTER_HZ = 16e3, 400e6


def take(scene, seconds):
    return Synthesiser(scene, RATE_HZ, CENTER_HZ, CLOSEST_UTC_S).take(round(seconds * RATE_HZ))


def strongest_hz(samples):
    return np.fft.fftfreq(len(samples), 1 / RATE_HZ)[np.abs(np.fft.fft(samples)).argmax()]


def test_noise_is_gaussian_and_white():
    samples = take(Scene(), 20)
    assert kstest(samples.real / samples.real.std(), "norm").pvalue > 0.01
    power = np.abs(np.fft.fft(samples)) ** 2
    assert kstest(power / power.mean(), "expon").pvalue > 0.01


@pytest.mark.slow
def test_phase_follows_the_doppler_curve_from_one_spline_to_the_next():
    truth = Flyby().skyfield_truth()
    samples = take(Scene((Transmitter(truth, 70.0),)), 130)
    turned = samples * carrier(truth, 0, RATE_HZ, CENTER_HZ, CLOSEST_UTC_S, 130).conj()
    assert np.ptp(np.unwrap(np.angle(turned.reshape(130, -1).sum(axis=1)))) < 0.02


def test_levels_are_carrier_to_noise_density():
    scene = Scene((Transmitter(steady(CENTER_HZ + 1000), 40.0),), (Spur(-2000, 30.0),), 50.0)
    power = np.abs(np.fft.fft(take(scene, 10))) ** 2
    levels_dbhz = 10 * np.log10(power[[10_000, -20_000, 0]] / (np.median(power) / np.log(2)) / 10)
    assert levels_dbhz == pytest.approx([40, 30, 50], abs=0.2)


def test_fading_has_its_depth_and_period():
    scene = Scene((Transmitter(steady(CENTER_HZ), 70.0, Fading(20, 10)),))
    level_db = 20 * np.log10(np.abs(take(scene, 20).reshape(400, -1).mean(axis=1)))
    assert np.ptp(level_db) == pytest.approx(20, abs=0.5)
    assert level_db[:200] == pytest.approx(level_db[200:], abs=0.7)


@pytest.mark.parametrize(
    ("fault", "expected_hz"), [({"oscillator_error_ppm": 2.0}, -800), ({"clock_error_s": 5.0}, 50)]
)
def test_oscillator_and_clock_errors_have_their_sign(fault, expected_hz):
    scene = Scene((Transmitter(steady(CENTER_HZ, -10.0), 50.0),), **fault)
    assert strongest_hz(take(scene, 0.2)) == pytest.approx(expected_hz, abs=5)


@pytest.mark.parametrize(("modulation", "order"), [("bpsk", 2), ("qpsk", 4)])
def test_keying_hides_the_carrier_until_the_signal_is_raised_to_its_order(modulation, order):
    samples = take(Scene((Transmitter(steady(CENTER_HZ + 500), 60.0, modulation=modulation),)), 2)
    power = np.abs(np.fft.fft(samples ** (order // 2))) ** 2
    assert power.max() < 0.02 * power.sum()
    assert strongest_hz(samples**order) == 500 * order


def test_the_stream_is_the_same_however_it_is_cut():
    scene = Scene((Transmitter(steady(CENTER_HZ + 500, -3.0)),), (Spur(100, 40, 0.5),))
    synthesiser = Synthesiser(scene, RATE_HZ, CENTER_HZ, CLOSEST_UTC_S)
    pieces = [synthesiser.take(count) for count in (1, 0, 70_000, 89_999)]
    assert np.array_equal(np.concatenate(pieces), take(scene, 10))


def test_the_converter_clips_rather_than_wraps():
    samples = np.array([3 - 3j, 0.001 - 0.001j], np.complex64)
    assert digitise(samples, "cu8").tolist() == [[255, 0], [128, 127]]
    assert digitise(samples, "ci16").tolist() == [[32767, -32767], [33, -33]]


@pytest.mark.slow
@pytest.mark.parametrize("sample_format", ["cu8", "ci8", "ci16", "cf32"])
def test_the_sigmf_library_reads_the_recording(tmp_path, sample_format):
    arguments = (Scene(spurs=(Spur(700, 50),)), RATE_HZ, CENTER_HZ, CLOSEST_UTC_S, 1)
    recording = sigmf.fromfile(write_sigmf(tmp_path / "pass.1", *arguments, sample_format))
    recording.validate()
    expected = np.concatenate(list(synthesise(*arguments))) @ [1, 1j]
    assert recording.read_samples() == pytest.approx(expected, abs=0.02)
    assert recording.get_captures()[0]["core:datetime"] == "2020-09-13T12:26:40.000000Z"
