"""One segment, from which each carrier is struck out once it is measured."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from common.arrays import Bools, Floats
from station_agent.dsp.paths.cells import Powers, median
from station_agent.dsp.paths.search import corrections, polish, strongest_path
from station_agent.dsp.paths.segment import Points, Segment, basis

# A search tries some ten million paths, and following some thousands.
SURPRISE_OF_NEW, SURPRISE_OF_FOLLOWED = 32.0, 16.0

_MAX_SEARCHES = 4
_SEARCH_SIGMAS = 5.0
_MAX_LINES = 100
# A path that covers fewer bins than this shows as a steady line itself.
_SLOW_BINS = 10.0
# Cutting out a narrow band leaves faint copies of a strong signal that lies at its edge.
_GHOST_BINS, _GHOST_RATIO = 14.0, 1e-3
_OVER_A_LINE = 20.0


class Scene:
    def __init__(self, segment: Segment, spurs: Floats) -> None:
        """`spurs` are the lines known to be no satellite."""
        self._segment = segment
        cells = segment.cells
        self._lines = cells.lines[:_MAX_LINES]
        self._spurs = spurs
        self._with_lines = cells.score
        self._without_lines = cells.score.copy()
        self._hide(self._without_lines, cells.is_line)
        is_spur = np.zeros(len(cells.level), bool)
        is_spur[np.rint(spurs).astype(int)] = True
        self._hide(self._with_lines, maximum_filter1d(is_spur, 7))
        self.found: list[Points] = []

    def _hide(self, score: Powers, bins: Bools) -> None:
        """Zero those bins, but for the moments when something much stronger passes through them."""
        cells = self._segment.cells
        columns = np.flatnonzero(bins)
        nearby_level = maximum_filter1d(cells.level, 3)[columns]
        score[:, columns] *= cells.power[:, columns] > _OVER_A_LINE * nearby_level

    def explains(self, line: float) -> bool:
        paths = (self._segment.row_basis @ points.path for points in self.found)
        return line in self._spurs or any(self._is_own(line, position) for position in paths)

    def unexplained_lines(self, named_bin: float) -> list[float]:
        """Strongest first, but for the one nearest the named frequency."""
        lines = [line for line in self._lines if not self.explains(line)]
        nearest = min(lines, key=lambda line: abs(line - named_bin), default=None)
        return sorted(lines, key=lambda line: line != nearest)

    def moving_carriers(self) -> list[Points]:
        return [points for points in self.found if not self._is_slow(points.path)]

    def _is_slow(self, path: Floats) -> bool:
        return bool(np.ptp(self._segment.row_basis @ path) < _SLOW_BINS)

    def search(self, shapes: Floats) -> None:
        for _ in range(_MAX_SEARCHES):
            path, sigmas = strongest_path(self._segment, self._without_lines, shapes)
            if sigmas < _SEARCH_SIGMAS:
                return
            if sigmas > 2 * _SEARCH_SIGMAS:
                # A strong trace is also found by a shape that only touches it.
                path = polish(self._segment, self._without_lines, path, corrections(8, 8, 0, 2.0), 12)
            if not self.try_path(path, corrections(2, 3, 1, 1.0), 2, SURPRISE_OF_NEW):
                if sigmas < 1.5 * _SEARCH_SIGMAS:
                    return
                self._strike_out(path)

    def try_path(self, path: Floats, grid: Floats, reach: int, surprise: float) -> bool:
        """Measure the best path near this one, and keep it if it adds to what was found."""
        segment = self._segment
        slow = self._is_slow(path)
        path = polish(segment, self._with_lines if slow else self._without_lines, path, grid, reach)
        points = segment.measure(path, self._other_lines(path))
        if points is None or points.surprise < surprise:
            return False
        same = [other for other in self.found if _same_signal(points, other)]
        if not all(_is_better(points, other) for other in same):
            return False
        self.found = [other for other in self.found if other not in same] + [points]
        # A path that held for only a part of the segment may have left the signal in the rest.
        partial = np.ptp(points.x) < 1.2 and not slow
        self._strike_out(points.path, *((points.x[0] - 0.15, points.x[-1] + 0.15) if partial else ()))
        return True

    def _other_lines(self, path: Floats) -> Floats:
        """The lines near the path that are not its own, and are strong enough to pull it."""
        position = self._segment.row_basis @ path
        near = self._lines[(self._lines > position.min() - 10) & (self._lines < position.max() + 10)]
        if not len(near):
            return np.asarray(near)
        faint = 1 + 0.02 * median(self._power_along(position))
        level = self._segment.cells.level
        others = [line for line in near if line in self._spurs or not self._is_own(line, position)]
        return np.array([line for line in others if level[round(line)] > faint])

    def _is_own(self, line: float, position: Floats) -> bool:
        """Whether the path comes to the line, and the line is gone while the path is elsewhere."""
        cells = self._segment.cells
        distance = np.abs(position - line)
        if distance.min() > 2:
            return False
        elsewhere = cells.power[distance > max(3, np.quantile(distance, 0.7)), round(line)]
        return len(elsewhere) < 4 or median(elsewhere) - 1 < 0.3 * (cells.level[round(line)] - 1)

    def _power_along(self, position: Floats) -> Powers:
        power = self._segment.cells.power
        columns = np.rint(position).astype(np.int64).clip(0, power.shape[1] - 1)
        return np.asarray(power[np.arange(len(power)), columns])

    def _strike_out(self, path: Floats, first_x: float = -1.0, last_x: float = 1.0) -> None:
        """Zero the trace and its skirts, which a Hann window makes fall as the sixth power of distance."""
        segment = self._segment
        position = segment.row_basis @ path
        reach = int(
            3 + np.abs(np.diff(position)).max() / 2 + 0.8 * self._power_along(position).max() ** (1 / 6)
        )
        rows = np.flatnonzero((segment.row_x >= first_x) & (segment.row_x <= last_x))[:, None]
        columns = np.rint(position[rows]).astype(np.int64) + np.arange(-reach, reach + 1)
        for score in (self._with_lines, self._without_lines):
            score[rows, columns.clip(0, score.shape[1] - 1)] = 0


def _is_fainter(points: Points, other: Points) -> bool:
    return median(points.cn0_hz) < _GHOST_RATIO * median(other.cn0_hz)


def _is_better(points: Points, other: Points) -> bool:
    return _is_fainter(other, points) or (len(points.x) > len(other.x) and not _is_fainter(points, other))


def _same_signal(points: Points, other: Points) -> bool:
    """Whether two sets of points coincide, or one is a ghost of the other."""
    ghost = _is_fainter(points, other) or _is_fainter(other, points)
    shorter, longer = sorted((points, other), key=lambda each: len(each.x))
    apart = np.abs(basis(shorter.x) @ longer.path - shorter.position)
    return bool(np.mean(apart < (_GHOST_BINS if ghost else 1)) > 0.5)
