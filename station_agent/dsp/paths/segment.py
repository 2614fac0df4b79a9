"""Some seconds of spectrogram, and paths through it.

A path is the bin number against time, as Legendre coefficients. Time runs as x from -1 to 1 over the segment.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import legvander

from common.arrays import Floats
from station_agent.dsp.paths.cells import Cells

PATH_TERMS = 6
MIN_POINTS = 3
# Over so many seconds a pass is still a cubic to well within a bin.
SEGMENT_S = 16

_LEGENDRE_FROM_POWERS = np.linalg.solve(
    np.vander(np.linspace(-1, 1, PATH_TERMS), increasing=True),
    legvander(np.linspace(-1, 1, PATH_TERMS), PATH_TERMS - 1),
)


def basis(x: Floats) -> Floats:
    """`basis(x) @ path` is the path's bin at each x."""
    return np.vander(x, PATH_TERMS, increasing=True) @ _LEGENDRE_FROM_POWERS


def middles(count: int) -> Floats:
    """The x of the middles of equal parts."""
    return (2 * np.arange(count, dtype=np.float64) + 1) / count - 1


@dataclass(frozen=True, eq=False)
class Points:
    """Measurements along one path, in bins."""

    path: Floats
    x: Floats
    position: Floats
    sigma: Floats
    cn0_hz: Floats
    surprise: float
    """Minus the logarithm of the chance that noise gives as much power along a path chosen beforehand."""


@dataclass(frozen=True, eq=False)
class Segment:
    start_utc_s: float
    length_s: float
    first_hz: float
    bin_hz: float
    center_hz: float
    row_x: Floats
    cells: Cells
    block_rows: int
    """How many evenly spaced rows are straight on any path: a power of two."""
    measure: Callable[[Floats, Floats], Points | None]
    """Takes a rough path and the bins of the steady lines that are not its own."""

    @cached_property
    def row_basis(self) -> Floats:
        return basis(self.row_x)

    def time_utc_s(self, x: Floats) -> Floats:
        return self.start_utc_s + (x + 1) * self.length_s / 2
