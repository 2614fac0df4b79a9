"""Following a carrier's phase through a whole pass, with the past and the future of each moment at hand."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import fft, fftfreq, fftshift
from scipy.ndimage import binary_opening, median_filter, minimum_filter1d

from common.arrays import Bools, Floats, Ints
from station_agent.dsp.complexes import power
from station_agent.dsp.phase.line import RATE_HZ, Line, Signal, smoothed
from station_agent.dsp.phase.slips import CELLS_PER_S, MEDIAN_SQUARE, mend_slips

_COLUMNS, _MOST_MOVE, _MOVE_COST = 128, 8, 0.3
_MOST_SCORE, _RIDGE_SNR = 15.0, 7.0
# The longest window holds a weak carrier, and the shortest one that scintillates.
_WINDOWS, _SHOWN_SNR = (1, 5, 13, 31, 75), 9.0
_DEEP_FADE, _FADE_SAMPLES = 0.1, 15
# Noise gets there about once an hour, for too short a time to count.
_LOCK_SNR = 12.0
# 14 dB-Hz for a second, which is 0.023 cycles.
_POINT_SNR = 25.0
_BEST_CELL_CYCLES = 0.002
_SHAKING_SECONDS = 31
_BRIEF_GAP_S = 3
# An arc is worth so many points.
_ARC_COST = 10


@dataclass(frozen=True)
class Lock:
    """A carrier that was followed. Phases are in cycles, less its path's."""

    smooth_cycles: Floats
    """For each sample, with slips mended."""
    turned: Signal
    """The samples with that taken out."""
    held: Bools
    """The samples at which it was in lock."""
    noise: Floats
    arc: Ints
    """For each second, or -1 where it gives no point."""
    mended: int
    """How many losses of lock were bridged."""

    @property
    def merit(self) -> int:
        return int(np.sum(self.arc >= 0)) - _ARC_COST * len(np.unique(self.arc[self.arc >= 0]))

    @property
    def is_flawless(self) -> bool:
        arcs = self.arc[self.arc >= 0]
        return len(arcs) > 0 and not np.ptp(arcs)

    def seconds(self) -> tuple[Floats, Floats, Floats]:
        """Each second's mean phase, the sigma of that, and the carrier's power."""
        turned, noise = self.turned.reshape(-1, RATE_HZ), self.noise[::RATE_HZ]
        mean = turned.mean(axis=1)
        cycles = self.smooth_cycles.reshape(-1, RATE_HZ).mean(axis=1) + np.angle(mean) / (2 * np.pi)
        # A neighbour that beats with the carrier shows in the scatter, though not in the noise beside it.
        scatter = np.maximum(noise / 2, 0.7 * turned.imag.var(axis=1))
        steady = power(mean) + noise * 1e-9
        variance = scatter / RATE_HZ / steady
        # Diffraction and multipath shake the phase by as many radians as the amplitude by nepers.
        shaking = np.convolve(np.pad(np.log(steady) / 2, 2, "edge"), [1, -4, 6, -4, 1], "valid") ** 2 / 70
        variance += median_filter(
            shaking / MEDIAN_SQUARE - 3 * variance, _SHAKING_SECONDS, mode="mirror"
        ).clip(0)
        return cycles, np.sqrt(variance) / (2 * np.pi), np.maximum(power(turned).mean(axis=1) - noise, steady)


def follow_pair(low: Line, high: Line, ratio: float) -> tuple[Lock, Lock]:
    """Each band alone, or steadied by the other where that breaks it less: they share their oscillator."""
    locks = [follow(low), follow(high)]
    for own, (line, scale) in enumerate(((low, ratio), (high, 1 / ratio))):
        if not locks[own].is_flawless:
            aided = follow(line, _aid_cycles(locks[own], locks[1 - own], scale), _brief_gaps(locks[own]))
            locks[own] = max(locks[own], aided, key=lambda lock: lock.merit)
    return locks[0], locks[1]


def _brief_gaps(lock: Lock) -> Bools:
    """The cells where a jump was seen, which the other band's noise could hide."""
    lost = ~lock.held[:: RATE_HZ // CELLS_PER_S]
    return np.asarray(lost & ~binary_opening(lost, np.ones(_BRIEF_GAP_S * CELLS_PER_S, bool)))


def _aid_cycles(own: Lock, other: Lock, scale: float) -> Floats:
    """The other band's phase on this one's scale. Where that was lost, this one's own carries it on."""
    own_rates, rates = (np.diff(lock.smooth_cycles, prepend=lock.smooth_cycles[0]) for lock in (own, other))
    # The longest window stays in lock some way into a fade, where the phase is a guess.
    own_held, held = (minimum_filter1d(lock.held, _WINDOWS[-1]) for lock in (own, other))
    rates = np.where(held, scale * rates, own_rates + _carried(scale * rates - own_rates, held & own_held))
    return np.cumsum(np.where(held | own_held, rates, _carried(rates, held | own_held)))


def _carried(values: Floats, known: Bools) -> Floats:
    """Smoothed, and joined by straight lines where they are not known."""
    if not known.any():
        return np.zeros(len(values))
    usual = smoothed(values * known, 4 * RATE_HZ)[known] / smoothed(known * 1.0, 4 * RATE_HZ)[known]
    return np.asarray(np.interp(np.arange(len(known)), np.flatnonzero(known), usual))


def follow(line: Line, aid_cycles: Floats | float = 0.0, doubted: Bools | None = None) -> Lock:
    samples = line.samples * np.exp(-2j * np.pi * aid_cycles)
    cycles = np.cumsum(_ridge_hz(samples, line.noise)) / RATE_HZ
    rest_cycles, locked = _unwrapped(samples * np.exp(-2j * np.pi * cycles), line.noise)
    cycles += rest_cycles
    turned = samples * np.exp(-2j * np.pi * cycles)

    shape = (-1, RATE_HZ // CELLS_PER_S)
    sums = turned.reshape(shape).sum(axis=1)
    cell_snr = sums.real.clip(0) ** 2 / line.noise.reshape(shape).sum(axis=1)
    slips = mend_slips(
        cycles.reshape(shape).mean(axis=1) + np.angle(sums) / (2 * np.pi),
        1 / (8 * np.pi**2 * (cell_snr + 1e-3)) + _BEST_CELL_CYCLES**2,
        (locked & ~line.crossed).reshape(shape).min(axis=1),
        line.breaks.reshape(shape).max(axis=1),
        np.zeros(len(sums), bool) if doubted is None else doubted,
    )
    arcs = slips.arc.reshape(-1, CELLS_PER_S)
    second_snr = sums.reshape(arcs.shape).sum(axis=1).real.clip(0) ** 2 / (RATE_HZ * line.noise[::RATE_HZ])
    is_point = (np.ptp(arcs, axis=1) == 0) & (second_snr > _POINT_SNR)
    return Lock(
        cycles + aid_cycles - slips.taken_cycles.repeat(shape[1]),
        turned,
        (slips.arc >= 0).repeat(shape[1]),
        line.noise,
        np.where(is_point, arcs[:, 0], -1),
        slips.mended,
    )


def _unwrapped(samples: Signal, noise: Floats) -> tuple[Floats, Bools]:
    """The carrier's phase in cycles without most of its noise, and where that can be trusted.

    It comes from the shortest window that shows the carrier. In a deep fade it may wind round zero, so there
    it must agree with the phase of the window that shows the carrier best.
    """
    quick, steady = np.zeros((2, len(samples)), complex)
    best, left = np.zeros(len(samples)), np.ones(len(samples))
    for length in _WINDOWS:
        mean = smoothed(samples, length)
        snr, turn = power(mean) * max(1, (length + 1) / 1.5) / noise, np.exp(1j * np.angle(mean))
        share = left if length == _WINDOWS[-1] else left * (snr / _SHOWN_SNR - 1).clip(0, 1)
        quick, steady = quick + share * turn, steady + snr**2 * turn
        best, left = np.maximum(best, snr), left - share
    cycles, steady_cycles = (np.unwrap(np.angle(each)) / (2 * np.pi) for each in (quick, steady))
    level = power(smoothed(samples, _WINDOWS[1]))
    is_deep = minimum_filter1d(level, _FADE_SAMPLES) < _DEEP_FADE * smoothed(level, 4 * RATE_HZ)
    winds = np.diff(np.rint(cycles - steady_cycles - np.rint(cycles[0] - steady_cycles[0])), prepend=0) != 0
    # A neighbour as strong as the carrier winds it too, and shows as a beat from sample to sample.
    beat = smoothed(power(samples - smoothed(samples, _WINDOWS[1])), RATE_HZ) - 2 * noise
    return cycles, (best > _LOCK_SNR) & ~(winds & (is_deep | (beat > _DEEP_FADE * smoothed(level, RATE_HZ))))


def _ridge_hz(samples: Signal, noise: Floats) -> Floats:
    """The carrier's frequency at each sample, from the best smooth ridge through a spectrogram."""
    hop, window = RATE_HZ // 2, np.hanning(RATE_HZ + 2)[1:-1]
    frames = sliding_window_view(np.pad(samples / np.sqrt(noise), hop), RATE_HZ)[::hop]
    snr = power(fftshift(fft(frames * window, _COLUMNS), -1)) / (window @ window)
    ridge = _viterbi(snr * (_MOST_SCORE / np.maximum(snr.max(axis=1, keepdims=True), _MOST_SCORE)))
    around = (ridge[:, None] + np.arange(-3, 4)).clip(0, _COLUMNS - 1)
    near = np.take_along_axis(snr, around, axis=1)
    if not (heard := near[:, 3] > _RIDGE_SNR).any():
        return np.zeros(len(samples))
    columns_hz = fftshift(fftfreq(_COLUMNS, 1 / RATE_HZ))
    ridge_hz = np.sum(near**2 * columns_hz[around], axis=1) / (np.sum(near**2, axis=1) + 1e-9)
    # A frame that a fade cuts into is weak, and its frequency is doubtful.
    weights = heard * np.sqrt(near[:, 3])
    ridge_hz = smoothed(ridge_hz * weights, 9)[heard] / smoothed(weights, 9)[heard]
    return np.asarray(np.interp(np.arange(len(samples)) / hop, np.flatnonzero(heard), ridge_hz))


def _viterbi(scores: Floats) -> Ints:
    """The column in each row that gathers most, less the cost of its moves."""
    moves = np.arange(-_MOST_MOVE, _MOST_MOVE + 1)
    costs = _MOVE_COST * moves**2
    padded = np.full(scores.shape[1] + 2 * _MOST_MOVE, -np.inf)
    reachable = sliding_window_view(padded, len(moves))
    totals = scores.copy()
    for row in range(1, len(scores)):
        padded[_MOST_MOVE:-_MOST_MOVE] = totals[row - 1]
        totals[row] += (reachable - costs).max(axis=1)
    ridge = np.full(len(scores), totals[-1].argmax(), np.int64)
    for row in range(len(scores) - 2, -1, -1):
        padded[_MOST_MOVE:-_MOST_MOVE] = totals[row]
        ridge[row] = ridge[row + 1] + moves[(reachable[ridge[row + 1]] - costs).argmax()]
    return ridge
