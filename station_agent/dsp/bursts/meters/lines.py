"""The frequency of one chirping line in a burst, and how well it is known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import dct, fft, ifft, next_fast_len

from common.arrays import Floats
from station_agent.dsp.complexes import Complexes, phasors

# The search tries some ten thousand frequencies and chirps.
_LEAST_SNR = 22.0
_LEAST_SURPRISE = 9.0
_NOISE_BINS = 48
_CHIRP_STEP_CYCLES = 2.0
# A strong line's chirp is first found in the middle of the burst, where there are far fewer to try.
_SNR_OF_A_PART, _GROWTH, _FEW_CHIRPS = 60.0, 2.5, 16.0
_MOST_CHIRPS = 300
_WANDER_RATIOS = np.concatenate([[0.0], np.geomspace(5, 1e6, 14)])
_FITTED_TERMS, _MOST_TERMS = 3, 48


@dataclass(frozen=True)
class Line:
    time_s: float
    """The middle of its amplitude, where the frequency is best known."""
    frequency_hz: float
    rate_hz_s: float
    noise_hz: float
    wander_hz: float
    """The sigmas from white noise, and from a phase that walks."""
    amplitude: float

    @property
    def sigma_hz(self) -> float:
        return float(np.hypot(self.noise_hz, self.wander_hz))


class LineFinder:
    def __init__(self, samples: Complexes, rate_hz: float, max_rate_hz_s: float) -> None:
        self._count, self._rate_hz = len(samples), rate_hz
        self._duration_s = len(samples) / rate_hz
        self._spectrum = fft(samples, next_fast_len(len(samples)))
        self._bin_hz = rate_hz / len(self._spectrum)
        self._most_sweep_bins = 1.3 * max_rate_hz_s * self._duration_s**2 + 4

    @cached_property
    def _power(self) -> Floats:
        return np.square(np.abs(self._spectrum), dtype=np.float64)

    def find(self, low_hz: float, high_hz: float, least_amplitude: float) -> Line | None:
        """The strongest line between those frequencies, if it has that amplitude and stands out."""
        least_power = (least_amplitude * self._count) ** 2
        if not (rough := self._rough(low_hz, high_hz, least_power)):
            return None
        centre, width, snr = rough
        count = next_fast_len(min(3 * width + 2 * _NOISE_BINS, len(self._spectrum)))
        near = self._spectrum.take(centre + np.fft.fftfreq(count, 1 / count).round().astype(int), mode="wrap")
        scale = np.float32(count / len(self._spectrum))
        narrow = np.asarray(ifft(near)[: max(4, round(self._count * scale))] * scale, np.complex64)
        span_s = len(narrow) / (count * self._bin_hz)
        x = np.arange(len(narrow)) / len(narrow) - 0.5
        cycles, sweep = _search(narrow, x, min(self._most_sweep_bins, 2 * width + 3), width + 2, snr)
        line = _settle(narrow, x, np.array([cycles, sweep]), span_s)
        if line is None or line.amplitude < least_amplitude:
            return None
        frequency_hz = centre * self._bin_hz + line.frequency_hz
        if not low_hz <= frequency_hz <= high_hz:
            return None
        return Line(line.time_s, frequency_hz, line.rate_hz_s, line.noise_hz, line.wander_hz, line.amplitude)

    def _rough(self, low_hz: float, high_hz: float, least_power: float) -> tuple[int, int, float] | None:
        """The bin, width and energy of the narrow hump that is least like noise."""
        margin = int(min(self._most_sweep_bins / 2, len(self._spectrum) / 8)) + 2
        first, last = round(low_hz / self._bin_hz) - margin, round(high_hz / self._bin_hz) + margin
        pad = max(2 * margin, _NOISE_BINS)
        power = self._power.take(np.arange(first - pad, last + pad + 1), mode="wrap")
        # A signal's power has a hump of its own, on whose slope the line may stand.
        part = min(len(power), 2 * pad)
        starts = np.linspace(0, len(power) - part, -(-len(power) // part)).astype(int)
        medians = np.partition(power[starts[:, None] + np.arange(part)], part // 2, axis=1)[:, part // 2]
        noise = np.interp(np.arange(pad, len(power) - pad), starts + part / 2, medians) / np.log(2)
        noise += 1e-9 * power.max() + 1e-30
        sums = np.concatenate([[0], np.cumsum(power[pad:-pad] / noise)])
        best, width = (_LEAST_SURPRISE, 0, 0, 0.0), 1
        while width < min(2 * self._most_sweep_bins, len(sums)):
            totals = sums[width:] - sums[:-width]
            top = int(totals.argmax())
            total = max(totals[top], width)
            surprise = total - width - width * np.log(total / width)
            # A strong line's skirts must not make it seem wide.
            if surprise > best[0] * (1.15 if best[2] else 1):
                best = (surprise, first + top + width // 2, width, total - width)
            width *= 2
        return best[1:] if best[2] and best[3] * noise[best[1] - first] > 0.6 * least_power else None


def _search(narrow: Complexes, x: Floats, reach: float, most_cycles: int, snr: float) -> tuple[float, float]:
    """The frequency in cycles a burst, and its change over the burst, that gather the most."""
    share = min(1.0, max(_SNR_OF_A_PART / snr, np.sqrt(_FEW_CHIRPS / reach)))
    share = min(share, np.sqrt(_MOST_CHIRPS / reach))
    sweep = 0.0
    while True:
        step = _CHIRP_STEP_CYCLES / share**2
        sweeps = sweep + step * np.arange(-np.ceil(reach / step), np.ceil(reach / step) + 1)
        part = np.abs(x) <= share / 2
        length = next_fast_len(2 * int(part.sum()))
        spectra = np.abs(fft(narrow[part] * phasors(-sweeps[:, None] * x[part] ** 2 / 2), length))
        cycles = np.fft.fftfreq(length, 1 / len(x))
        row, column = divmod(int((spectra * (np.abs(cycles) <= most_cycles)).argmax()), length)
        sweep, reach = sweeps[row], step
        if share == 1:
            return float(cycles[column]), float(sweep)
        share = min(1.0, _GROWTH * share)


def _settle(narrow: Complexes, x: Floats, terms: Floats, span_s: float) -> Line | None:
    """Newton's method on the phase's three terms, from a start within a fraction of a cycle."""
    design = np.vander(x, 3, increasing=True) * [1, 1, 0.5]
    terms = np.concatenate([[0.0], terms])
    terms[0] = np.angle(narrow @ phasors(-design @ terms)) / (2 * np.pi)
    for _ in range(3):
        level = narrow * phasors(-design @ terms)
        stiffness = (design.T * level.real) @ design
        if np.linalg.eigvalsh(stiffness)[0] <= 0:
            return None
        terms += np.linalg.solve(stiffness, level.imag @ design) / (2 * np.pi)
    level = narrow * phasors(-design @ terms)
    amplitude = float(level.real.mean())
    if amplitude <= 0:
        return None
    noise, wander_cycles = phase_noise(level.imag / amplitude)
    if len(x) < 2 * _LEAST_SNR * noise:
        return None
    middle = float(np.clip(level.real @ x / level.real.sum(), -0.45, 0.45))
    leverage = design @ np.linalg.solve(stiffness, [0, 1, middle]) * amplitude
    noise_cycles = np.sqrt(noise * leverage @ leverage) / (2 * np.pi)
    return Line(
        (middle + 0.5) * span_s,
        (terms[1] + terms[2] * middle) / span_s,
        terms[2] / span_s**2,
        float(noise_cycles) / span_s,
        wander_cycles / span_s,
        amplitude,
    )


def phase_noise(phase_rad: Floats, terms: int = _MOST_TERMS) -> tuple[float, float]:
    """A phase's white variance a sample, and the sigma that its walk gives its slope, in cycles a burst.

    The k-th term of its cosine transform has the variance white * (1 + ratio / k²). The likeliest ratio wins.
    """
    squares = np.square(dct(phase_rad, norm="ortho")[_FITTED_TERMS:terms], dtype=np.float64) + 1e-14
    shapes = 1 + _WANDER_RATIOS[:, None] / np.arange(_FITTED_TERMS, _FITTED_TERMS + len(squares)) ** 2
    whites = (squares / shapes).mean(axis=1)
    best = int(
        np.argmin(len(squares) * np.log(whites) + np.log(shapes).sum(axis=1) + 3 * (_WANDER_RATIOS > 0))
    )
    # A walk that gathers the variance q over the burst gives its least-squares slope the variance 1.2 q.
    walk_rad2 = whites[best] * _WANDER_RATIOS[best] * np.pi**2 / len(phase_rad)
    return float(whites[best]), float(np.sqrt(1.2 * walk_rad2) / (2 * np.pi))


def phase_slope(phase_rad: Floats, terms: int) -> tuple[float, float]:
    """The slope at the middle of a phase and its sigma, in cycles a burst. So many terms are unfiltered."""
    x = (np.arange(len(phase_rad)) + 0.5) / len(phase_rad) - 0.5
    design = np.vander(x, 3, increasing=True)
    terms_rad = np.linalg.solve(design.T @ design, phase_rad @ design)
    noise, wander_cycles = phase_noise(phase_rad - design @ terms_rad, int(np.clip(terms, 8, _MOST_TERMS)))
    return terms_rad[1] / (2 * np.pi), float(np.hypot(np.sqrt(noise / (x @ x)) / (2 * np.pi), wander_cycles))
