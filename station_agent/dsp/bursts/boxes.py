"""Where a spectrogram holds signals: the boxes of any shape that stand out of the noise."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import gammaincinv

from common.arrays import Floats, Ints
from station_agent.dsp.paths.cells import Powers

_LEAST_SIGMAS = 5.8
# A sum of few cells is skewed, and needs more.
_SKEW_SIGMAS = 2.5
# Power is summed as log(knee + power), so that a strong signal's skirts do not outweigh a weak neighbour.
_KNEE = 2.0
# The floor is known to about this share of itself.
_FLOOR_ERROR = 0.008
_MOST_BOXES = 120
_TIME_LEVEL, _FREQUENCY_LEVEL = 0.45, 0.35
_CLEAR_ROW_SIGMAS = 8.0


@dataclass(frozen=True)
class Box:
    """Rows `start` to `end` and bins `low` to `high`, the latter of each left out."""

    start: int
    end: int
    low: int
    high: int

    @property
    def cells(self) -> tuple[slice, slice]:
        return slice(self.start, self.end), slice(self.low, self.high)

    @property
    def rows(self) -> int:
        return self.end - self.start

    @property
    def bins(self) -> int:
        return self.high - self.low

    def joined(self, other: "Box") -> "Box":
        times = min(self.start, other.start), max(self.end, other.end)
        return Box(*times, min(self.low, other.low), max(self.high, other.high))


def scores(power: Powers, blocks: int) -> Powers:
    """Noise gets a mean just under 0 and a deviation of 1. Each cell is the mean of so many blocks."""
    mean, deviation = _noise_moments(blocks)
    score: Powers = np.log(power + np.float32(_KNEE))
    score -= np.float32(mean + _FLOOR_ERROR / (1 + _KNEE))
    score *= np.float32(1 / deviation)
    return score


def find_boxes(score: Powers) -> list[Box]:
    """The clearest first. Their scores are zeroed."""
    sigmas, candidates = _candidates(score)
    boxes: list[Box] = []
    for _ in range(_MOST_BOXES):
        if not len(sigmas):
            break
        rough = Box(*candidates[:, sigmas.argmax()].tolist())
        box = _fitted(score, rough)
        sigmas[sigmas.argmax()] = 0
        if score[box.cells].sum() > _LEAST_SIGMAS * np.sqrt(box.rows * box.bins):
            boxes.append(box)
        score[max(0, box.start - 1) : box.end + 1, max(0, box.low - 1) : box.high + 1] = 0
        starts, ends, lows, highs = candidates
        apart = (starts > box.end) | (ends < box.start) | (lows > box.high) | (highs < box.low)
        kept = apart & (sigmas > 0)
        sigmas, candidates = sigmas[kept], candidates[:, kept]
    return boxes


@cache
def _noise_moments(blocks: int) -> tuple[float, float]:
    values = np.log(_KNEE + gammaincinv(blocks, (np.arange(4000) + 0.5) / 4000) / blocks)
    return float(values.mean()), float(values.std())


def _candidates(score: Powers) -> tuple[Floats, Ints]:
    """The sigmas and edges of the half-overlapping boxes, of sides 2, 4, 8 and on, that stand out."""
    sigmas, edges = [np.empty(0)], [np.empty((4, 0), np.int64)]
    rows, height = score, 1
    while len(rows) > 1:
        sums = tall = rows[:-1] + rows[1:]
        width = 1
        while sums.shape[1] > 1:
            sums = sums[:, :-1] + sums[:, 1:]
            root = np.sqrt(4 * height * width)
            if sums.max() > (least := _LEAST_SIGMAS * root + _SKEW_SIGMAS):
                row, column = np.divmod(np.flatnonzero(sums > least), sums.shape[1])
                sigmas.append(sums[row, column] / root)
                edges.append(
                    np.array([row * height, (row + 2) * height, column * width, (column + 2) * width])
                )
            sums, width = np.ascontiguousarray(sums[:, ::2]), 2 * width
        rows, height = tall[::2], 2 * height
    return np.concatenate(sigmas), np.concatenate(edges, axis=1)


def _fitted(score: Powers, box: Box) -> Box:
    """The box with its edges where the signal's are."""
    for _ in range(3):
        before = box
        by_row = score[:, box.low : box.high].mean(axis=1, dtype=np.float32)
        start, end = _unbroken(by_row, *_best_run(by_row, box.start, box.end, _TIME_LEVEL), box.bins)
        first = max(0, box.low - 3 * box.bins - 8)
        by_bin = score[start:end, first : box.high + 3 * box.bins + 8].mean(axis=0, dtype=np.float32)
        low, high = _best_run(by_bin, box.low - first, box.high - first, _FREQUENCY_LEVEL)
        box = replace(box, start=start, end=end, low=first + low, high=first + high)
        if box == before:
            break
    return box


def best_run(excess: Floats) -> tuple[int, int]:
    """The stretch with the greatest sum."""
    sums = np.concatenate([[0], np.cumsum(excess)])
    end = 1 + int((sums[1:] - np.minimum.accumulate(sums[:-1])).argmax())
    return int(sums[:end].argmin()), end


def _best_run(profile: Powers, first: int, last: int, share: float) -> tuple[int, int]:
    """The stretch that holds the best of the given one, and gathers most above that share of its level."""
    level = float(profile[first:last].mean())
    start, end = best_run(profile[first:last].astype(float) - 0.7 * level)
    level, middle = float(profile[first + start : first + end].mean()), first + (start + end) // 2
    sums = np.concatenate([[0], np.cumsum(profile - share * level)])
    return int(sums[: middle + 1].argmin()), middle + 1 + int(sums[middle + 1 :].argmax())


def _unbroken(by_row: Powers, start: int, end: int, bins: int) -> tuple[int, int]:
    """The longest part with no clear silence, so that two bursts are not taken for one."""
    part = by_row[start:end]
    level = float(part.mean())
    silent = (part[:-1] + part[1:]) < 0.25 * level
    if level * np.sqrt(bins) < _CLEAR_ROW_SIGMAS or not silent.any():
        return start, end
    edges = np.concatenate([[-2], np.flatnonzero(silent), [len(part)]])
    longest = int(np.diff(edges).argmax())
    first = start + int(edges[longest]) + 2
    return (first, start + int(edges[longest + 1])) if np.diff(edges).max() > 2 else (start, end)
