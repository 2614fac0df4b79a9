"""Integrating an orbit away from its epoch, in steps whose length follows their error.

Steps never depend on the times asked for, so a result does not depend on what was asked before.
"""

import math
import threading

import numpy as np

from central.dynamics.collocation import legendre_values
from central.dynamics.force_model import ForceModel
from central.dynamics.step import REENTRY_HEIGHT_KM, Step, longest_step_s, solve_step
from central.dynamics.step_forces import StepForces, choose_node_axis
from central.dynamics.stretches import Stretch, Stretches
from common.arrays import Floats, Ints
from common.constants import DAY_S
from common.errors import PropagationError
from common.timescales import format_time

MAX_RADIUS_KM = 1.5e6

_SHORTEST_STEP_S = 1e-2
_MAX_TRIES_A_STRETCH = 5000
# How fast the truncation grows with the step: a cautious power.
_ERROR_POWER = 16


class ReentryError(PropagationError):
    """The orbit meets the atmosphere at `time_utc_s`, between its epoch and a time asked for."""

    def __init__(self, time_utc_s: float, forward: bool = True) -> None:
        self.time_utc_s, self.forward = time_utc_s, forward
        super().__init__(time_utc_s, forward)

    def __str__(self) -> str:
        event = "the satellite re-enters: it sinks" if self.forward else "traced back, the orbit is"
        return f"{event} below {REENTRY_HEIGHT_KM:.0f} km at {format_time(self.time_utc_s)}"


class Integration:
    """One side of the epoch: `direction` is 1 or −1. Times are true seconds away from the epoch."""

    def __init__(
        self, epoch_utc_s: float, state_gcrf: Floats, model: ForceModel, tolerance_km: float, direction: int
    ) -> None:
        self._model, self._tolerance_km, self._direction = model, tolerance_km, direction
        self._node_axis = choose_node_axis(state_gcrf)
        self._stretches = Stretches(model, epoch_utc_s, direction)
        self._stretch = self._stretches.starting_at(epoch_utc_s)
        self._steps: list[tuple[Step, Stretch]] = []
        self._edges_s = [0.0]
        self._transitions: list[tuple[Floats, Floats]] = []
        self._partials = np.eye(6, 6 + len(model.fitted_terms))
        self._state, self._wanted_s = state_gcrf, math.inf
        self._tries = 0
        self._end: tuple[float, PropagationError] | None = None
        self._lock = threading.Lock()

    def evaluate(self, elapsed_s: Floats, rows: Ints, states: Floats, partials: Floats) -> None:
        """Fill those rows, for times in rising order. Partials are left out if their last axis is empty."""
        with_partials = partials.shape[2] > 0
        with self._lock:
            self._extend(float(elapsed_s[-1]))
            indices = np.maximum(np.searchsorted(self._edges_s, elapsed_s) - 1, 0)
            while with_partials and len(self._transitions) <= indices[-1]:
                self._add_transition()
        cuts = (np.flatnonzero(np.diff(indices)) + 1).tolist()
        for first, last in zip([0, *cuts], [*cuts, len(indices)], strict=True):
            index = indices[first]
            step, own = self._steps[index][0], rows[first:last]
            basis = legendre_values(
                2 * (elapsed_s[first:last] - self._edges_s[index]) / abs(step.length_s) - 1
            )
            states[own] = basis @ step.series.T
            if with_partials:
                series, chain = self._transitions[index]
                local = (basis @ series.reshape(-1, basis.shape[1]).T).reshape(-1, len(chain))
                partials[own] = (local @ chain).reshape(last - first, 6, -1)

    def _add_transition(self) -> None:
        """A step's own partials have columns only for the terms that act in it. `chain` joins them on."""
        step, stretch = self._steps[len(self._transitions)]
        series, acting = step.transition_series(stretch.acting_forces), stretch.acting
        chain = np.zeros((6 + len(acting), self._partials.shape[1]))
        chain[:6] = self._partials
        chain[6 + np.arange(len(acting)), 6 + acting] = 1
        self._transitions.append((series, chain))
        self._partials = series.sum(axis=2) @ chain

    def _extend(self, elapsed_s: float) -> None:
        while self._end is None and (not self._steps or self._edges_s[-1] < elapsed_s):
            self._advance()
        if self._end is not None and elapsed_s >= self._end[0]:
            raise self._end[1].with_traceback(None)

    def _advance(self) -> None:
        """Try one step. What is left of a stretch is divided evenly, so that it ends with no sliver."""
        start_s = self._edges_s[-1]
        while start_s >= self._stretch.end_s:
            self._stretch, self._tries = self._stretches.starting_at(self._stretch.end_utc_s), 0
        stretch, self._tries = self._stretch, self._tries + 1
        longest_s = min(self._wanted_s, self._longest_s(math.hypot(*self._state[:3].tolist())))
        if longest_s < _SHORTEST_STEP_S or self._tries > _MAX_TRIES_A_STRETCH:
            when = format_time(self._utc_s(start_s))
            self._end = start_s, PropagationError(f"the forces at {when} are too violent to integrate")
            return
        count = math.ceil((stretch.end_s - start_s) / longest_s)
        length_s = (stretch.end_s - start_s) / count
        of_day_s = stretch.origin_utc_s - stretch.day * DAY_S + self._direction * start_s
        forces = StepForces(
            self._model, stretch.strengths, self._node_axis, stretch.day, of_day_s, self._direction * length_s
        )
        if step := self._try_step(forces, length_s):
            self._end = self._end_within(step, start_s)
            self._state = step.end_state
            self._steps.append((step, stretch))
            self._edges_s.append(stretch.end_s if count == 1 else start_s + length_s)

    def _try_step(self, forces: StepForces, length_s: float) -> Step | None:
        """The step if it is good enough. Either way it sets the length of the next try."""
        step = solve_step(forces, self._state, self._direction * length_s, self._tolerance_km)
        if step is None:
            self._wanted_s = length_s / 2
            return None
        if length_s > 1.1 * (longest_s := self._longest_s(step.lowest_radius_km)):
            self._wanted_s = max(longest_s, length_s / 2)
            return None
        margin = self._tolerance_km / max(step.truncation_km, 1e-9 * self._tolerance_km)
        wanted_s = length_s * 0.95 * margin ** (1 / _ERROR_POWER)
        # A step that the stretch's end cut short says nothing against a longer one.
        self._wanted_s = max(wanted_s, self._wanted_s) if margin > 100 else wanted_s
        return step if margin >= 1 else None

    def _longest_s(self, radius_km: float) -> float:
        x, y, z, x_rate, y_rate, z_rate = self._state.tolist()
        momentum = math.hypot(y * z_rate - z * y_rate, z * x_rate - x * z_rate, x * y_rate - y * x_rate)
        return longest_step_s(radius_km, momentum, self._model.gravity_degree)

    def _end_within(self, step: Step, start_s: float) -> tuple[float, PropagationError] | None:
        if step.lowest_radius_km > MAX_RADIUS_KM:
            when = format_time(self._utc_s(start_s))
            return start_s, PropagationError(f"the orbit has left the Earth by {when}")
        if (share := step.reentry_share()) is None:
            return None
        end_s = start_s + share * abs(step.length_s)
        return end_s, ReentryError(self._utc_s(end_s), self._direction > 0)

    def _utc_s(self, elapsed_s: float) -> float:
        return self._stretch.origin_utc_s + self._direction * elapsed_s
