"""Recordings whose receiver followed a TLE's Doppler shift, as Gpredict and SatNOGS have it do."""

from dataclasses import replace

import numpy as np
import pytest

from station_agent.dsp.beacon import Beacon
from tests.modulations import KINDS
from tests.signals import Capture, Flyby, errors_hz, rms, steady

pytestmark = pytest.mark.slow

FLYBY, CAPTURE = Flyby(437e6, 15.0, 6.0), Capture(200, 16e3, 437e6)
FOLLOWED = FLYBY.truth()
TRUTH = FLYBY.skyfield_truth(3, 700)
TOLD = Beacon(437e6, corrected_with=FLYBY.beacon().prediction)
SPIKE = CAPTURE.carrier(steady(437e6), 45)


def corrected(frequency_hz, cn0_dbhz=35, step_s=None):
    def recorded_hz(time_s):
        return frequency_hz(time_s) - FOLLOWED(time_s // step_s * step_s if step_s else time_s) + 437e6

    return CAPTURE.carrier(recorded_hz, cn0_dbhz)


def bursts():
    elapsed_s = CAPTURE.elapsed_s
    keying = KINDS["gmsk-2400"].make(elapsed_s[elapsed_s < 5.3], np.random.default_rng(0))
    return np.resize(keying * (elapsed_s[: len(keying)] < 0.5), len(elapsed_s))


@pytest.fixture(scope="module")
def ground():
    return corrected(steady(437e6 - 2e3), 45)


def test_a_carrier_gets_its_received_frequency_back(ground):
    found = CAPTURE.hear(corrected(TRUTH) + ground + SPIKE, TOLD)
    assert len(found.curves[0]) >= 195
    assert rms(errors_hz(found.curves[0], TRUTH)) < 0.05
    assert (found.time_shift_s, found.remarks) == (pytest.approx(3, abs=0.1), ())


def test_bursts_get_theirs(ground):
    found = CAPTURE.hear(corrected(TRUTH, 50) * bursts() + ground + SPIKE, TOLD)
    assert (found.kind, len(found.curves[0]) >= 31) == ("GMSK", True)
    assert rms(errors_hz(found.curves[0], TRUTH)) < 2


@pytest.mark.parametrize(("step_s", "keyed"), [(0.5, False), (1.0, False), (1.0, True), (2.0, True)])
def test_a_receiver_that_retunes_in_steps(step_s, keyed):
    found = CAPTURE.hear(corrected(TRUTH, 48, step_s) * (bursts() if keyed else 1), TOLD)
    (curve,) = found.curves
    assert len(curve) >= (28 if keyed else 150)
    assert rms(errors_hz(curve, TRUTH) / curve.sigma_hz) < 1.5
    assert "retuned every" in found.remarks[0]


def test_the_spike_and_the_ground_alone_give_no_curve(ground):
    assert not CAPTURE.hear(ground + SPIKE, TOLD).curves


def test_an_upright_line_is_doubted_and_yields_to_one_that_leans():
    spur = CAPTURE.carrier(steady(437e6 - 3e3), 50)
    assert "only echoes the elements" in CAPTURE.hear(spur, TOLD).remarks[0]
    assert rms(errors_hz(CAPTURE.hear(spur + corrected(TRUTH), TOLD).curves[0], TRUTH)) < 0.05
    assert not CAPTURE.hear(spur + CAPTURE.carrier(steady(437e6 + 5e3), 45), TOLD).curves


@pytest.mark.parametrize("early_s", [0, 3, -20])
@pytest.mark.parametrize("beacon", [FLYBY.beacon(), Beacon(437e6)], ids=["elements", "none"])
def test_without_the_option_there_is_no_curve_and_the_cause_is_named(ground, beacon, early_s):
    satellite = corrected(FLYBY.skyfield_truth(early_s, 700))
    for signal in (satellite, satellite + ground):
        found = CAPTURE.hear(signal, beacon)
        assert not found.curves
        assert found.may_be_corrected
        assert beacon.prediction is None or "swapped" not in found.remarks[0]


def test_newer_elements_judge_the_curve_and_the_followed_ones_undo_it():
    found = CAPTURE.hear(corrected(TRUTH), replace(TOLD, prediction=TRUTH))
    assert found.time_shift_s == pytest.approx(0, abs=0.1)
    assert rms(errors_hz(found.curves[0], TRUTH)) < 0.05
