"""Ranges from the twin's samples, against the twin's geometry."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from central.twin.relay_iq import Receiver
from common.arrays import rms
from common.gnss.ca_code import CHIP_RATE_HZ, ca_code
from common.gnss.states import SPEED_OF_LIGHT_M_S
from common.observations.ranges import FLAG_FREE_CLOCK
from station_agent.dsp.relay.forecast import Expectation
from station_agent.dsp.relay.ranging import Band, Ranger, range_sources
from station_agent.receivers.blocks import SampleBlock, as_samples
from tests.station_agent.relay.relay_sky import OVERHEAD_UTC_S, UHF, VHF, RelaySky, ranged

# The subframe's header arrives from 0.1 to 1.3 s after the moment overhead.
SKY = RelaySky()
RATE_HZ = 2.048e6


def forecast_of(signals, late_s=4.0):
    """Only of these satellites, which saves searches."""
    forecast, prns = SKY.forecast(late_s), [signal.prn for signal in signals]
    return lambda *when: {prn: each for prn, each in forecast(*when).items() if prn in prns}


def one_band(from_s, length_s, count=2, **receiver):
    signals = SKY.signals(VHF, from_s, length_s, count)
    blocks = list(SKY.blocks(signals, Receiver(VHF, **{"rate_hz": RATE_HZ} | receiver), from_s, length_s))
    return blocks, forecast_of(signals)


@pytest.mark.slow
def test_ten_satellites_at_the_papers_levels_give_honest_ranges_each_second():
    sources = {hz: SKY.record(hz, -1.5, 4, 10, center_offset_hz=40e3) for hz in (VHF, UHF)}
    (ranges,) = ranged(sources, SKY.forecast()).passes
    assert ranges.flags == (FLAG_FREE_CLOCK,) and set(ranges.time_utc_s - OVERHEAD_UTC_S) == {-1, 0, 1, 2}
    for band_hz, cn0_dbhz, most_m in ((VHF, 41.0, 1.4), (UHF, 32.5, 3.5)):
        own = ranges.select(ranges.frequency_hz == band_hz)
        errors_m = SKY.errors_m(own)
        assert len(own) >= 38 and rms(errors_m) < most_m and 0.6 < rms(errors_m / own.sigma_m) < 1.3
        assert own.cn0_dbhz.mean() == pytest.approx(cn0_dbhz - 0.5, abs=0.5)


@pytest.mark.slow
def test_blind_with_a_clock_that_is_seconds_off_and_drifts():
    """The header gives the milliseconds, and the stronger band leads the search of the weaker."""
    clock = {"rate_hz": RATE_HZ, "clock_error_s": 3.0207, "clock_error_ppm": 4.0}
    sources = {hz: SKY.record(hz, 2.5, 3, 4, **clock) for hz in (VHF, UHF)}
    (ranges,) = ranged(sources).passes
    ahead_s = 3.0207 + 4e-6 / (1 + 4e-6) * (ranges.time_utc_s - OVERHEAD_UTC_S - 2.5)
    errors_m = SKY.errors_m(ranges, ahead_s)
    assert len(ranges) >= 23 and rms(errors_m) < 4 and np.abs(errors_m / ranges.sigma_m).max() < 4


@pytest.mark.slow
def test_samples_made_chip_by_chip_give_the_same_ranges():
    """The twin and the receiver share their filtered code and their rows. These samples share neither."""
    range_m, speed_m_s, doppler_hz, prn = 23_456_789.0, -12_000.0, 31_000.0, 17
    random, time_s = np.random.default_rng(5), np.arange(round(0.6 * 5 * RATE_HZ)) / (5 * RATE_HZ) - 0.3
    sent_s = time_s - (range_m + speed_m_s * time_s) / SPEED_OF_LIGHT_M_S
    chips = ca_code(prn)[np.floor(sent_s * CHIP_RATE_HZ).astype(int) % 1023]
    bits = random.choice([-1, 1], 100)[np.floor(sent_s * 50).astype(int)]
    samples = resample_poly(chips * bits, 1, 5) * np.exp(2j * np.pi * doppler_hz * time_s[::5])
    samples += 3 * random.normal(size=2 * len(samples)).view(complex)
    block = SampleBlock(OVERHEAD_UTC_S - 0.3, RATE_HZ, VHF, as_samples(samples.astype(np.complex64), "cf32"))
    expected = {prn: Expectation(doppler_hz + 900, 0.0, speed_m_s + 300, 0.0, range_m + 200e3)}
    (ranges,) = ranged({VHF: [block]}, lambda *_: expected, locked_clock=True).passes
    assert ranges.range_m == pytest.approx([range_m], abs=1.5)
    assert ranges.cn0_dbhz == pytest.approx([10 * np.log10(0.9 * RATE_HZ / 18)], abs=0.7)


@pytest.mark.parametrize("rate_hz", [1.024e6, 2_500_300.0])
def test_a_burst_with_a_locked_clock_gives_ranges_less_the_bands_delay(rate_hz):
    blocks, forecast = one_band(29.5, 1, rate_hz=rate_hz)
    (ranges,) = range_sources(Ranger([Band(VHF, 2e-6)], forecast, locked_clock=True), {VHF: blocks}).passes
    assert not ranges.flags and SKY.errors_m(ranges) == pytest.approx([-2e-6 * SPEED_OF_LIGHT_M_S] * 2, abs=8)


@pytest.mark.parametrize(("locked", "clock_error_s"), [(False, 0.0), (True, 0.007), (True, -0.0165)])
def test_without_a_header_a_doubtful_millisecond_gives_no_range(locked, clock_error_s):
    blocks, forecast = one_band(2.5, 1, clock_error_s=clock_error_s)
    found = ranged({VHF: blocks}, forecast, locked_clock=locked)
    assert not found.passes and "2 of 2 delays gave no range" in found.remarks[-1]


def test_a_header_overrules_a_locked_clock_that_is_a_whole_bit_off():
    blocks, forecast = one_band(-0.5, 3, clock_error_s=0.02)
    found = ranged({VHF: blocks}, forecast, locked_clock=True)
    assert np.abs(SKY.errors_m(found.passes[0], 0.02)).max() < 5 and len(found.passes[0]) == 6
    assert "far from the prediction" in found.remarks[0] and found.passes[0].flags == (FLAG_FREE_CLOCK,)


@pytest.mark.slow
@pytest.mark.parametrize("lost", [700, 3 * 2048])
def test_samples_lost_without_a_sign_give_no_wrong_range(lost):
    """Whole milliseconds of them leave the code in place."""
    blocks, forecast = one_band(-0.5, 4.1)
    samples = np.concatenate([block.samples for block in blocks])
    samples = np.delete(samples, slice(round(2.3 * RATE_HZ), round(2.3 * RATE_HZ) + lost), axis=0)
    found = ranged({VHF: [replace(blocks[0], samples=samples)]}, forecast)
    (ranges,) = found.passes
    assert {0, 1} <= set(ranges.time_utc_s - OVERHEAD_UTC_S) <= {0, 1, 2}
    assert np.abs(SKY.errors_m(ranges) / ranges.sigma_m).max() < 3.5


def test_a_satellite_that_fades_is_dropped_and_found_again():
    (signal,) = SKY.signals(VHF, 29.5, 5, 1)
    fading = replace(signal, cn0_dbhz=lambda at: -np.inf if 31.1 < at - OVERHEAD_UTC_S < 32.4 else 41.0)
    blocks = SKY.blocks([fading], Receiver(VHF, 1.024e6), 29.5, 5)
    (ranges,) = ranged({VHF: blocks}, forecast_of([signal]), locked_clock=True).passes
    assert list(ranges.time_utc_s - OVERHEAD_UTC_S) == [30, 31, 33, 34]
    assert np.abs(SKY.errors_m(ranges) / ranges.sigma_m).max() < 3.5


@pytest.mark.slow
def test_a_tone_far_above_the_noise_and_a_wandering_oscillator_are_borne():
    signals = SKY.signals(UHF, 29.5, 2, 5)
    blocks = list(SKY.blocks(signals, Receiver(UHF, RATE_HZ), 29.5, 2, "cf32"))
    samples = np.concatenate([block.to_complex() for block in blocks])
    samples *= np.repeat(np.exp(1j * np.cumsum(np.random.default_rng(1).normal(0, 0.07, 2000))), 2048)
    samples += 10 * samples.std() * np.exp(0.48j * np.arange(len(samples)))
    jammed = replace(blocks[0], samples=as_samples(samples, "cf32"))
    (ranges,) = ranged({UHF: [jammed]}, forecast_of(signals), locked_clock=True).passes
    assert len(ranges) >= 9 and ranges.sigma_m.max() < 4
    assert np.abs(SKY.errors_m(ranges) / ranges.sigma_m).max() < 3.5


def test_elements_a_minute_off_still_lead_the_search():
    blocks = SKY.record(VHF, -0.5, 2, 8, rate_hz=RATE_HZ)
    (ranges,) = ranged({VHF: blocks}, SKY.forecast(late_s=60)).passes
    assert len(ranges) == 16 and np.abs(SKY.errors_m(ranges) / ranges.sigma_m).max() < 3.5
