"""From a search's candidate to a model good enough to track, or to the verdict that it was noise.

The carrier does not tell how fast the code slides: it holds L1's Doppler on the way up, the band's on the way
down and the relay's oscillator. So the slide has a search of its own.
"""

from dataclasses import replace

import numpy as np
from scipy import fft
from scipy.special import gammainccinv

from common.arrays import Floats
from common.gnss.ca_code import PERIOD_S
from station_agent.dsp.complexes import Complexes, phasors, power
from station_agent.dsp.relay.correlator import WIDE_STEP_M, correlate_wide
from station_agent.dsp.relay.search import Candidate
from station_agent.dsp.relay.stretch import Signal, Stretch

PULL_IN_S = 0.25

# The downlink's 7 km/s, and 10 ppm of the sample clock.
_SPEED_DOUBT_M_S = 10e3
# A relay overhead at 400 km, on 400 MHz.
_DRIFT_DOUBT_HZ_S = 300.0
_SUM_PERIODS = 5
_FALSE_ALARMS = 1e-7
# 27 dB-Hz. Fainter things are more often the traces of stronger codes or of tones.
_LEAST_SNR_A_PERIOD = 0.5
_NEAR_STEPS = 2
_NOISE_STEPS = 12


def pull_in(stretch: Stretch, candidate: Candidate) -> Signal | None:
    """The candidate must be of the stretch's first 250 ms."""
    stretch, signal = stretch.part(0, PULL_IN_S), candidate.signal
    # The same reach for any length lets the replicas be kept.
    reach = _NEAR_STEPS + max(int(_SPEED_DOUBT_M_S * PULL_IN_S / WIDE_STEP_M) + 1, _NOISE_STEPS)
    found = correlate_wide(stretch, signal, reach)
    size = min(_SUM_PERIODS, len(found.period))
    if not size or not (scale := float(np.abs(found.values).mean())) > 0:
        return None
    values, count = found.values / np.float32(scale), len(found.period) // size
    powers = power(values[: count * size].reshape(count, size, -1).sum(axis=1))
    since_s = found.time_s - signal.time_s

    # Straight lines through the powers, by time and delay.
    most = int(_SPEED_DOUBT_M_S * stretch.length_s / WIDE_STEP_M)
    slopes = np.arange(-most, most + 1) / stretch.length_s
    starts = np.arange(-_NEAR_STEPS, _NEAR_STEPS + 1)
    steps = np.rint(slopes[:, None] * since_s[size // 2 :: size][:count]).astype(int)
    totals = powers[np.arange(count), reach + starts[:, None, None] + steps].sum(axis=-1)
    start, slope = np.unravel_index(totals.argmax(), totals.shape)
    off_line = np.abs(np.arange(-reach, reach + 1) - starts[start] - steps[slope, :, None]) > 4
    noise = float(powers[off_line].mean())
    snr_a_period = (totals[start, slope] / count / noise - 1) / size
    needed = gammainccinv(count, _FALSE_ALARMS / (candidate.cells * len(slopes)))
    if totals[start, slope] / noise < needed or snr_a_period < _LEAST_SNR_A_PERIOD:
        return None

    on_line = reach + starts[start] + np.rint(slopes[slope] * since_s).astype(int).clip(-most, most)
    offset_hz, drift_hz_s = _carrier(values[np.arange(len(values)), on_line], since_s)
    return replace(
        signal,
        delay_m=signal.delay_m + float(starts[start]) * WIDE_STEP_M,
        speed_m_s=signal.speed_m_s + float(slopes[slope]) * WIDE_STEP_M,
        doppler_hz=signal.doppler_hz + offset_hz,
        drift_hz_s=signal.drift_hz_s + drift_hz_s,
    )


def _carrier(prompts: Complexes, since_s: Floats) -> tuple[float, float]:
    """What is left of frequency and drift. Squaring removes the data bits, and doubles both."""
    if len(prompts) < 2 * _SUM_PERIODS:
        return 0.0, 0.0
    length_s, middle_s = len(prompts) * PERIOD_S, float(since_s.mean())
    step_hz_s = 0.6 / length_s**2
    most = int(_DRIFT_DOUBT_HZ_S / step_hz_s)
    drifts_hz_s = np.arange(-most, most + 1) * step_hz_s
    # Neighbours are summed first, which halves the noise that squaring multiplies.
    squares = (prompts[1:] + prompts[:-1]) ** 2
    powers = power(fft.fft(squares * phasors(-drifts_hz_s[:, None] * (since_s[1:] - middle_s) ** 2), 1024))
    drift, line = np.unravel_index(powers.argmax(), powers.shape)
    offset_hz = fft.fftfreq(1024, PERIOD_S)[line] / 2
    return float(offset_hz - drifts_hz_s[drift] * middle_s), float(drifts_hz_s[drift])
