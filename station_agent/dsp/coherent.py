"""From a rough path to a frequency every second, using the carrier's phase.

The bins along the path are turned back into a narrow signal, which is de-chirped. Ever longer transforms then
correct the path, until each second holds a plain tone. Its frequency is the periodogram's peak, the maximum
likelihood estimate of Rife and Boorstyn (1974).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import fft, ifft
from scipy.special import gammaincc

from common.arrays import Bools, Floats
from station_agent.dsp.decimator import Complexes
from station_agent.dsp.frames import FrameGrid, overlap_add
from station_agent.dsp.search import best_correction, corrections
from station_agent.dsp.segment import Points, basis, compress, middles, parabola_top
from station_agent.dsp.smoothing import smooth, supported

_NARROW_BINS = 20
_FLAT_BINS = 4.5
_NOISE_BINS = 3.0
_PADDING = 4
# Frequencies below are in cycles a point, which is Hz for a point of one second.
_NEAR_CYCLES = 1.5
_CLOSE_IN_CYCLES = 8
_WEAK_SIGMA_CYCLES = 0.1
_SNR_ALONE, _SNR_IN_COMPANY, _SNR_OF_COMPANY = 14.0, 4.5, 4.0
_SNR_FOR_WIDE_SEARCH = 30.0
_MAX_SNR = 1e9


@dataclass(frozen=True)
class _Tones:
    offset_cycles: Floats
    sigma_cycles: Floats
    snr: Floats
    snr_on_path: Floats
    usable: Bools


class CoherentMeter:
    """Measures paths through frames that span a whole number of points, both ends included."""

    def __init__(self, frames: Complexes, grid: FrameGrid, order: int) -> None:
        self._frames = frames
        self._grid = grid
        self._order = order
        self._points = (len(frames) - 1) // grid.hops_per_point
        self._cycles_per_bin = grid.hops_per_point // 2

    def __call__(self, path: Floats, other_lines: Floats) -> Points | None:
        narrow = self._narrow_signal(path)
        path = self._sharpen(narrow, path)
        x = middles(self._points)
        clearance = self._clearance(path, other_lines)
        for attempt in range(4):
            seconds = self._dechirp(narrow, path).reshape(self._points, -1)
            tones = _measure_tones(seconds, self._cycles_per_bin, clearance > 4)
            usable = tones.usable & (clearance > 0.4)
            fit = smooth(x, tones.offset_cycles, tones.sigma_cycles, usable, _WEAK_SIGMA_CYCLES)
            if fit is None:
                return None
            position = basis(x) @ path + tones.offset_cycles / self._cycles_per_bin
            path = path + fit.correction / self._cycles_per_bin
            if attempt and np.abs(fit.correction).sum() < 0.3:
                break
        assert fit is not None
        evidence = np.minimum(tones.snr_on_path, 40)[clearance > 0.4]
        point_s = self._grid.hops_per_point * self._grid.hop_s
        return Points(
            path,
            x[fit.kept],
            position[fit.kept],
            fit.inflation * tones.sigma_cycles[fit.kept] / self._cycles_per_bin,
            (tones.snr[fit.kept] - 1) * self._order**2 / point_s,
            -float(np.log(gammaincc(len(evidence), evidence.sum()) + 1e-300)),
        )

    def _narrow_signal(self, path: Floats) -> Complexes:
        """The signal near the path, undersampled: bins keep their number modulo the short length."""
        count = len(self._frames)
        centres = basis(np.linspace(-1, 1, count)) @ path
        lowest = np.rint(centres).astype(np.int64)[:, None] - _NARROW_BINS // 2
        bins = lowest + (np.arange(_NARROW_BINS) - lowest - self._grid.first_bin) % _NARROW_BINS
        inside = bins.clip(0, self._grid.bins - 1)
        # A sharp edge would scatter a strong neighbour over the track.
        slope = (np.abs(bins - centres[:, None]) - _FLAT_BINS) / (_NARROW_BINS / 2 - _FLAT_BINS)
        taper = np.cos(np.pi / 2 * slope.clip(0, 1).astype(np.float32)) ** 2 * (inside == bins)
        return overlap_add(ifft(self._frames[np.arange(count)[:, None], inside] * taper))

    def _dechirp(self, narrow: Complexes, path: Floats) -> Complexes:
        cycles = _phase_basis(len(narrow)) @ np.concatenate([[path[0] + self._grid.first_bin], path[1:]])
        return narrow * _rotation(-cycles)

    def _sharpen(self, narrow: Complexes, path: Floats) -> Floats:
        """Correct the path in spectrograms whose transforms grow to the length of a point."""
        length = _NARROW_BINS * 5 // 2
        point_length = len(narrow) // self._points
        while True:
            count = len(narrow) // length
            pieces = self._dechirp(narrow, path)[: count * length].reshape(count, length)
            power = np.square(np.abs(_near_zero(fft(pieces, 2 * length), 2 * length // 4)))
            score = compress(power / max(float(np.median(power[::2, ::2])) / np.log(2), 1e-30))
            x = (middles(count) + 1) * count * length / len(narrow) - 1
            correction = best_correction(score, x, corrections(3, 3, 1, 2.0), reach=6)
            path = path + correction * _NARROW_BINS / (2 * length)
            if length >= point_length:
                return path
            length = min(point_length, 4 * length)

    def _clearance(self, path: Floats, lines: Floats) -> Floats:
        """How many bins each point's stretch of the path keeps from the nearest line."""
        edges = basis(np.linspace(-1, 1, self._points + 1)) @ path
        distance = np.abs((edges[1:] + edges[:-1])[:, None] / 2 - lines).min(axis=1, initial=np.inf)
        return np.asarray(distance - np.abs(np.diff(edges)) / 2)


@lru_cache(maxsize=8)
def _phase_basis(samples: int) -> Floats:
    """Cycles run up to each sample of a narrow signal, by each term of a path."""
    steps = basis(middles(samples)) / _NARROW_BINS
    return np.cumsum(steps, axis=0) - steps


def _rotation(cycles: Floats) -> Complexes:
    angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1).view(np.complex64)[..., 0]


def _near_zero(spectra: NDArray[np.complexfloating], reach: int) -> Complexes:
    return np.concatenate([spectra[:, -reach:], spectra[:, : reach + 1]], axis=1, dtype=np.complex64)


def _measure_tones(seconds: Complexes, cycles_per_bin: int, in_the_clear: Bools) -> _Tones:
    """The tone near zero in each row. Its sigma is sqrt(noise mean(t^2) / 2) / (2 pi sum(t^2 signal))."""
    length = seconds.shape[1]
    reach = _PADDING * max(cycles_per_bin, 3)
    power = np.square(np.abs(_near_zero(fft(seconds, _PADDING * length), reach)), dtype=np.float64)
    rough_noise = _noise_power(seconds, cycles_per_bin)
    wide = in_the_clear & (power.max(axis=1) > _SNR_FOR_WIDE_SEARCH * rough_noise)
    near = np.abs(np.arange(1 - reach, reach)) <= _NEAR_CYCLES * _PADDING
    top = 1 + (power[:, 1:-1] * (near | wide[:, None])).argmax(axis=1)
    left, peak, right = (np.sqrt(power[np.arange(len(top)), top + side]) for side in (-1, 0, 1))
    offset_cycles = (top - reach + parabola_top(left, peak, right)) / _PADDING

    time = middles(length) / 2
    level = seconds * _rotation(-offset_cycles[:, None] * time)
    total = level.sum(axis=1)
    level *= (np.conj(total) / np.maximum(np.abs(total), 1e-30))[:, None]
    signal = np.square(np.abs(total), dtype=np.float64)
    noise = np.maximum(_disturbance(level, rough_noise), signal / _MAX_SNR + 1e-60)

    # A carrier that is on for only part of the second pins its frequency less well.
    even_moment = np.sqrt(signal) * np.mean(time**2)
    moment = level.real @ time**2
    uneven = np.abs(moment - even_moment) > 3 * np.std(time**2) * np.sqrt(noise / 2)
    moment = np.maximum(np.where(uneven, moment, even_moment), 0.02 * even_moment + 1e-30)
    sigma_cycles = np.sqrt(noise / 2 * np.mean(time**2)) / (2 * np.pi * moment)
    # Newton's step removes what the parabola misses, which shows at high signal levels.
    offset_cycles += np.clip(level.imag @ time / (2 * np.pi * moment), -0.02, 0.02)

    snr = signal / noise
    usable = supported(snr, _SNR_ALONE, _SNR_IN_COMPANY, _SNR_OF_COMPANY) & (peak >= np.maximum(left, right))
    carrier_snr = np.minimum(signal / np.maximum(rough_noise, 1e-60), _MAX_SNR)
    return _Tones(offset_cycles, sigma_cycles, np.maximum(carrier_snr, snr), power[:, reach] / noise, usable)


def _noise_power(seconds: Complexes, cycles_per_bin: int) -> Floats:
    """Noise in one bin of each row's periodogram: that of all rows, unless a row has clearly more."""
    window = np.blackman(seconds.shape[1]).astype(np.float32)
    reach = round(_NOISE_BINS * cycles_per_bin)
    power = np.square(np.abs(_near_zero(fft(seconds * window), reach)), dtype=np.float64)
    beside = np.sort(power[:, np.abs(np.arange(-reach, reach + 1)) > 3], axis=1)
    beside /= np.log(2) * np.mean(window**2)
    own = beside[:, beside.shape[1] // 2]
    usual = np.median(beside[own > 0]) if own.any() else 0.0
    return np.where(own > 3 * usual, own, usual)


def _disturbance(level: Complexes, noise: Floats) -> Floats:
    """The noise, or what lies close in and in quadrature where that is clearly more: fading does not count."""
    close_in = np.square(np.abs(fft(level.imag)[:, 1 : _CLOSE_IN_CYCLES + 1]), dtype=np.float64)
    disturbance = 2 * close_in.mean(axis=1)
    return np.where(disturbance > 2.5 * noise, disturbance, noise)
