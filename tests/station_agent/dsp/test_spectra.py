"""Recordings that kept only power, made from samples as STRF's recorder makes them."""

import numpy as np
import pytest

from station_agent.dsp.beacon import Beacon
from station_agent.dsp.extraction import extract
from station_agent.receivers.blocks import SpectrumBlock
from station_agent.receivers.recordings import open_recording
from tests.signals import Capture, Flyby, errors_hz, rms, steady

FLYBY, CAPTURE = Flyby(), Capture(200, 20e3)
TRUTH = FLYBY.skyfield_truth(2, 600)


def spectra(signal, channels=500, seed=0):
    frames = (signal + CAPTURE.noise(seed)).reshape(200, -1, channels) * np.hamming(channels)
    power = np.fft.fftshift(np.abs(np.fft.fft(frames)) ** 2, axes=-1).sum(axis=1).astype(np.float32)
    middles_utc_s = CAPTURE.start_utc_s + 0.5 + np.arange(200)
    first_hz = CAPTURE.center_hz - CAPTURE.rate_hz / 2
    return [SpectrumBlock(middles_utc_s, 1.0, first_hz, CAPTURE.rate_hz / channels, power)]


@pytest.mark.slow
@pytest.mark.parametrize(("cn0_dbhz", "within_hz"), [(20, 6), (30, 2), (45, 1.2)])
def test_centroids_are_unbiased_and_know_their_sigma_and_level(cn0_dbhz, within_hz):
    signal = CAPTURE.carrier(TRUTH, cn0_dbhz) + CAPTURE.carrier(steady(400e6), 40)
    (curve,) = extract(spectra(signal), [FLYBY.beacon()])[0].curves
    errors = errors_hz(curve, TRUTH)
    assert len(curve) >= 180
    assert rms(errors) < within_hz
    assert abs(errors.mean()) < within_hz / 4
    assert 0.5 < rms(errors / curve.sigma_hz) < 1.5
    assert np.median(curve.cn0_dbhz) == pytest.approx(cn0_dbhz, abs=2)


@pytest.mark.slow
def test_spurs_alone_give_no_curve():
    spurs = CAPTURE.carrier(steady(400e6 + 333, 0.1), 45) + CAPTURE.carrier(steady(400e6 - 1e3), 55)
    for seed in range(3):
        assert not any(
            found.curves for found in extract(spectra(spurs, seed=seed), [FLYBY.beacon(), Beacon(400e6)])
        )


def test_real_noise_before_the_pass_gives_no_curve(data):
    files = sorted((data / "doppler/spectrogram").glob("*.bin"))[:6]
    (found,) = extract(open_recording(files), [Beacon(2247.5e6)])
    assert found.in_band
    assert not found.curves
