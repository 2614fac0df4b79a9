"""A spectrogram's cells: their noise floor, their scores, and the steady lines among them."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from common.arrays import Bools, Floats

Powers = NDArray[np.float32]

_TIME_PARTS = 8
_FLOOR_BINS = 48
_LINE_SIGMAS = 5.0
# Power is summed as log(1 + power / knee): linear for a weak signal, while no strong one can outvote a path.
_KNEE = 4.0


def median(values: NDArray[np.floating]) -> float:
    """The upper median of all the values. numpy's own is slow to call on a few of them."""
    return float(np.partition(values, values.size // 2, axis=None)[values.size // 2])


def compress(power: NDArray[np.floating]) -> Powers:
    """What is summed along a path, from power in units of the noise."""
    values: Powers = np.add(power, _KNEE, dtype=np.float32)
    np.log(values, out=values)
    return values


class Cells:
    """A spectrogram in units of its noise floor, and the steady lines in it."""

    def __init__(self, power: Powers) -> None:
        """Takes `power` over, and scales it in place."""
        level = _steady_level(power)
        floor = _floor(level)
        power *= 1 / floor
        live = _level_rows(power)
        self.power = power
        sample = power[live, :: 1 + power.size // 8000] if live.any() else np.ones((1, 1), np.float32)
        low, middle, high = np.sort(sample, axis=None)[[sample.size * share // 100 for share in (16, 50, 84)]]
        self.scatter = max(float(high - low) / 2, 1e-3)
        """The standard deviation of one cell of noise."""
        self.score = _standardise(compress(power), compress(sample[sample < middle + 8 * self.scatter]))
        """Noise has mean 0 and deviation 1 here."""
        self.score[~live] = 0
        self.level = level / floor
        spread = max(1.48 * median(np.abs(self.level - 1)), 0.01)
        self.is_line: Bools = self.level > 1 + _LINE_SIGMAS * spread

    @cached_property
    def lines(self) -> Floats:
        """The bins of the steady lines, strongest first, from a parabola through each top's logarithm."""
        level = np.log(np.maximum(self.level, 1e-6), dtype=np.float64)
        tops = 1 + np.flatnonzero(
            self.is_line[1:-1] & (level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:])
        )
        tops = tops[np.argsort(-level[tops])]
        return np.asarray(tops + parabola_top(level[tops - 1], level[tops], level[tops + 1]))


def parabola_top(left: Floats, middle: Floats, right: Floats) -> Floats:
    """Where the parabola through three evenly spaced values peaks, within half a step of the middle one."""
    return np.clip(0.5 * (right - left) / np.maximum(2 * middle - left - right, 1e-30), -0.5, 0.5)


def _steady_level(power: Powers) -> Powers:
    """Each bin's usual power: a median over time, which a passing signal does not raise."""
    parts = min(_TIME_PARTS, len(power))
    means = np.stack([part.mean(axis=0) for part in np.array_split(power, parts)], axis=1)
    means = means[:, means.any(axis=0)] if means.any() else means
    means.sort(axis=1)
    return np.asarray((means[:, (means.shape[1] - 1) // 2] + means[:, means.shape[1] // 2]) / 2)


def _floor(level: Powers) -> Powers:
    """The noise under the lines: medians over stretches of bins, joined by straight lines."""
    width = min(_FLOOR_BINS, len(level))
    starts = np.linspace(0, len(level) - width, 2 * len(level) // width).astype(int)
    medians = np.sort(level[starts[:, None] + np.arange(width)], axis=1)[:, width // 2]
    floor = np.interp(np.arange(len(level)), starts + (width - 1) / 2, medians)
    # A made-up signal may have no noise at all.
    return np.asarray(np.maximum(floor, max(1e-10 * float(level.max()), 1e-30)), np.float32)


def _level_rows(power: Powers) -> Bools:
    """Take out changes of gain and bursts of wide-band noise. Says which rows hold anything."""
    sample = power[:, :: 1 + power.shape[1] // 400]
    typical = np.sort(sample, axis=1)[:, sample.shape[1] // 2]
    gain = np.minimum(sample, 6 * typical[:, None]).mean(axis=1)
    live: Bools = gain > 1e-3
    power *= 1 / np.where(live, gain, 1)[:, None]
    return live


def _standardise(values: Powers, noise: Powers) -> Powers:
    values -= noise.mean()
    values *= 1 / max(float(noise.std()), 1e-3)
    return values
