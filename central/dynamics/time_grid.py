"""Interpolating a costly, smooth function of time from an even grid, of which only the cells in use exist."""

from functools import cache

import numpy as np

from common.arrays import Floats


class TimeGrid:
    """Each time gets the polynomial through the nearest `count` nodes, which is an even number."""

    def __init__(self, time_utc_s: Floats, step_s: float, count: int) -> None:
        steps, since_s = np.divmod(time_utc_s, step_s)
        is_new = np.diff(steps, prepend=np.inf) != 0
        nodes, rows = np.unique(steps[is_new, None] + _offsets(count), return_inverse=True)
        self.nodes_utc_s: Floats = step_s * nodes
        self._rows, self._cell = rows.reshape(-1, count), np.cumsum(is_new) - 1
        self._share = since_s[:, None] / step_s

    def interpolate(self, at_nodes: Floats) -> Floats:
        """The first axis is the nodes', and becomes the times'."""
        count = self._rows.shape[1]
        polynomials = _powers_by_node(count) @ at_nodes.reshape(len(at_nodes), -1)[self._rows]
        values = polynomials[:, -1].take(self._cell, axis=0)
        for power in reversed(range(count - 1)):
            values *= self._share
            values += polynomials[:, power].take(self._cell, axis=0)
        return np.asarray(values).reshape(-1, *at_nodes.shape[1:])


def _offsets(count: int) -> Floats:
    return np.arange(count, dtype=float) + 1 - count // 2


@cache
def _powers_by_node(count: int) -> Floats:
    return np.asarray(np.linalg.inv(np.vander(_offsets(count), increasing=True)), float)
