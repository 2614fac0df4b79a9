"""Breaks and faults in the stream, the decimator, and the picture."""

import io
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_DROPPED_SAMPLES
from station_agent.dsp.baseband.decimator import Decimator, choose_factor
from station_agent.dsp.complexes import phasors
from station_agent.dsp.extraction import extract
from station_agent.receivers.blocks import as_samples
from tests.signals import Capture, Flyby, errors_hz, noise, steady

FLYBY, CAPTURE = Flyby(), Capture()
TRUTH = FLYBY.skyfield_truth(offset_hz=600)


@pytest.fixture(scope="module")
def signal():
    return CAPTURE.carrier(TRUTH, 35) + CAPTURE.noise()


def hear(blocks):
    return extract(blocks, [FLYBY.beacon()])[0]


@pytest.mark.slow
def test_the_size_of_blocks_does_not_matter():
    capture = Capture(8, 400e3)
    signal = capture.carrier(TRUTH, 35) + capture.noise()
    one, other = (hear(capture.blocks(signal, size)).curves[0] for size in (997, 10**7))
    assert one.time_utc_s == pytest.approx(other.time_utc_s, abs=1e-6)
    assert one.frequency_hz == pytest.approx(other.frequency_hz, abs=1e-4)


@pytest.mark.parametrize("lost_blocks", [1, 20, 100])
def test_dropped_samples_are_flagged_and_the_rest_keep_their_time(signal, lost_blocks):
    blocks = list(CAPTURE.blocks(signal, 811))
    del blocks[250 : 250 + lost_blocks]
    (curve,) = hear(blocks).curves
    assert curve.flags == (FLAG_DROPPED_SAMPLES,)
    assert len(curve) >= 56 - lost_blocks / 10
    assert np.abs(errors_hz(curve, TRUTH)).max() < 0.05


def test_a_loss_that_nothing_records_costs_a_point_or_two(signal):
    kept = np.delete(signal, slice(203_000, 203_041))
    (curve,) = hear(CAPTURE.blocks(kept)).curves
    assert len(curve) >= 56
    assert np.abs(errors_hz(curve, TRUTH)).max() < 0.6


@pytest.mark.parametrize("step_s", [-5.0, 5.0])
def test_a_clock_step_splits_and_flags_the_curve(signal, step_s):
    blocks = list(CAPTURE.blocks(signal, 8000))
    blocks[25:] = [replace(block, start_utc_s=block.start_utc_s + step_s) for block in blocks[25:]]
    blocks[25] = replace(blocks[25], breaks=(FLAG_CLOCK_STEP,))
    before, after = hear(blocks).curves
    assert before.flags == after.flags == (FLAG_CLOCK_STEP,)
    assert len(before) + len(after) >= 57
    assert np.abs(errors_hz(before, TRUTH)).max() < 0.05
    assert np.abs(errors_hz(after, lambda time_s: TRUTH(time_s - step_s))).max() < 0.05


def test_a_change_of_tuning_keeps_one_curve(signal):
    retuned = replace(CAPTURE, center_hz=400e6 + 2e3)
    later = list(retuned.blocks(retuned.carrier(TRUTH, 35) + retuned.noise(), 8000))[30:]
    (curve,) = hear([*list(CAPTURE.blocks(signal, 8000))[:30], *later]).curves
    assert len(curve) >= 58
    assert np.abs(errors_hz(curve, TRUTH)).max() < 0.05


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_values_that_are_no_numbers_are_left_out(signal):
    spoiled = signal.copy()
    spoiled[[1000, 90_000, 200_000]] = np.nan, np.inf, 1e30
    found = hear(CAPTURE.blocks(spoiled))
    assert len(found.curves[0]) >= 58
    assert "3 values" in found.remarks[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_a_signal_with_no_noise_on_any_scale(scale):
    (curve,) = hear(CAPTURE.blocks(scale * CAPTURE.carrier(TRUTH, 40))).curves
    assert len(curve) == 60
    assert np.abs(errors_hz(curve, TRUTH)).max() < 0.02


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("samples", "remark"),
    [(np.zeros(0), "no samples"), (noise(9000), "at least 4 s"), (np.zeros(200_000), "no carrier")],
)
def test_an_empty_pass_has_a_reason_and_a_picture(samples, remark):
    found = hear(CAPTURE.blocks(samples))
    assert not found.curves
    assert remark in found.remarks[0]
    assert Image.open(io.BytesIO(found.waterfall.png)).width == 400


def test_the_picture_shows_carrier_and_spur_where_its_extents_say(signal):
    waterfall = hear(CAPTURE.blocks(signal + CAPTURE.carrier(steady(400e6 - 3e3), 45))).waterfall
    brightness = np.asarray(Image.open(io.BytesIO(waterfall.png)).convert("L"))
    column_hz = (waterfall.high_hz - waterfall.low_hz) / brightness.shape[1]
    row_s = (waterfall.end_utc_s - waterfall.start_utc_s) / len(brightness)
    expected_hz = TRUTH(waterfall.start_utc_s + row_s * (np.arange(len(brightness)) + 0.5))
    spur_hz = waterfall.low_hz + column_hz * brightness.mean(axis=0).argmax()
    carrier_hz = waterfall.low_hz + column_hz * (150 + brightness[:, 150:].argmax(axis=1))
    assert spur_hz == pytest.approx(400e6 - 3e3, abs=2 * column_hz)
    assert np.abs(carrier_hz - expected_hz)[15:-15].max() < 4 * column_hz
    assert len(waterfall.png) < 20_000


@pytest.mark.parametrize(
    ("rate_hz", "band_hz"), [(2.4e6, 251.7e3), (2.4e6, 50.8e3), (250e3, 37.6e3), (20e6, 12e3)]
)
@pytest.mark.parametrize("level", [True, False])
def test_the_decimator_keeps_its_band_without_delay_and_stops_the_aliases(rate_hz, band_hz, level):
    low_hz = 0.21 * rate_hz

    def gain(frequency_hz):
        decimator = Decimator(rate_hz, low_hz, low_hz + band_hz, 0.0, level)
        count = max(70_001, 40 * decimator.factor + 7)
        tone = phasors(frequency_hz / rate_hz * np.arange(count))
        pieces = np.split(as_samples(tone, "cf32"), [3, 11, 11, 40, 1013])
        output = np.concatenate(
            [*(each for piece in pieces for each in decimator.push(piece)), *decimator.flush()]
        )
        return (output / tone[:: decimator.factor])[10:-10]

    output_rate_hz = rate_hz / choose_factor(rate_hz, band_hz)
    for share in (0, 0.02, 0.1, 0.5, 1):
        kept = gain(low_hz + share * band_hz)
        assert (0.93 if level else 0.65) < kept.real.min() <= kept.real.max() < 1.002
        assert np.abs(kept.imag).max() < 1e-4
        for turns in (-1, 1, 2):
            alias = gain(low_hz + share * band_hz + turns * output_rate_hz)
            assert np.abs(alias).max() < 1e-3 * kept.real.min()


def test_unsigned_samples_are_centred_on_127_5_and_silence_among_them_stays_exactly_zero():
    counts = np.random.default_rng(0).integers(256, size=(100_000, 2), dtype=np.uint8)
    silence, outputs = np.zeros((100_000, 2), np.int8), []
    for samples, zero in ((counts, 127.5), (counts - np.float32(127.5), 0.0)):
        decimator = Decimator(2.4e6, -20e3, 30e3, zero, level=False)
        outputs.append(np.concatenate([*decimator.push(samples), *decimator.push(silence)]))
    assert np.abs(outputs[0] - outputs[1]).max() < 1e-3 and not outputs[0][-500:].any()
