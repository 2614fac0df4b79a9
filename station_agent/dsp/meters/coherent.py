"""From a rough path to a frequency every second, using the carrier's phase.

The bins along the path are turned back into a narrow signal, which is de-chirped. Ever longer transforms then
correct the path, until each second holds a plain tone.
"""

from functools import lru_cache

import numpy as np
from scipy.fft import ifft
from scipy.special import gammaincc

from common.arrays import Floats
from station_agent.dsp.baseband.frames import FrameGrid, overlap_add
from station_agent.dsp.complexes import Complexes, phasors
from station_agent.dsp.meters.humps import measure_humps
from station_agent.dsp.meters.smoothing import smooth
from station_agent.dsp.meters.tones import measure_tones, peaks, periodogram
from station_agent.dsp.paths.cells import compress, median
from station_agent.dsp.paths.search import best_correction, corrections
from station_agent.dsp.paths.segment import Points, basis, middles

_NARROW_BINS = 20
_FLAT_BINS = 4.5
_FIRST_PIECE = 50
_WEAK_SIGMA_CYCLES = 0.1
_STRONG_PIECE_SNR = 15.0
_MIN_STRONG_PIECES = 8
# Here the error of interpolating a peak outweighs the noise, until a second round puts it on a column.
_VERY_STRONG_PIECE_SNR = 2000.0
# Fewer points than this cannot tell a cubic term.
_POINTS_FOR_A_TWIST = 8
# How many bins a point must keep from a spur, and how many before its peak is sought widely.
_SPUR_CLEARANCE, _WIDE_CLEARANCE = 0.7, 4.0
_MAX_EVIDENCE = 40
# Power takes over from phase where it gives at least so many points, and so many more.
_MIN_HUMPS, _EXTRA_HUMPS = 6, 2
_HUMP_REACH_BINS = 7.0
_ROUGH_SIGMA_BINS = 3.0


class CoherentMeter:
    """Measures paths through frames that span a whole number of points, both ends included."""

    def __init__(self, frames: Complexes, grid: FrameGrid, order: int) -> None:
        self._frames = frames
        self._grid = grid
        self._order = order
        self._points = (len(frames) - 1) // grid.hops_per_point
        self._cycles_per_bin = grid.hops_per_point // 2
        self._frame_basis = basis(np.linspace(-1, 1, len(frames)))

    def __call__(self, path: Floats, other_lines: Floats) -> Points | None:
        narrow = self._narrow_signal(path)
        points = self._by_phase(narrow, self._sharpen(narrow, path, other_lines), other_lines)
        if points and np.abs(self._frame_basis @ (points.path - path)).max() > _FLAT_BINS / 2:
            # The rough path was so far off that the signal lay on the slope of the narrow band.
            path, narrow = points.path, self._narrow_signal(points.path)
            points = self._by_phase(narrow, self._sharpen(narrow, path, other_lines), other_lines) or points
        needed = _MIN_HUMPS if points is None else max(_MIN_HUMPS, len(points.x) + _EXTRA_HUMPS)
        return (needed <= self._points and self._by_power(narrow, path, other_lines, needed)) or points

    def _by_power(self, narrow: Complexes, path: Floats, other_lines: Floats, needed: int) -> Points | None:
        """The coarser measurement, if it gives that many points."""
        x = middles(self._points)
        clear = _clearance(path, self._points, other_lines) > _HUMP_REACH_BINS + 2
        if clear.sum() < needed:
            return None
        seconds = self._dechirp(narrow, path).reshape(self._points, -1)
        humps = measure_humps(seconds, _NARROW_BINS, _FLAT_BINS, _HUMP_REACH_BINS)
        fit = smooth(x, humps.offset_bins, humps.sigma_bins, humps.usable & clear, _ROUGH_SIGMA_BINS)
        if fit is None or fit.kept.sum() < needed:
            return None
        kept = fit.kept
        return Points(
            path + fit.correction,
            x[kept],
            (basis(x) @ path + humps.offset_bins)[kept],
            fit.inflation * humps.sigma_bins[kept],
            humps.snr[kept] * self._order**2 * self._grid.bin_hz,
            float(np.minimum(humps.snr[kept], _MAX_EVIDENCE).sum()),
        )

    def _by_phase(self, narrow: Complexes, path: Floats, other_lines: Floats) -> Points | None:
        x = middles(self._points)
        clearance = _clearance(path, self._points, other_lines)
        clear = clearance > _SPUR_CLEARANCE
        for _ in range(4):
            seconds = self._dechirp(narrow, path).reshape(self._points, -1)
            tones = measure_tones(seconds, self._cycles_per_bin, clearance > _WIDE_CLEARANCE)
            fit = smooth(x, tones.offset_cycles, tones.sigma_cycles, tones.usable & clear, _WEAK_SIGMA_CYCLES)
            if fit is None:
                return None
            position = basis(x) @ path + tones.offset_cycles / self._cycles_per_bin
            path = path + fit.correction / self._cycles_per_bin
            # A chirp left in a point would show as phase noise once it passes a few sigmas a second.
            chirp = np.abs(np.diff(basis(x) @ fit.correction)).max()
            if chirp < min(0.2, 4 * median(tones.sigma_cycles[fit.kept])):
                break
        assert fit is not None
        evidence = np.minimum(tones.snr_at_zero, _MAX_EVIDENCE)[clear]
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
        centres = self._frame_basis @ path
        lowest = np.rint(centres).astype(np.int64)[:, None] - _NARROW_BINS // 2
        bins = lowest + (np.arange(_NARROW_BINS) - lowest - self._grid.first_bin) % _NARROW_BINS
        inside = bins.clip(0, self._grid.bins - 1)
        # A sharp edge would scatter a strong neighbour over the track.
        slope = (np.abs(bins - centres[:, None]) - _FLAT_BINS) / (_NARROW_BINS / 2 - _FLAT_BINS)
        taper = np.cos(np.pi / 2 * slope.clip(0, 1).astype(np.float32)) ** 2 * (inside == bins)
        return overlap_add(ifft(self._frames[np.arange(count)[:, None], inside] * taper))

    def _dechirp(self, narrow: Complexes, path: Floats) -> Complexes:
        cycles = _phase_basis(len(narrow)) @ np.concatenate([[path[0] + self._grid.first_bin], path[1:]])
        return narrow * phasors(-cycles)

    def _sharpen(self, narrow: Complexes, path: Floats, other_lines: Floats) -> Floats:
        """Correct the path in spectrograms whose transforms grow to the length of a point."""
        length, point_length = _FIRST_PIECE, len(narrow) // self._points
        grid = corrections(3, 3, int(self._points >= _POINTS_FOR_A_TWIST), 2.0)
        repeated = False
        while True:
            count = len(narrow) // length
            pieces = self._dechirp(narrow, path)[: count * length].reshape(count, length)
            snr = periodogram(pieces, 2, length // 2)
            snr /= max(median(snr[::2, ::2]) / np.log(2), 1e-12 * snr.max(), 1e-60)
            x = (middles(count) + 1) * count * length / len(narrow) - 1
            correction = best_correction(compress(snr), x, grid, reach=6)
            settled = _through_peaks(snr, x, correction, _clearance(path, count, other_lines))
            path = path + (correction if settled is None else settled) * _NARROW_BINS / (2 * length)
            if settled is None and length < point_length:
                length = min(point_length, 4 * length)
            elif settled is not None and not repeated and median(snr.max(axis=1)) > _VERY_STRONG_PIECE_SNR:
                repeated = True
            else:
                return path


def _through_peaks(snr: Floats, x: Floats, correction: Floats, clearance: Floats) -> Floats | None:
    """The correction fitted to the pieces' own peaks, where the signal is strong wherever it is present."""
    expected = basis(x) @ correction
    near = np.abs(np.arange(snr.shape[1]) - snr.shape[1] // 2 - expected[:, None]) <= 4
    near |= ((clearance > 2 * _WIDE_CLEARANCE) & (snr.max(axis=1) > 2 * _STRONG_PIECE_SNR))[:, None]
    near &= (clearance > _WIDE_CLEARANCE / 2)[:, None]
    columns, is_top = peaks(snr, near)
    peak_snr = (snr * near).max(axis=1)
    strong = is_top & (peak_snr > _STRONG_PIECE_SNR)
    weak = (peak_snr > _STRONG_PIECE_SNR / 3) & ~strong
    if strong.sum() < max(_MIN_STRONG_PIECES, 2 * int(weak.sum())):
        return None
    sigma = 2 * np.sqrt(6 / np.maximum(peak_snr, 1)) / (2 * np.pi)
    fit = smooth(
        x,
        columns - expected,
        np.hypot(sigma, 0.1 * median(np.abs(columns - np.rint(columns)))),
        strong,
        2 * _WEAK_SIGMA_CYCLES,
    )
    return None if fit is None else correction + fit.correction


def _clearance(path: Floats, parts: int, lines: Floats) -> Floats:
    """How many bins each of equal parts of the path keeps from the nearest line."""
    if not len(lines):
        return np.full(parts, np.inf)
    edges = basis(np.linspace(-1, 1, parts + 1)) @ path
    distance = np.abs((edges[1:] + edges[:-1])[:, None] / 2 - lines).min(axis=1)
    return np.asarray(distance - np.abs(np.diff(edges)) / 2)


@lru_cache(maxsize=8)
def _phase_basis(samples: int) -> Floats:
    """Cycles run up to each sample of a narrow signal, by each term of a path."""
    steps = basis(middles(samples)) / _NARROW_BINS
    return np.cumsum(steps, axis=0) - steps
