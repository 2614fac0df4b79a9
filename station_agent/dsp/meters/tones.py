"""The frequency of a tone near zero, and how well it is known, for many short pieces at once.

The estimate is the periodogram's peak: the maximum likelihood estimate of Rife and Boorstyn (1974).
Frequencies are in cycles a piece, which is Hz for a piece of one second.
"""

from dataclasses import dataclass

import numpy as np
from scipy.fft import fft

from common.arrays import Bools, Floats
from station_agent.dsp.complexes import Complexes, phasors
from station_agent.dsp.meters.smoothing import supported
from station_agent.dsp.paths.cells import median, parabola_top
from station_agent.dsp.paths.segment import middles

_PADDING = 4
_NEAR_CYCLES = 1.5
_CLOSE_IN_CYCLES = 8
_NOISE_BINS = 3
_SNR_ALONE, _SNR_IN_COMPANY, _SNR_OF_COMPANY = 14.0, 4.5, 3.8
_SNR_FOR_WIDE_SEARCH = 30.0
_SNR_FOR_A_TAPER = 8.0
# A signal whose weight lies this far from the middle is only the start or end of a transmission.
_MAX_OFF_CENTRE = 0.38
# Noise alone makes a plain and a tapered sum differ so much once in 150 times.
_LEAK_SNR = 2.5
_MAX_SNR = 1e9


@dataclass(frozen=True)
class Tones:
    offset_cycles: Floats
    sigma_cycles: Floats
    snr: Floats
    snr_at_zero: Floats
    usable: Bools


def measure_tones(pieces: Complexes, cycles_per_bin: int, in_the_clear: Bools) -> Tones:
    """A weak tone must be within 1.5 cycles. A strong one with no neighbour may be a bin away.

    Its sigma is sqrt(noise mean(t^2) / 2) / (2 pi sum(t^2 signal)), the Cramér-Rao bound for an even signal.
    """
    noise = _noise_power(pieces, cycles_per_bin)
    reach = _PADDING * max(cycles_per_bin, 3)
    power = periodogram(pieces, _PADDING, reach)
    wide = in_the_clear & (power.max(axis=1) > _SNR_FOR_WIDE_SEARCH * noise)
    near = np.abs(np.arange(-reach, reach + 1)) <= _NEAR_CYCLES * _PADDING
    columns, is_top = peaks(power, near | wide[:, None])

    time = middles(pieces.shape[1]) / 2
    level = pieces * phasors(-columns[:, None] / _PADDING * time)
    total = level.sum(axis=1)
    level *= (np.conj(total) / np.maximum(np.abs(total), 1e-30))[:, None]
    signal = np.square(np.abs(total), dtype=np.float64)
    noise = np.maximum(noise, signal / _MAX_SNR + 1e-60)
    close_in = _quadrature_power(level)
    disturbed = close_in > 2.5 * noise
    disturbance = np.where(disturbed, close_in, noise)

    moment = _second_moment(level, time, signal, disturbance)
    sigma_cycles = np.sqrt(disturbance / 24) / (2 * np.pi * moment)
    # Newton's step removes what the parabola misses, which shows at high signal levels.
    offset_cycles = columns / _PADDING + np.clip(level.imag @ time / (2 * np.pi * moment), -0.02, 0.02)
    strong = signal > _SNR_FOR_A_TAPER * disturbance
    pull, pull_sigma = _tapered(level, time, offset_cycles - columns / _PADDING, noise)
    sigma_cycles = np.where(
        strong & (np.abs(pull) > 3 * pull_sigma), np.hypot(sigma_cycles, pull), sigma_cycles
    )
    tapered = strong & (pull_sigma < sigma_cycles)
    offset_cycles += tapered * pull
    sigma_cycles = np.where(tapered, pull_sigma, sigma_cycles)
    snr = _without_leakage(level, time, noise) / disturbance
    snr_at_zero = _without_leakage(pieces, time, noise) / disturbance
    believed = supported(snr, _SNR_ALONE, _SNR_IN_COMPANY, _SNR_OF_COMPANY)
    centred = np.abs(level.real @ time) < _MAX_OFF_CENTRE * np.abs(total)
    usable = is_top & believed & centred & (~disturbed | (snr > _SNR_ALONE))
    return Tones(offset_cycles, sigma_cycles, signal / noise, snr_at_zero, usable)


def periodogram(pieces: Complexes, padding: int, reach: int) -> Floats:
    """Power in the columns within `reach` of zero, `padding` of them to a cycle."""
    spectra = fft(pieces, padding * pieces.shape[1])
    near_zero = np.concatenate([spectra[:, -reach:], spectra[:, : reach + 1]], axis=1)
    return np.asarray(np.square(np.abs(near_zero), dtype=np.float64))


def peaks(power: Floats, allowed: Bools) -> tuple[Floats, Bools]:
    """Each row's highest allowed column, interpolated and counted from the middle, and if it is a top."""
    top = 1 + (power * allowed)[:, 1:-1].argmax(axis=1)
    left, peak, right = np.sqrt(power[np.arange(len(top)), top + np.array([[-1], [0], [1]])])
    return top - power.shape[1] // 2 + parabola_top(left, peak, right), peak >= np.maximum(left, right)


def _without_leakage(pieces: Complexes, time: Floats, noise: Floats) -> Floats:
    """The power at zero. A strong neighbour leaks in at a piece's ends, where a Hann window takes it out."""
    plain = pieces.sum(axis=1, dtype=np.complex128)
    tapered = pieces @ (2 * np.cos(np.pi * time) ** 2)
    leaks = np.abs(plain - tapered) ** 2 > _LEAK_SNR * noise
    return np.asarray(np.where(leaks, np.minimum(np.abs(plain), np.abs(tapered)), np.abs(plain)) ** 2)


def _tapered(level: Complexes, time: Floats, offset_cycles: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The step from that offset to the peak under a Hann window, and the sigma there.

    The window costs half as much error again in plain noise, but shuts out a strong neighbour's leakage.
    """
    window = np.cos(np.pi * time) ** 2
    level = level * window.astype(np.float32)
    step = np.zeros(len(level))
    for _ in range(2):
        turned = level * phasors(-(offset_cycles + step)[:, None] * time)
        total = turned.sum(axis=1)
        turned *= (np.conj(total) / np.maximum(np.abs(total), 1e-30))[:, None]
        # A fade moves the signal's centre of weight, and the phase was levelled there.
        about = time - (turned.real @ time / np.maximum(np.abs(total), 1e-30)).clip(-0.5, 0.5)[:, None]
        moment = np.maximum(np.sum(turned.real * about**2, axis=1), 1e-3 * np.abs(total) + 1e-30)
        step += np.clip(turned.imag @ time / (2 * np.pi * moment), -0.3, 0.3)
    close_in = _quadrature_power(turned) / np.mean(window**2)
    disturbance = np.where(close_in > 3 * noise, close_in, noise)
    return step, np.sqrt(disturbance / 2 * np.mean((window * about) ** 2, axis=1)) / (2 * np.pi * moment)


def _second_moment(level: Complexes, time: Floats, signal: Floats, noise: Floats) -> Floats:
    """The sum of t^2 signal. It is small where the carrier is on for only part of the piece."""
    even = np.sqrt(signal) / 12
    measured = level.real @ time**2
    uneven = np.abs(measured - even) > 3 * np.sqrt(noise / 360)
    return np.asarray(np.maximum(np.where(uneven, measured, even), 0.02 * even + 1e-30))


def _noise_power(pieces: Complexes, cycles_per_bin: int) -> Floats:
    """Noise in one bin of each row's periodogram: that of all rows, unless a row has clearly more."""
    window = (np.cos(np.pi / 2 * middles(pieces.shape[1])) ** 4).astype(np.float32)
    reach = _NOISE_BINS * cycles_per_bin
    power = periodogram(pieces * window, 1, reach) / (np.log(2) * np.mean(window**2))
    beside = np.sort(power[:, np.abs(np.arange(-reach, reach + 1)) > 3], axis=1)
    own = beside[:, beside.shape[1] // 2]
    usual = median(beside[own > 0]) if own.any() else 0.0
    return np.where(own > 3 * usual, own, usual)


def _quadrature_power(level: Complexes) -> Floats:
    """What shakes the phase, on the scale of noise in one bin: a neighbour or phase noise, but not fading."""
    close_in = np.square(np.abs(fft(level.imag)[:, 1 : _CLOSE_IN_CYCLES + 1]), dtype=np.float64)
    return np.asarray(2 * close_in.mean(axis=1))
