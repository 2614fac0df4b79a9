"""FSK and GFSK of any index: the mean of the two tones, each measured where the signal rests on it.

The signal is demodulated first, so unbalanced data does not pull the result. The symbol rate is not needed.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from common.arrays import Floats, Ints
from station_agent.dsp.bursts.detection import Reading
from station_agent.dsp.bursts.signal import Signal
from station_agent.dsp.complexes import Complexes, phasors

_LEAST_RUNS = 12
# A run loses this share of a symbol at each end, where the frequency is still on its way.
_TRIM_SYMBOLS = 0.45
_LEAST_COHERENCE = 0.75
_OUTLIER_SIGMAS = 3.5


def measure_fsk(signal: Signal) -> Reading | None:
    edges, first_sign = _runs(signal)
    lengths = np.diff(edges)
    if len(lengths) < _LEAST_RUNS:
        return None
    symbol = float(np.quantile(lengths, 0.25))
    starts = np.ceil(edges[:-1] + _TRIM_SYMBOLS * symbol).astype(np.int64)
    ends = np.floor(edges[1:] - _TRIM_SYMBOLS * symbol).astype(np.int64) + 1
    signs = first_sign * (-1.0) ** np.arange(len(lengths))
    long = (lengths > 1.5 * symbol) & (ends - starts >= 3)
    if min(np.sum(long & (signs > 0)), np.sum(long & (signs < 0))) < _LEAST_RUNS // 4:
        return None
    return _fit_tones(signal, starts[long], ends[long], signs[long])


def _runs(signal: Signal) -> tuple[Floats, float]:
    """The samples at which the signal changes tone, and whether the first whole run is on the upper one."""
    upper = np.tanh(signal.frequency_hz * np.float32(4 / signal.width_hz))
    tilted = signal.to_samples(signal.spectrum * (signal.gain * upper))
    keying = _matched((signal.filtered * np.conj(tilted)).real)
    before = np.flatnonzero((keying[:-1] > 0) != (keying[1:] > 0))
    edges = before + keying[before] / (keying[before] - keying[before + 1])
    return edges, 1.0 if len(before) and keying[before[0] + 1] > 0 else -1.0


def _matched(keying: NDArray[np.float32]) -> Floats:
    """The keying through a low-pass filter as wide as its own spectrum."""
    spectrum = rfft(keying, 1 << (len(keying) - 1).bit_length())
    power = np.cumsum(np.square(np.abs(spectrum[1:]), dtype=np.float64))
    # Half the power of random keying lies below a quarter of the symbol rate.
    quarter = 1 + np.searchsorted(power, power[-1] / 2)
    gain = np.exp(-0.5 * (np.arange(len(spectrum), dtype=np.float32) / np.float32(2.2 * quarter)) ** 4)
    return np.asarray(irfft(spectrum * gain)[: len(keying)])


def _fit_tones(signal: Signal, starts: Ints, ends: Ints, signs: Floats) -> Reading | None:
    """Least squares of each run's frequency on centre, deviation and chirp, in cycles a sample."""
    counts = ends - starts
    firsts = np.cumsum(counts) - counts
    run = np.repeat(np.arange(len(counts)), counts)
    lag = np.arange(len(run)) - (firsts + (counts - 1) / 2)[run]
    middles = (starts + ends - 1) / 2
    rows = (middles[run] + lag).round().astype(np.int64)
    samples = signal.samples[rows]
    spread = (counts**2 - 1) / 12
    weights = counts * spread
    middle = float(weights @ middles / weights.sum())
    design = np.column_stack([np.ones(len(signs)), signs, (middles - middle) / len(signal.samples)])
    terms = np.array([0.0, _rough_deviation(signal.filtered, rows, signs[run]), 0.0])
    kept = np.ones(len(signs), bool)
    for _ in range(4):
        level = samples * phasors(-(design @ terms)[run] * lag)
        totals, moments = np.add.reduceat(level, firsts), np.add.reduceat(level * lag, firsts)
        power = np.square(np.abs(totals / counts))
        misses = (moments * np.conj(totals)).imag / counts / (2 * np.pi * weights)
        strength = weights * power
        slopes = misses / np.maximum(power, 1e-30)
        scaled = np.abs(slopes) * np.sqrt(strength)
        kept = scaled < _OUTLIER_SIGMAS * 1.48 * np.median(scaled)
        # A run that hides a missed symbol has lost power, and its slope means nothing.
        kept &= power > 0.4 * np.median(power)
        if min(np.sum(kept & (signs > 0)), np.sum(kept & (signs < 0))) < 2:
            return None
        gain = np.linalg.solve((design.T * (strength * kept)) @ design, design.T * (strength * kept))
        step = gain @ slopes
        terms += step
    if weights @ power < _LEAST_COHERENCE * signal.cn0_hz * weights.sum():
        return None
    leverage = np.einsum("ij,ji->i", design, gain)
    errors = gain[0] * (slopes - design @ step) / np.sqrt(np.maximum(1 - leverage, 0.05))
    sigma = 1.15 * np.sqrt(errors @ errors)
    return Reading(
        "FSK",
        middle / signal.rate_hz,
        terms[0] * signal.rate_hz,
        float(sigma * signal.rate_hz),
        signal.duration_s,
    )


def _rough_deviation(samples: Complexes, rows: Ints, signs: Floats) -> float:
    turns = samples[rows] * np.conj(samples[rows - 1])
    return float(np.arctan2(turns.imag @ signs, turns.real.sum()) / (2 * np.pi))
