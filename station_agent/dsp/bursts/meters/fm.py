"""AFSK or voice on FM: the slope of the phase, to which audio adds nothing in the long run.

Near the FM threshold the phase slips whole cycles. So the audio is estimated and taken off first, which
leaves a carrier that a far narrower filter can follow.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft, irfft, next_fast_len, rfft
from scipy.ndimage import uniform_filter1d

from station_agent.dsp.bursts.detection import Reading
from station_agent.dsp.bursts.meters.lines import phase_slope
from station_agent.dsp.bursts.signal import Signal
from station_agent.dsp.complexes import Complexes, phasors

# No audio lies below this, but for tones and data that are meant not to be heard.
_LOWEST_AUDIO_HZ = 250.0
_AFSK_BAND_HZ = (900.0, 2600.0)
_ROUNDS = 3
_FEWEST_SAMPLES = 24
# However strong the signal, its slowest audio is left in the phase.
_AUDIO_LEFT_CYCLES = 0.015
# A phase that walks faster, in cycles squared a second, is keyed by data, whose mean is not the centre.
_MOST_WALK_HZ = 24.0
# Past this, cycles have slipped. A few large steps tell their own effect poorly, so the sigma is raised.
_SLIPPING_WALK_HZ, _SLIPPING_FACTOR = 8.0, 2.0
# Below the FM threshold, voice can hide a slipped cycle.
_THRESHOLD_SNR = 12.0
# Noise makes a discriminator read less deviation than there is.
_SCALES = np.array([1.0, 1.25, 1.55], np.float32)
_LEAST_CARRIER_SHARE = 0.5


def measure_fm(signal: Signal) -> Reading | None:
    samples, rate_hz = signal.samples, signal.rate_hz
    length = next_fast_len(len(samples), real=True)
    audio_hz = np.fft.rfftfreq(length, 1 / rate_hz).astype(np.float32)
    turns = signal.even.samples[1:] * np.conj(signal.even.samples[:-1])
    # Weak samples are where the phase slips, so they count for less.
    size = np.abs(turns)
    audio = rfft(np.angle(turns) * size / (size + np.float32(1.001 - signal.even.purity)), length)
    power = np.square(np.abs(audio))
    in_afsk_band = (audio_hz > _AFSK_BAND_HZ[0]) & (audio_hz < _AFSK_BAND_HZ[1])
    is_afsk = power[in_afsk_band].sum() > 4 * power[audio_hz <= _AFSK_BAND_HZ[0]].sum()
    corner_hz = 0.7 * _AFSK_BAND_HZ[0] if is_afsk else _LOWEST_AUDIO_HZ
    if rate_hz < 4 * corner_hz:
        return None
    above = 1 - np.exp(-((audio_hz / np.float32(corner_hz)) ** 6))
    integral = np.zeros(len(audio), np.complex64)
    integral[1:] = 1 / (phasors(audio_hz[1:].astype(float) / rate_hz) - 1)
    phase = audio * integral * above
    level = uniform_filter1d(np.square(np.abs(phase)), max(9, len(phase) // 100))
    gain = above * level / (level + np.float32(len(samples) * rate_hz / (2 * signal.cn0_hz)))
    phase_rad = irfft(phase * gain, length)[: len(samples)]
    phase_rad *= max(_SCALES, key=lambda scale: _carrier_power(samples, scale * phase_rad, signal))
    low_pass = np.exp(-((np.fft.fftfreq(length, 1 / rate_hz) / (0.8 * corner_hz)) ** 4)).astype(np.float32)
    for _ in range(_ROUNDS):
        bare = samples * _turned(-phase_rad)
        carrier = ifft(fft(bare, length) * low_pass)[: len(samples)]
        size = np.square(np.abs(carrier))
        error_rad = (bare * np.conj(carrier)).imag / ((size + size.mean()) / 2)
        phase_rad = irfft(rfft(phase_rad + error_rad, length) * gain, length)[: len(samples)]
    if size.mean() < _LEAST_CARRIER_SHARE * signal.cn0_hz:
        return None
    # The filters wrap round, which spoils the ends.
    step, end = max(1, int(rate_hz / (4 * corner_hz))), round(1.5 * rate_hz / corner_hz)
    if len(carrier := carrier[end:-end:step]) < _FEWEST_SAMPLES:
        return None
    span_s = len(carrier) * step / rate_hz
    turns_rad = np.angle(carrier[1:] * np.conj(carrier[:-1]))
    cycles, sigma_cycles = phase_slope(
        np.append(0, np.cumsum(turns_rad, dtype=float)), int(corner_hz * span_s / 2)
    )
    if sigma_cycles**2 > _MOST_WALK_HZ * span_s or abs(cycles) > signal.reach_hz * span_s:
        return None
    if sigma_cycles**2 > _SLIPPING_WALK_HZ * span_s:
        sigma_cycles *= _SLIPPING_FACTOR
    may_slip = not is_afsk and signal.cn0_hz < _THRESHOLD_SNR * signal.width_hz
    sigma_hz = float(np.hypot(sigma_cycles, 1.0 if may_slip else _AUDIO_LEFT_CYCLES)) / span_s
    time_s = (end + (len(carrier) - 1) * step / 2) / rate_hz
    return Reading("AFSK on FM" if is_afsk else "FM", time_s, cycles / span_s, sigma_hz, span_s)


def _turned(angle_rad: NDArray[np.float32]) -> Complexes:
    turned = np.empty(len(angle_rad), np.complex64)
    turned.real, turned.imag = np.cos(angle_rad), np.sin(angle_rad)
    return turned


def _carrier_power(samples: Complexes, phase_rad: NDArray[np.float32], signal: Signal) -> float:
    group = max(1, round(signal.rate_hz / (2 * _LOWEST_AUDIO_HZ)))
    count = min(len(samples), 200 * group) // group * group
    sums = (samples[:count] * _turned(-phase_rad[:count])).reshape(-1, group).sum(axis=1)
    return float(np.vdot(sums, sums).real)
