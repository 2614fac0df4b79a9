"""The lasting narrow lines of a coarse spectrogram, which are not bursts and must not hide any."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import label, maximum_filter

from common.arrays import Bools, Ints
from station_agent.dsp.paths.cells import Powers

_LEAST_PEAK = 2.2
_OVER_ITS_SIDES = 2.5
# A line may vanish for this many slices, as Morse does between words.
_GAP_SLICES = 2
_REACH_BINS = 60
_LEAST_LEAK = 0.04


@dataclass(frozen=True)
class Carriers:
    """A row for each peak of each line, with the slices in which its line begins and ends."""

    slices: Ints
    bins: Ints
    firsts: Ints
    lasts: Ints
    hidden: Bools
    """The cells that hold nothing but the lines and their skirts."""


def trace_carriers(power: Powers, least_slices: int, sweep_bins: int) -> Carriers:
    """`power` is in units of the noise. A line may move `sweep_bins` from one slice to the next."""
    slices, bins = np.nonzero(power > _LEAST_PEAK)
    side = 3 + sweep_bins // 2
    around = power[slices[:, None], (bins[:, None] + [-side, -1, 0, 1, side]).clip(0, power.shape[1] - 1)] - 1
    is_peak = (around[:, 2] >= around.max(axis=1)) & (
        around[:, 2] > _OVER_ITS_SIDES * around[:, ::4].max(axis=1)
    )
    slices, bins, heights = slices[is_peak], bins[is_peak], around[is_peak, 2]

    # Only the columns near a peak need be labelled.
    used, columns = np.unique(bins, return_inverse=True)
    places = np.cumsum(np.minimum(np.diff(used, prepend=used[:1]), sweep_bins + 4))[columns]
    peaks = np.zeros((len(power), places.max(initial=0) + 1), bool)
    peaks[slices, places] = True
    labels, count = label(maximum_filter(peaks, (_GAP_SLICES + 1, sweep_bins + 2)))
    lines = labels[slices, places]
    firsts, lasts = np.full(count + 1, len(power)), np.zeros(count + 1, np.int64)
    np.minimum.at(firsts, lines, slices)
    np.maximum.at(lasts, lines, slices)
    kept = (lasts - firsts + 1 >= least_slices)[lines]
    slices, bins, heights, lines = slices[kept], bins[kept], heights[kept], lines[kept]

    # The blocks' taper is short, so a line's skirts fall as the square of distance at first.
    steps = np.arange(-_REACH_BINS, _REACH_BINS + 1)
    distance = np.maximum(np.abs(steps) - sweep_bins / 2, 0.5)
    skirts = heights[:, None] * np.minimum(1, 0.6 / distance**2 / (1 + (distance / 8) ** 2))
    cells = slices[:, None] * power.shape[1] + (bins[:, None] + steps).clip(0, power.shape[1] - 1)
    reached = skirts > _LEAST_LEAK
    # A steady line's skirts are known better than by that rule: they are what is always there.
    columns = np.unique(cells[reached] % power.shape[1])
    usual = np.zeros(power.shape[1], np.float32)
    usual[columns] = np.sort(power[:, columns], axis=0)[len(power) // 2] - 1
    is_steady = np.bincount(lines, np.abs(heights - usual[bins]) > 0.2 * heights + 0.7) < 2
    cells, which = np.unique(cells[reached], return_inverse=True)
    steady, moving = (
        np.bincount(which, (skirts * chosen[lines, None])[reached]) for chosen in (is_steady, ~is_steady)
    )
    leak = 2.5 * moving + np.minimum(2.5 * steady, 1.35 * usual[cells % power.shape[1]].clip(0))
    hidden = np.zeros(power.shape, bool)
    hidden.flat[cells] = power.flat[cells] < 1.7 + leak
    return Carriers(slices, bins, firsts[lines], lasts[lines], hidden)
