"""Separate clocks, the tuners' rounding and the streams' offset."""

import numpy as np
import pytest

from station_agent import api
from tests.signals import blocks_of, rms
from tests.station_agent.phase.phase_trials import BANDS_HZ, Band, Trial, random_walk_s


@pytest.mark.parametrize(
    ("clock_s", "duration_s", "evidence"),
    [
        (lambda time_s: 4e-6 * time_s, 16, "4 ppm out of ratio"),
        (lambda time_s: 5e-7 * time_s + 1e-8 * time_s**2, 16, "drift apart"),
        pytest.param(
            random_walk_s(np.random.default_rng(3), 3e-10), 64, "wanders by itself", marks=pytest.mark.slow
        ),
    ],
    ids=["offset", "drift", "wander"],
)
def test_separate_clocks_give_doppler_on_both_bands_and_say_why_there_is_no_phase(
    clock_s, duration_s, evidence
):
    found = Trial(-duration_s / 2, duration_s, high=Band(extra_cycles=lambda t: 400e6 * clock_s(t))).measure()
    assert not found.passes and found.is_coherent is False
    (reason,) = found.remarks
    assert "not coherent" in reason and evidence in reason
    assert all(len(band.curves[0]) >= duration_s - 2 for band in found.bands)


def test_an_unknown_rounding_is_taken_out_and_flagged_and_a_known_one_leaves_nothing():
    trial = Trial(-12, 24, high=Band(tuning_error_hz=137.0, stamps_late_s=0.02))
    found = trial.measure()
    (guessed,) = found.passes
    assert guessed.phase.flags == ("uncalibrated",) and "calibrate the tuners" in found.remarks[0]
    assert abs(guessed.tuning_error_hz - 137) < 2 * guessed.tuning_sigma_hz
    assert 0.1 < rms(trial.errors_tecu(guessed.content)) < 2 * rms(guessed.content.sigma_tecu)

    (known,) = trial.measure(calibration=api.Calibration(137.0, 0.02)).passes
    assert not known.phase.flags and rms(trial.errors_tecu(known.content)) < 0.001


class Bench(Trial):
    """A generator that is swept 0.5 ppm either way."""

    def cycles(self, time_s, hz):
        return hz * (2e-6 * time_s + 0.5e-6 * 15 * np.sin(time_s / 15))


@pytest.mark.slow
def test_a_swept_generator_calibrates_both():
    bench = Bench(-30, 60, Band(50), Band(50, tuning_error_hz=-61.3, stamps_late_s=0.0042))
    sources = {hz: blocks_of(*bench.samples(band)) for band, hz in enumerate(BANDS_HZ)}
    result = api.calibrate_phase(sources, api.Calibration(-50.0, 0.004))
    assert result.tuning_error_hz == pytest.approx(-61.3, abs=0.001)
    assert result.stream_offset_s == pytest.approx(0.0042, abs=2e-5)
