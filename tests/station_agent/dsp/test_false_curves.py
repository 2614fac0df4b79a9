"""What is not the satellite gives no curve, and the reason says what it was."""

from dataclasses import replace

import numpy as np
import pytest

from station_agent.dsp.beacon import Beacon, prediction_from_elements
from tests.modulations import KINDS
from tests.signals import CLOSEST_UTC_S, Capture, Flyby, errors_hz, rms, steady
from tests.station_agent.dsp.burst_trials import other_satellite, sky_without_a_satellite

pytestmark = pytest.mark.slow

FLYBY = Flyby()
BEACONS = pytest.mark.parametrize("beacon", [FLYBY.beacon(), Beacon(400e6)], ids=["elements", "none"])


def test_noise_spurs_birdies_and_ground_bursts_give_no_curve():
    """The benchmark has 300."""
    assert [seed for seed in range(25) if sky_without_a_satellite(seed, 16e3, 32).curves] == []


@BEACONS
@pytest.mark.parametrize(("fall_hz", "settles_s"), [(3e3, 120), (6e3, 60), (800, 300)])
def test_a_warming_oscillator_is_named(beacon, fall_hz, settles_s):
    capture = Capture(240, 16e3)

    def birdie(time_s):
        return 400e6 - 2e3 + fall_hz * np.exp((capture.start_utc_s - time_s) / settles_s)

    found = capture.hear(capture.carrier(birdie, 35), beacon)
    assert not found.curves
    assert "warming oscillator" in found.remarks[0] or "spur" in found.remarks[0]


@BEACONS
def test_a_weak_satellite_is_found_beside_a_strong_warming_birdie(beacon):
    capture, truth = Capture(160, 24e3), FLYBY.skyfield_truth(2, 300)
    birdie = capture.carrier(
        lambda time_s: 400e6 + 5e3 + 3e3 * np.exp((capture.start_utc_s - time_s) / 90), 45
    )
    (curve,) = capture.hear(birdie + capture.carrier(truth, 22), beacon).curves
    assert len(curve) > 150
    assert rms(errors_hz(curve, truth)) < 0.1


@BEACONS
def test_a_sender_on_the_ground_is_named(beacon):
    capture = Capture(90, 24e3)
    keying = KINDS["gmsk-2400"].make(capture.elapsed_s, np.random.default_rng(0)) * (
        capture.elapsed_s % 7 < 0.5
    )
    found = capture.hear(capture.carrier(steady(400e6 + 2e3), 50) * keying, beacon)
    assert found.why_no_curve.startswith("no curve: a steady GMSK signal near 400002000 Hz")


def test_other_satellites_give_no_curve():
    assert [seed for seed in range(6) if other_satellite(seed).curves] == []


def test_old_elements_may_be_far_off_where_fresh_ones_may_not():
    """The satellite is 90 s early and passes a little nearer, and its transmitter warms."""
    capture = Capture(300, 24e3)
    nearer = Flyby(aside_deg=7.8).skyfield_truth(90)
    signal = capture.carrier(
        lambda time_s: nearer(time_s) + 300 * np.exp((capture.start_utc_s - time_s) / 60), 30
    )
    fresh = prediction_from_elements(FLYBY.elements, FLYBY.site, 400e6)

    class Old(type(fresh)):
        def __call__(self, time_utc_s):
            return fresh(time_utc_s)

    old = Old(replace(FLYBY.elements, epoch_utc_s=CLOSEST_UTC_S - 14 * 86400), FLYBY.site, 400e6)
    assert capture.hear(signal, Beacon(400e6, old)).time_shift_s == pytest.approx(90, abs=8)
    refused = capture.hear(signal, Beacon(400e6, fresh))
    assert not refused.curves
    assert "another satellite" in refused.remarks[0]


@pytest.mark.parametrize("middle_s", [-250, -100, 100, 250])
def test_a_piece_of_a_pass_is_still_heard_with_good_elements(middle_s):
    capture, truth = Capture(60, 24e3, middle_s=middle_s), FLYBY.skyfield_truth(2, 300)
    assert len(capture.hear(capture.carrier(truth, 30), FLYBY.beacon()).curves[0]) >= 58


def test_a_track_does_not_go_on_along_a_birdie_that_the_satellite_fades_into():
    capture, truth = Capture(160, 24e3, middle_s=-140), FLYBY.skyfield_truth(2, 300)
    fades_utc_s = capture.start_utc_s + 120
    line = capture.carrier(lambda time_s: truth(np.minimum(time_s, fades_utc_s)), 35)
    (curve,) = capture.hear(line, FLYBY.beacon()).curves
    assert len(curve) > 100
    assert np.abs(errors_hz(curve, truth)).max() < 1
