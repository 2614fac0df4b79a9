"""Integrating the adjoint system, λ̇ = −(∂f/∂x)ᵀλ, with its jumps.

x is the GCRF state and the fitted force terms. Nothing here uses the orbit's own partial derivatives.
"""

from collections.abc import Callable, Iterator

import numpy as np

from central.dynamics.jacobians import legs
from central.dynamics.numerical_orbit import NumericalOrbit
from common.arrays import Floats, Ints

# Fourth-order steps of this much of a radian along the orbit err by 1e-9 in a revolution.
_STEP_RAD = 0.015


class AdjointSystem:
    """Along one orbit, through rising times `stops_utc_s` at which λ may jump."""

    def __init__(self, orbit: NumericalOrbit, stops_utc_s: Floats) -> None:
        self._size = len(orbit.parameters)
        self._legs: list[tuple[Ints, Floats, Floats, Ints]] = []
        for leg in legs(orbit, float(stops_utc_s[0]), float(stops_utc_s[-1])):
            count = int((leg.end_utc_s - leg.start_utc_s) * leg.rate_rad_s / _STEP_RAD) + 2
            stops = np.arange(*np.searchsorted(stops_utc_s, [leg.start_utc_s, leg.end_utc_s], "right"))
            grid_utc_s = np.union1d(np.linspace(leg.start_utc_s, leg.end_utc_s, count), stops_utc_s[stops])
            steps_s = np.diff(grid_utc_s)
            ends, middles = leg.jacobians(grid_utc_s), leg.jacobians(grid_utc_s[:-1] + steps_s / 2)
            stop_after = np.full(len(steps_s), -1)
            stop_after[np.searchsorted(grid_utc_s, stops_utc_s[stops]) - 1] = stops
            adjoint = _runge_kutta(-ends.swapaxes(1, 2), -middles.swapaxes(1, 2), steps_s)
            self._legs.append((leg.rows, _runge_kutta(ends, middles, steps_s), adjoint, stop_after))

    def variations(self) -> Iterator[Floats]:
        """∂x/∂x(t₀) at each stop, by δẋ = (∂f/∂x)·δx. Each is valid until the next is asked for."""
        variation = np.eye(self._size)
        yield variation
        for rows, steps, _, stop_after in self._legs:
            for step, stop in zip(steps, stop_after.tolist(), strict=True):
                variation[:6] = step[:6] @ variation[rows]
                if stop >= 0:
                    yield variation

    def integrate(self, columns: int, jump: Callable[[int, Floats], None]) -> Floats:
        """λ(T) from λ(t₀) = 0, for several adjoints at once. `jump(stop, λ)` adds a jump in place."""
        adjoint = np.zeros((self._size, columns))
        jump(0, adjoint)
        for rows, _, steps, stop_after in self._legs:
            for step, stop in zip(steps, stop_after.tolist(), strict=True):
                adjoint[rows] = step @ adjoint[rows]
                if stop >= 0:
                    jump(stop, adjoint)
        return adjoint


def _runge_kutta(at_ends: Floats, at_middles: Floats, steps_s: Floats) -> Floats:
    """For ẏ = A(t)·y, the matrix by which each classical fourth-order step multiplies y."""
    identity, step_s = np.eye(at_ends.shape[-1]), steps_s[:, None, None]
    first = at_ends[:-1]
    second = at_middles @ (identity + step_s / 2 * first)
    third = at_middles @ (identity + step_s / 2 * second)
    fourth = at_ends[1:] @ (identity + step_s * third)
    return np.asarray(identity + step_s / 6 * (first + 2 * second + 2 * third + fourth))
