"""Numerical estimates through time: states, covariances and the OEM."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from central.analysis.orbit_output import OrbitOutput
from central.dynamics.numerical_orbit import ReentryError
from central.estimation.numerical.estimate import OrbitEstimate
from common.arrays import Floats
from common.errors import OrbeaconError
from common.formats.ccsds.oem import OemSegment, covariance_times_utc_s, format_oem, state_times_utc_s
from common.runtime.files import write_atomically
from common.timescales import format_time


@dataclass(frozen=True, eq=False)
class NumericalTrajectory:
    estimates: Sequence[OrbitEstimate]
    name: str
    identifier: str
    changes_utc_s: Sequence[float] = ()
    """When each estimate after the first takes over."""
    observed_utc_s: tuple[float, float] | None = None
    """The first and the last observation, where the OEM is to span more than those fitted."""

    @property
    def sigma_km(self) -> float | None:
        return self.estimates[-1].next_day_error_km

    def states(self, time_utc_s: Floats, frame: str) -> Floats:
        return self._by_estimate(_states, time_utc_s, frame, (6,))

    def covariances(self, time_utc_s: Floats, frame: str) -> Floats:
        return self._by_estimate(_covariances, time_utc_s, frame, (6, 6))

    def write(self, output: OrbitOutput) -> None:
        """One segment an estimate. No path, no file.

        A re-entry ends the file early, and is raised once that is written.
        """
        if output.path is None and output.predict_to_utc_s is None:
            return
        fitted_utc_s = self.estimates[0].first_utc_s, self.estimates[-1].last_utc_s
        first_utc_s, last_utc_s = self.observed_utc_s or fitted_utc_s
        end_utc_s = output.end_utc_s(first_utc_s, last_utc_s)
        if (fall_utc_s := self.estimates[-1].reentry_before(end_utc_s)) is not None:
            end_utc_s = fall_utc_s - 1
        bounds_utc_s = [first_utc_s, *(each for each in self.changes_utc_s if each < end_utc_s), end_utc_s]
        segments = [
            _segment(estimate, state_times_utc_s(first_utc_s, output.step_s, start, end), output.frame)
            for estimate, start, end in zip(self.estimates, bounds_utc_s, bounds_utc_s[1:], strict=False)
            if output.path and start < end
        ]
        if output.path and segments:
            text = format_oem(segments, output.frame, self.name, self.identifier, output.rtn)
            write_atomically(output.path, text)
        if fall_utc_s is not None:
            raise OrbeaconError(
                f"{ReentryError(fall_utc_s)}" + f"; {output.path} ends there" * bool(segments)
            )

    def _by_estimate(
        self,
        evaluate: Callable[[OrbitEstimate, Floats, str], Floats],
        time_utc_s: Floats,
        frame: str,
        shape: tuple[int, ...],
    ) -> Floats:
        values = np.empty((len(time_utc_s), *shape))
        owners = np.searchsorted(self.changes_utc_s, time_utc_s, "right")
        for owner in np.unique(owners).tolist():
            values[owners == owner] = evaluate(self.estimates[owner], time_utc_s[owners == owner], frame)
        return values


def _states(estimate: OrbitEstimate, time_utc_s: Floats, frame: str) -> Floats:
    return (estimate.orbit.states_gcrf if frame == "GCRF" else estimate.orbit.states_itrf)(time_utc_s)


def _covariances(estimate: OrbitEstimate, time_utc_s: Floats, frame: str) -> Floats:
    return (estimate.covariances_gcrf if frame == "GCRF" else estimate.covariances_itrf)(time_utc_s)


def _segment(estimate: OrbitEstimate, time_utc_s: Floats, frame: str) -> OemSegment:
    some_utc_s = covariance_times_utc_s(time_utc_s)
    first, last = format_time(estimate.first_utc_s), format_time(estimate.last_utc_s)
    comments = [
        f"Fitted to observations from {first} to {last}",
        *textwrap.wrap(estimate.fitted.forces.describe(), 100),
    ]
    states, covariances = _states(estimate, time_utc_s, frame), _covariances(estimate, some_utc_s, frame)
    return OemSegment(time_utc_s, states, some_utc_s, covariances, comments)
