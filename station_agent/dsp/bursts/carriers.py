"""The lasting narrow lines of a coarse spectrogram, which are not bursts and must not hide any."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import label, maximum_filter

from common.arrays import Bools, Floats, Ints
from station_agent.dsp.paths.cells import Powers

_LEAST_PEAK, _LEAST_STEADY_PEAK = 1.2, 0.35
_OVER_ITS_SIDES, _SIDES_NOISE, _MOST_CHANGE = 7.0, 0.3, 1.25
# A line may vanish for this many slices, as Morse does between words.
_GAP_SLICES = 2
_COMPANY_BINS, _COMPANY_RATIO = 48, 4.0
_UPRIGHT_BINS = 1.0
_STEPS = np.arange(-60, 61)
_LEAST_LEAK = 0.03
# A cell holds more than a line's skirt if it exceeds this noise, and so many times that skirt.
_NOISE, _OVER_STEADY, _OVER_MOVING = 0.7, 0.35, 2.5


@dataclass(frozen=True)
class Carriers:
    """A row for each peak of each line, with the slices in which its line begins and ends."""

    slices: Ints
    bins: Ints
    firsts: Ints
    lasts: Ints
    steady: Powers
    """The power of the steady lines in each bin."""
    hidden: Bools
    """The cells that hold nothing but the lines and their skirts."""


def trace_carriers(
    power: Powers, least_slices: int, sweep_bins: int, spike_bin: int | None = None
) -> Carriers:
    """`power` is in units of the noise. A line may move `sweep_bins` from one slice to the next.

    Given the centre spike's bin, other upright lines are left alone: a receiver that follows a satellite in
    steps breaks its carrier into pieces.
    """
    count, width = power.shape
    still, steady, varies = _steady_lines(power, spike_bin)
    excess = power - (1 + steady)
    slices, bins, heights = _peaks(excess, _LEAST_PEAK + varies, 3 + sweep_bins // 2)
    lines, firsts, lasts = _lines(slices, bins, count, sweep_bins)
    is_alone = np.bincount(lines, _has_company(slices, bins, heights)) < 0.5 * np.bincount(lines)
    kept = (lasts - firsts + 1 >= least_slices) & is_alone[lines]
    if spike_bin is not None:
        spread = np.bincount(lines, bins**2) * np.bincount(lines) - np.bincount(lines, bins) ** 2
        kept &= (spread > _UPRIGHT_BINS**2 * np.bincount(lines) ** 2)[lines]
    slices, bins, skirts = slices[kept], bins[kept], _skirts(heights[kept], sweep_bins)

    reached = skirts > _LEAST_LEAK
    cells = slices[:, None] * width + (bins[:, None] + _STEPS).clip(0, width - 1)
    cells, which = np.unique(cells[reached], return_inverse=True)
    hidden = np.zeros(power.shape, bool)
    columns = np.flatnonzero(steady)
    hidden[:, columns] = excess[:, columns] < _NOISE + varies[columns]
    leak = _OVER_MOVING * np.bincount(which, skirts[reached]) + varies[cells % width]
    hidden.flat[cells] = excess.flat[cells] < _NOISE + leak
    always = np.zeros(count * len(still), np.int64)
    return Carriers(
        np.append(slices, np.arange(count).repeat(len(still))),
        np.append(bins, np.tile(still, count)),
        np.append(firsts[kept], always),
        np.append(lasts[kept], always + count - 1),
        steady,
        hidden,
    )


def _steady_lines(power: Powers, only_bin: int | None) -> tuple[Ints, Powers, Powers]:
    """The bins of the lines that hardly change, each bin's usual power from them, and how far that varies."""
    count, width = power.shape
    near = np.flatnonzero(np.convolve(power.mean(axis=0) > 1 + _LEAST_STEADY_PEAK, np.ones(7), "same"))
    low, high = np.zeros((2, 1, width), np.float32)
    low[0, near], high[0, near] = np.sort(power[:, near], axis=0)[[count // 10, 2 * count // 3]] - 0.8
    _, bins, heights = _peaks(low, np.float32(_LEAST_STEADY_PEAK + 0.6 / count), 3)
    is_steady = high[0, bins] < _MOST_CHANGE * heights + 0.8
    if only_bin is not None:
        is_steady &= bins == only_bin
    bins, heights = bins[is_steady], heights[is_steady]
    reached = (bins[:, None] + _STEPS).clip(0, width - 1).ravel()
    most = _OVER_MOVING * np.bincount(reached, _skirts(heights, 0).ravel(), width)
    columns = np.flatnonzero(most > _OVER_MOVING * _LEAST_LEAK)
    least, usual = np.sort(power[:, columns], axis=0)[[count // 20, count // 2]] - 1
    steady, varies = np.zeros((2, width), np.float32)
    steady[columns] = np.clip(usual, 1e-3, most[columns])
    varies[columns] = np.clip(3 * (usual - least) - 0.7, _OVER_STEADY * steady[columns], most[columns])
    return bins, steady, varies


def _peaks(excess: Powers, least: Powers | np.float32, side: int) -> tuple[Ints, Ints, Powers]:
    """The slices, bins and heights of the peaks that have fallen well off `side` bins away."""
    slices, bins = np.divmod(np.flatnonzero(excess > least), excess.shape[1])
    around = excess[slices[:, None], (bins[:, None] + [-side, -1, 0, 1, side]).clip(0, excess.shape[1] - 1)]
    heights = around[:, 2]
    is_peak = (heights >= around.max(axis=1)) & (
        heights > _OVER_ITS_SIDES * (around[:, ::4].max(axis=1) - _SIDES_NOISE)
    )
    return slices[is_peak], bins[is_peak], heights[is_peak]


def _has_company(slices: Ints, bins: Ints, heights: Powers) -> Bools:
    """Which peaks have a like one beside them, as the lines of a modulated signal do."""
    found = np.zeros(len(bins), bool)
    for step in (1, 2):
        early, late = slice(None, -step), slice(step, None)
        alike = np.abs(np.log(heights[late] / heights[early])) < np.log(_COMPANY_RATIO)
        alike &= (slices[late] == slices[early]) & (bins[late] - bins[early] <= _COMPANY_BINS)
        found[early] |= alike
        found[late] |= alike
    return found


def _lines(slices: Ints, bins: Ints, count: int, sweep_bins: int) -> tuple[Ints, Ints, Ints]:
    """For each peak, the number of the line that it is part of, and that line's first and last slice."""
    # Only the columns near a peak need be labelled.
    used, columns = np.unique(bins, return_inverse=True)
    places = np.cumsum(np.minimum(np.diff(used, prepend=used[:1]), sweep_bins + 4))[columns]
    peaks = np.zeros((count, places.max(initial=0) + 1), bool)
    peaks[slices, places] = True
    labels, found = label(maximum_filter(peaks, (_GAP_SLICES + 1, sweep_bins + 2)))
    lines = labels[slices, places]
    firsts, lasts = np.full(found + 1, count), np.zeros(found + 1, np.int64)
    np.minimum.at(firsts, lines, slices)
    np.maximum.at(lasts, lines, slices)
    return lines, firsts[lines], lasts[lines]


def _skirts(heights: Powers, sweep_bins: int) -> Floats:
    """The most that each line leaks. The blocks' taper is short, so that falls as a square at first."""
    distance = np.maximum(np.abs(_STEPS) - sweep_bins / 2, 0.5)
    return np.asarray(heights[:, None] * np.minimum(1, 0.6 / distance**2 / (1 + (distance / 8) ** 2)))
