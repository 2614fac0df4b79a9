"""Signals as they come from the sky, made without the twin."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from common.errors import InputError
from station_agent.dsp.beacon import Beacon, prediction_from_elements
from station_agent.dsp.extraction import extract
from tests.signals import CLOSEST_UTC_S, Capture, Flyby, bound_hz, errors_hz, rms, steady

FLYBY = Flyby()
TRUTH = FLYBY.skyfield_truth(early_s=2, offset_hz=600)


def check(found, truth, points, within_hz):
    (curve,) = found.curves
    assert len(curve) >= points
    assert rms(errors_hz(curve, truth)) < within_hz
    assert rms(errors_hz(curve, truth) / curve.sigma_hz) < 1.5
    return curve


@pytest.mark.slow
@pytest.mark.parametrize("rate_hz", [8e3, 44.1e3, 48e3, 240e3, 250e3, 1e6 / 3, 1.024e6, 2.4e6])
def test_time_tags_and_frequencies_at_ordinary_rates(rate_hz):
    """The carrier falls 190 Hz a second, so a time tag 20 microseconds wrong would fail."""
    flyby = Flyby(437e6, 15.5, 1.0)
    capture, truth = Capture(6, rate_hz, 437e6 - rate_hz / 5), flyby.skyfield_truth(2, 300)
    curve = check(capture.hear(capture.carrier(truth, 50), flyby.beacon()), truth, 6, 0.004)
    assert curve.time_utc_s[0] - capture.start_utc_s == pytest.approx(0.5, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("early_s", [120, -300, 540])
def test_elements_minutes_off_along_the_orbit(early_s):
    behind_deg = early_s * FLYBY.revolutions_a_day / 240
    stale = replace(FLYBY.elements, mean_anomaly_deg=(FLYBY.elements.mean_anomaly_deg - behind_deg) % 360)
    capture = Capture(120, 12e3)
    beacon = Beacon(400e6, prediction_from_elements(stale, FLYBY.site, 400e6))
    found = capture.hear(capture.carrier(TRUTH, 16), beacon)
    check(found, TRUTH, 110, 0.1)
    assert found.time_shift_s == pytest.approx(early_s + 2, rel=0.03)


@pytest.mark.slow
def test_offset_and_time_shift_are_reported():
    capture = Capture(200, 24e3)
    found = capture.hear(capture.carrier(TRUTH, 30), FLYBY.beacon())
    assert (found.offset_hz, found.time_shift_s) == (pytest.approx(600, abs=5), pytest.approx(2, abs=0.1))


def test_no_elements():
    capture = Capture(120, 16e3)
    found = capture.hear(capture.carrier(TRUTH, 20) + capture.carrier(steady(400e6), 40), Beacon(400e6))
    check(found, TRUTH, 112, 2 * bound_hz(20))
    assert found.time_shift_s is None


@pytest.mark.slow
@pytest.mark.parametrize("offset_hz", [-10e3, 10e3])
def test_a_carrier_far_from_nominal(offset_hz):
    capture, truth = Capture(40, 48e3), FLYBY.skyfield_truth(3, offset_hz)
    check(capture.hear(capture.carrier(truth, 18), FLYBY.beacon()), truth, 38, 0.1)


@pytest.mark.slow
@pytest.mark.parametrize("beacon", [FLYBY.beacon(), Beacon(400e6)], ids=["elements", "none"])
def test_one_curve_through_fades_and_a_long_silence(beacon):
    capture = Capture(240, 20e3)
    gain = np.sqrt(1e-3 + np.sin(np.pi * capture.elapsed_s / 23) ** 2) * (
        np.abs(capture.elapsed_s - 120) > 30
    )
    curve = check(capture.hear(gain * capture.carrier(TRUTH, 30), beacon), TRUTH, 165, 0.15)
    assert np.abs(curve.time_utc_s - capture.start_utc_s - 120).min() > 29
    assert curve.sigma_hz.max() > 5 * curve.sigma_hz.min()


@pytest.mark.slow
def test_short_transmissions_have_no_points_between_them():
    capture = Capture(200, 16e3)
    signal = capture.carrier(TRUTH, 35) * (capture.elapsed_s % 30 < 5)
    curve = check(capture.hear(signal, FLYBY.beacon()), TRUTH, 28, 0.05)
    assert ((curve.time_utc_s - capture.start_utc_s) % 30 < 5).all()


def test_morse_with_a_new_phase_in_every_element():
    capture, random = Capture(64), np.random.default_rng(0)
    element = (capture.elapsed_s * 12).astype(int)
    keying = (random.random(800) < 0.6) * np.exp(2j * np.pi * random.random(800))
    check(capture.hear(keying[element] * capture.carrier(TRUTH, 40), FLYBY.beacon()), TRUTH, 55, 2.0)


def test_a_wandering_oscillator():
    capture = Capture(120, 16e3)
    steps_hz = np.random.default_rng(0).normal(0, 6, 70)
    wander_hz = CubicSpline(CLOSEST_UTC_S + 2 * np.arange(-35, 35), np.cumsum(steps_hz))

    def truth(time_s):
        return TRUTH(time_s) + wander_hz(time_s)

    check(capture.hear(capture.carrier(truth, 35), FLYBY.beacon()), truth, 108, 1.0)


def test_sparks_are_blanked():
    capture = Capture()
    sparks = 500 * capture.noise(1) * (np.random.default_rng(0).random(len(capture.elapsed_s)) < 3e-4)
    check(capture.hear(capture.carrier(TRUTH, 18) + sparks, FLYBY.beacon()), TRUTH, 56, 1.5 * bound_hz(18))


def test_the_mirror_image_of_an_unbalanced_radio_is_ignored():
    capture = Capture()
    signal = capture.carrier(TRUTH, 55)
    check(capture.hear(signal + 0.05 * signal.conj(), Beacon(400e6)), TRUTH, 58, 0.01)


def test_swapped_i_and_q_are_named():
    capture = Capture()
    found = capture.hear(capture.carrier(TRUTH, 35).conj(), FLYBY.beacon())
    assert not found.curves
    assert "I and Q may be swapped" in found.remarks[0]


@pytest.mark.slow
@pytest.mark.parametrize("line_hz", [400e6, 400e6 + 777, 400e6 - 1e3], ids=["nominal", "aside", "centre"])
@pytest.mark.parametrize("beacon", [FLYBY.beacon(), Beacon(400e6)], ids=["elements", "none"])
def test_a_spur_alone_gives_no_curve(beacon, line_hz):
    capture = Capture(50)
    assert not capture.hear(capture.carrier(steady(line_hz), 45), beacon).curves


@pytest.mark.slow
def test_three_beacons_at_once_each_get_their_own_curve():
    """The first two share a nominal frequency, and their traces cross."""
    flybys = [FLYBY, Flyby(400e6, 15.2, -3.0), Flyby(400.03e6, 14.2, 15.0)]
    truths = [flyby.skyfield_truth(1, offset) for flyby, offset in zip(flybys, (300, -400, 0), strict=True)]
    capture = Capture(80, 96e3, 400.012e6)
    signal = sum(map(capture.carrier, truths, (25, 38, 20))) + capture.noise()
    results = extract(capture.blocks(signal), [*(flyby.beacon() for flyby in flybys), Beacon(401e6)])
    for found, truth in zip(results[:3], truths, strict=True):
        check(found, truth, 72, 0.08)
    assert not results[3].in_band


def test_a_silent_beacon_does_not_take_its_neighbours_signal():
    capture, other = Capture(80, 16e3), Flyby(400e6, 15.2, -3.0)
    signal = capture.carrier(TRUTH, 35) + capture.noise()
    silent, heard = extract(capture.blocks(signal), [other.beacon(), FLYBY.beacon()])
    assert (len(silent.curves), len(heard.curves)) == (0, 1)


@pytest.mark.slow
@pytest.mark.parametrize(("modulation", "phases", "cn0_dbhz"), [("bpsk", 2, 32), ("qpsk", 4, 38)])
def test_a_suppressed_carrier_is_recovered(modulation, phases, cn0_dbhz):
    capture = Capture(48, 16e3)
    symbols = np.exp(2j * np.pi / phases * np.random.default_rng(0).integers(phases, size=48 * 1200))
    signal = capture.carrier(TRUTH, cn0_dbhz) * symbols[(capture.elapsed_s * 1200).astype(int)]
    signal += capture.carrier(steady(400e6 - 4e3), 45)
    check(capture.hear(signal, FLYBY.beacon(modulation=modulation)), TRUTH, 45, 0.03)
    assert not capture.hear(signal, FLYBY.beacon(modulation="cw")).curves


@pytest.mark.parametrize(
    "options", [{"frequency_hz": 437.15}, {"modulation": "fsk"}, {"max_offset_hz": float("nan")}]
)
def test_an_impossible_beacon_is_refused(options):
    with pytest.raises(InputError):
        Beacon(**{"frequency_hz": 400e6} | options)
