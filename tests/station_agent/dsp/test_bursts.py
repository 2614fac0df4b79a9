"""Bursts and modulated signals with no option given: real clips, and signals that the twin did not make."""

import numpy as np
import pytest

from station_agent.dsp.beacon import Beacon
from station_agent.dsp.bursts.detection import Reading
from station_agent.dsp.bursts.meters import table
from station_agent.dsp.extraction import extract
from tests import modulations
from tests.modulations import KINDS
from tests.signals import Capture, Flyby, errors_hz, rms, steady
from tests.station_agent.dsp.burst_trials import bursty_pass, pooled, real_clips

pytestmark = pytest.mark.slow

FLYBY, CAPTURE = Flyby(437e6, 15.0, 6.0), Capture(40, 48e3, 437e6 + 9e3)
TRUTH = FLYBY.skyfield_truth(2, 600)
NARROW = [name for name, kind in KINDS.items() if kind.rate_hz == 48e3]


def sent(name, ebn0_db=14.0, capture=CAPTURE, frequency_hz=TRUTH):
    kind = KINDS[name]
    keying = kind.make(capture.elapsed_s, np.random.default_rng(1))
    return capture.carrier(frequency_hz, kind.cn0_dbhz(ebn0_db)) * keying


def on_for(length_s, period_s, capture=CAPTURE):
    return (capture.elapsed_s - 0.7) % period_s < length_s


def test_the_real_clips(data):
    results = list(real_clips(data))
    assert len(results) == 13
    assert len([name for name, _, error_hz, allowed_hz in results if abs(error_hz) < allowed_hz]) >= 12
    # A clip may give no point, but never a wrong one.
    assert all(abs(error_hz) < allowed_hz for _, found, error_hz, allowed_hz in results if found.curves)


@pytest.mark.parametrize("name", [name for name in KINDS if "lora-125k" not in name and "9600" not in name])
def test_bursts_of_each_kind_among_ground_senders(name):
    """The benchmark also has the widest kinds, which cost the most."""
    outcomes = [bursty_pass(name, seed, duration_s=72, period_s=3, senders=2) for seed in (10, 11)]
    share, error_hz, ratio = pooled(outcomes)
    assert share >= 0.9
    assert error_hz <= 15
    assert 0.7 <= ratio <= 1.4
    assert all(each.kind in KINDS[name].name.split(" or ") and not each.strays for each in outcomes)


@pytest.mark.parametrize("name", ["carrier", "gmsk-9600", "gfsk-9600", "bpsk-9600"])
def test_bursts_of_50_ms(name):
    outcome = bursty_pass(name, 12, 16, duration_s=60, period_s=2, lengths_s=(0.05, 0.051), senders=0)
    share, error_hz, ratio = pooled([outcome])
    assert share >= 0.9
    assert error_hz < 30
    assert ratio < 1.6


@pytest.mark.parametrize("elements", [True, False])
def test_a_burst_a_minute_through_a_whole_pass(elements):
    outcome = bursty_pass("gmsk-2400", 13, duration_s=600, period_s=60, senders=2, elements=elements)
    assert (outcome.heard >= 9, outcome.strays) == (True, 0)
    assert rms(outcome.errors_hz) < 5


@pytest.mark.parametrize("name", [name for name in NARROW if "lora" not in name and name != "morse"])
@pytest.mark.parametrize("ebn0_db", [14, 35])
def test_a_continuous_signal_gives_its_centre_each_second(name, ebn0_db):
    (curve,) = CAPTURE.hear(sent(name, ebn0_db), FLYBY.beacon()).curves
    errors = errors_hz(curve, TRUTH)
    assert len(np.unique(curve.time_utc_s.astype(int))) >= 34
    assert rms(errors) < 10
    assert rms(errors / curve.sigma_hz) < 1.6


def test_an_unknown_signal_is_measured_by_its_symmetry():
    keying = modulations.noise_like(CAPTURE.elapsed_s, np.random.default_rng(0), 6e3)
    found = CAPTURE.hear(CAPTURE.carrier(TRUTH, 50) * keying, FLYBY.beacon())
    errors = errors_hz(found.curves[0], TRUTH)
    assert (found.kind, len(errors) >= 38) == ("modulated signal", True)
    assert rms(errors) < 15
    assert 0.6 < rms(errors / found.curves[0].sigma_hz) < 1.4


def test_a_new_meter_needs_only_a_row(monkeypatch):
    def middle(signal):
        return Reading("mine", signal.duration_s / 2, signal.symmetry.frequency_hz, 2.0, signal.duration_s)

    monkeypatch.setattr(table, "METERS", (middle, *table.METERS))
    assert CAPTURE.hear(sent("gmsk-2400") * on_for(0.5, 3), FLYBY.beacon()).kind == "mine"


@pytest.mark.parametrize("cn0_dbhz", [22, 45])
@pytest.mark.parametrize("index_rad", [1.8, 2.405])
def test_a_subcarrier_is_never_taken_for_the_centre(cn0_dbhz, index_rad):
    """The first sidebands are stronger than the carrier, which the second index takes away altogether."""
    keying = np.exp(1j * index_rad * np.sin(2 * np.pi * 1100 * CAPTURE.elapsed_s))
    (curve,) = CAPTURE.hear(CAPTURE.carrier(TRUTH, cn0_dbhz + 5) * keying, FLYBY.beacon()).curves
    assert np.abs(errors_hz(curve, TRUTH)).max() < 20


def test_a_transmitter_that_jumps_from_burst_to_burst_shows_it_in_its_sigma():
    jumps_hz = np.random.default_rng(0).normal(0, 25, 21)[(CAPTURE.elapsed_s // 2).astype(int)]
    signal = sent("gmsk-2400") * on_for(0.4, 2) * np.exp(2j * np.pi * jumps_hz * (CAPTURE.elapsed_s % 2))
    (curve,) = CAPTURE.hear(signal, FLYBY.beacon()).curves
    assert len(curve) >= 18
    assert 0.6 < rms(errors_hz(curve, TRUTH) / curve.sigma_hz) < 1.5


def test_a_stated_modulation_keeps_its_meaning():
    signal = sent("gmsk-2400") * on_for(0.5, 3)
    assert CAPTURE.hear(signal, FLYBY.beacon(modulation="auto")).kind == "GMSK"
    found = CAPTURE.hear(signal, FLYBY.beacon(modulation="cw"))
    assert not found.curves
    assert "as the modulation is cw" in found.remarks[0]


def test_bursts_and_a_carrier_in_one_band_go_to_their_own_beacons():
    other = Flyby(437.015e6, 14.2, -9.0)
    other_truth = other.skyfield_truth(-1, 200)
    signal = sent("gmsk-2400") * on_for(0.5, 3) + CAPTURE.carrier(other_truth, 30) + CAPTURE.noise()
    bursty, plain = extract(CAPTURE.blocks(signal), [FLYBY.beacon(), other.beacon()])
    assert (bursty.kind, plain.kind) == ("GMSK", "carrier")
    assert rms(errors_hz(bursty.curves[0], TRUTH)) < 1
    assert rms(errors_hz(plain.curves[0], other_truth)) < 0.1


def test_bursts_are_heard_when_a_carrier_gives_way_to_them():
    capture = Capture(120, 24e3, 437e6 + 1e3)
    bursts = sent("gmsk-2400", capture=capture) * on_for(0.5, 3, capture)
    signal = np.where(capture.elapsed_s < 50, capture.carrier(TRUTH, 35), bursts)
    (curve,) = capture.hear(signal, FLYBY.beacon()).curves
    assert np.sum(curve.time_utc_s > capture.start_utc_s + 50) >= 15
    assert np.sum(curve.time_utc_s < capture.start_utc_s + 50) >= 48


def test_dropped_samples_leave_the_other_bursts_their_time():
    blocks = list(CAPTURE.blocks(sent("gmsk-2400") * on_for(0.5, 3) + CAPTURE.noise(), 4800))
    del blocks[150:170], blocks[250:320]
    (curve,) = extract(blocks, [FLYBY.beacon()])[0].curves
    assert len(curve) >= 9
    assert np.abs(errors_hz(curve, TRUTH)).max() < 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_bursts_with_no_noise_on_any_scale(scale):
    (found,) = extract(CAPTURE.blocks(scale * sent("gmsk-2400") * on_for(0.5, 3)), [FLYBY.beacon()])
    assert len(found.curves[0]) >= 10
    assert rms(errors_hz(found.curves[0], TRUTH)) < 5


CLIP = Capture(2, 48e3, 437e6 + 9e3)


@pytest.mark.parametrize("name", ["carrier", "gmsk-9600", "afsk"])
@pytest.mark.parametrize("beacon", [FLYBY.beacon(), Beacon(437e6, steady=True)], ids=["elements", "steady"])
def test_a_clip_of_one_burst_gives_one_point_and_a_doubt(name, beacon):
    found = CLIP.hear(
        sent(name, 16, CLIP) * on_for(0.4, 9, CLIP) + CLIP.carrier(steady(437e6 + 9e3), 45), beacon
    )
    assert errors_hz(found.curves[0], TRUTH) == pytest.approx([0], abs=3)
    assert "nothing confirms" in found.remarks[0]


def test_a_clip_gives_no_point_without_the_users_word_or_to_the_daemon():
    signal = sent("gmsk-9600", 16, CLIP) * on_for(0.4, 9, CLIP) + CLIP.noise()
    (unasked,) = extract(CLIP.blocks(signal), [Beacon(437e6)])
    (unattended,) = extract(CLIP.blocks(signal), [FLYBY.beacon()], clips=False)
    assert not unasked.curves and not unattended.curves
    assert unasked.why_no_curve.startswith("no curve: 1 burst came") and "GMSK" in unasked.why_no_curve


def test_a_signal_cut_off_by_the_bands_edge_is_not_called_no_signal():
    capture = Capture(20, 12e3, 437e6 + 6e3)
    keying = modulations.noise_like(capture.elapsed_s, np.random.default_rng(0), 3e3)
    found = capture.hear(capture.carrier(steady(437e6 + 900), 50) * keying, FLYBY.beacon())
    assert found.has_signal and not found.curves
    assert "cannot be measured" in found.remarks[0]
