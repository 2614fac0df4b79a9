"""FSK and GFSK of any index: the signal is demodulated, and its keying taken off to leave a carrier.

So unbalanced data does not pull the result. Neither the symbol rate nor the deviation need be known.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from common.arrays import Floats
from station_agent.dsp.bursts.detection import Reading
from station_agent.dsp.bursts.meters.lines import phase_slope
from station_agent.dsp.bursts.signal import Signal
from station_agent.dsp.complexes import Complexes, phasors
from station_agent.dsp.paths.cells import median

_LEAST_EDGES = 12
# The edges must keep to a clock this closely, and this many times more closely than chance would have it.
_LEAST_REGULARITY, _LEAST_CLOCK_SIGMAS = 0.2, 3.4
# The phase is followed over ever longer groups of symbols, at first in only so many places.
_STAGES = ((1, 1000), (3, 1000), (10, 10**6))
_DEVIATION_MISS_CYCLES = 0.12
_LEAST_COHERENCE = 0.55
_OUTLIER_SIGMAS = 3.2


def measure_fsk(signal: Signal) -> Reading | None:
    keying = _keying(signal)
    if (bounds := _symbol_bounds(keying)) is None:
        return None
    signs = _decided(np.diff(_sums_to(keying, bounds)).real)
    if min(np.sum(signs > 0), np.sum(signs < 0)) < _LEAST_EDGES // 2:
        return None
    symbol = bounds[1] - bounds[0]
    ramp = np.concatenate([[0], np.cumsum(signs)]) * symbol
    sums = _symbol_sums(signal, bounds, signs, np.interp(np.arange(len(keying)), bounds, ramp))

    # What phase is left in each symbol, in cycles, comes of centre, chirp, deviation and rounded corners.
    x = (np.arange(len(signs)) - (len(signs) - 1) / 2) * symbol
    corners = np.convolve(signs, [1, 0, -1], "same") * symbol
    columns = np.stack([x, x**2 / len(keying), (ramp[1:] + ramp[:-1]) / 2, corners])
    terms = np.zeros(len(columns))
    for wanted, most_turns in _STAGES:
        group = min(wanted, max(1, len(signs) // 24))
        count, mean = len(signs) // group, np.full(group, 1 / group)
        level = (sums * phasors(-terms @ columns))[: count * group].reshape(count, group) @ mean
        design = np.diff(columns[:, : count * group].reshape(-1, count, group) @ mean)
        every = 1 + count // most_turns
        if (found := _step((level[1:] * np.conj(level[:-1]))[::every], design[:, ::every])) is None:
            return None
        step, left_cycles, deviation_sigma = found
        terms += step
    if np.mean(np.abs(level) ** 2) < _LEAST_COHERENCE * signal.cn0_hz + signal.rate_hz / (group * symbol):
        return None
    cycles, sigma_cycles = phase_slope(2 * np.pi * np.concatenate([[0], np.cumsum(left_cycles)]), count)
    span_s, middle = count * group * symbol / signal.rate_hz, float(x[: count * group].mean())
    frequency_hz = (terms[0] + 2 * terms[1] * middle / len(keying)) * signal.rate_hz + cycles / span_s
    # An error of the deviation moves the centre as far as the data is unbalanced.
    sigma_hz = np.hypot(sigma_cycles / span_s, deviation_sigma * signs.mean() * signal.rate_hz)
    return Reading("FSK", bounds[0] / signal.rate_hz + span_s / 2, frequency_hz, float(sigma_hz), span_s)


def _keying(signal: Signal) -> Floats:
    """The power above the centre less that below, through a low-pass filter as wide as its own spectrum."""
    upper = np.tanh(signal.frequency_hz * np.float32(4 / signal.width_hz))
    tilted = signal.to_samples(signal.keyed.spectrum * upper)
    keying: NDArray[np.float32] = (signal.keyed.samples * np.conj(tilted)).real
    length = next_fast_len(len(keying), real=True)
    spectrum = rfft(keying, length)
    power = np.cumsum(np.square(np.abs(spectrum[1:]), dtype=np.float64))
    # Half the power of random keying lies below a quarter of the symbol rate.
    ratio = np.arange(len(spectrum), dtype=np.float32) / np.float32(
        3 + 3 * np.searchsorted(power, power[-1] / 2)
    )
    gain = np.exp(-0.5 * np.square(np.square(np.minimum(ratio, 3))))
    return np.asarray(irfft(spectrum * gain, length)[: len(keying)], np.float64)


def _symbol_bounds(keying: Floats) -> Floats | None:
    """The samples at which symbols begin, from the clock to which the changes of tone keep."""
    before = np.flatnonzero((keying[:-1] > 0) != (keying[1:] > 0))
    if len(before) < _LEAST_EDGES:
        return None
    edges = before + keying[before] / (keying[before] - keying[before + 1])
    length = next_fast_len(4 * len(keying), real=True)
    strength = np.abs(rfft(np.bincount(np.rint(2 * edges).astype(np.int64)).astype(np.float32), length))
    # There are more symbols than edges, but not many times more.
    lowest = int(0.7 * len(edges) * length / (2 * len(keying)))
    top = lowest + int(strength[lowest : 10 * lowest].argmax())
    if strength[top] < max(_LEAST_REGULARITY * len(edges), _LEAST_CLOCK_SIGMAS * np.sqrt(len(edges))):
        return None
    for part in (top // 3, top // 2):
        if part > lowest and strength[part - 1 : part + 3].max() > 0.85 * strength[top]:
            top = part - 1 + int(strength[part - 1 : part + 3].argmax())
            break
    rate, x = 2 * top / length, edges - edges.mean()
    for _ in range(3):
        turned = phasors(rate * x)
        phase = float(np.angle(turned.sum())) / (2 * np.pi)
        turned *= np.complex64(np.exp(-2j * np.pi * phase))
        rate -= float(
            np.clip(turned.imag @ x / max(turned.real @ x**2, 1e-9), *np.array([-2, 2]) / len(keying))
        ) / (2 * np.pi)
    first = (edges.mean() + phase / rate) % (1 / rate)
    bounds = np.arange(first, len(keying) - 1, 1 / rate)
    return bounds if len(bounds) > _LEAST_EDGES else None


def _decided(values: Floats) -> Floats:
    """Each symbol's sign, less what filters have spread into it from its neighbours."""
    signs = np.sign(values)
    for _ in range(2):
        design = np.column_stack([signs, np.convolve(signs, [1, 0, 1], "same"), np.ones(len(signs))])
        own, spread, level = np.linalg.solve(design.T @ design + 1e-6 * np.eye(3), values @ design)
        signs = np.sign(values - level - np.clip(spread, 0, 0.45 * abs(own)) * design[:, 1])
    return signs


def _symbol_sums(signal: Signal, bounds: Floats, signs: Floats, keyed: Floats) -> NDArray[np.complex128]:
    """Each symbol's mean phasor, with the keying taken off at about the right deviation."""
    turns = signal.keyed.samples[1:] * np.conj(signal.keyed.samples[:-1])
    deviation = np.arctan2(turns.imag @ np.diff(keyed).astype(np.float32), turns.real.sum()) / (2 * np.pi)
    symbol, halves = bounds[1] - bounds[0], np.linspace(bounds[0], bounds[-1], 2 * len(signs) + 1)
    for _ in range(3):
        sums = np.diff(_sums_to(signal.samples * phasors(-deviation * keyed), halves)) / symbol
        within = sums[1::2] * np.conj(sums[::2])
        miss_cycles = np.arctan2(within.imag @ signs, within.real.sum()) / np.pi
        if abs(miss_cycles) < _DEVIATION_MISS_CYCLES:
            break
        deviation += miss_cycles / symbol
    return np.asarray(sums[::2] + sums[1::2])


def _sums_to(values: Floats | Complexes, places: Floats) -> NDArray[np.complex128]:
    """The running sum at fractional samples."""
    sums = np.concatenate([[0], np.cumsum(values, dtype=np.result_type(values, np.float64))])
    whole = (places + 0.5).astype(np.int64).clip(0, len(values) - 1)
    return np.asarray(sums[whole] + (places + 0.5 - whole) * values[whole])


def _step(turns: NDArray[np.complex128], design: Floats) -> tuple[Floats, Floats, float] | None:
    """The terms' corrections from the turns between groups, the turns left over, and the deviation's sigma.

    A symbol that was read wrongly makes a jump, which is left out.
    """
    cycles, size = np.angle(turns) / (2 * np.pi), np.abs(turns)
    kept = strong = size > 0.3 * median(size)
    for _ in range(3):
        if kept.sum() < 8:
            return None
        weighted = design * kept
        normal = weighted @ design.T
        inverse = np.linalg.inv(normal + 1e-9 * np.diag(np.diag(normal) + 1e-9))
        step = inverse @ (weighted @ cycles)
        left = cycles - step @ design
        scatter = 1.48 * median(np.abs(left))
        kept = strong & (np.abs(left) < _OUTLIER_SIGMAS * scatter)
    return step, np.where(kept, left, 0), scatter * float(np.sqrt(abs(inverse[2, 2])))
