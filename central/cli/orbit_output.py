"""ORBIT-OUTPUT: the options and the results that every command with a numerical orbit shares."""

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from common.errors import InputError, OrbeaconError
from common.terminal import note, time_option

if TYPE_CHECKING:
    from central.estimation.numerical.estimate import OrbitEstimate
    from common.arrays import Floats
    from common.formats.ccsds.oem import OemSegment

FRAMES = ("GCRF", "ITRF")
DEFAULT_STEP_S = 60.0
MAX_STATES = 1_000_000
MAX_PREDICTION_DAYS = 366
_LEAST_STEP_S = 1e-3
_DAY_S = 86_400.0

OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Write the orbit as a CCSDS OEM with covariance.")
]
PredictToOption = Annotated[
    str | None,
    typer.Option("--predict-to", metavar="TIME", help="End the OEM then, not at the last observation."),
]
StepOption = Annotated[float, typer.Option("--step", metavar="S", help="Seconds between the OEM's states.")]
FrameOption = Annotated[str, typer.Option("--frame", metavar="GCRF|ITRF", help="The OEM's frame.")]


@dataclass(frozen=True)
class OrbitOutput:
    path: Path | None
    predict_to_utc_s: float | None
    step_s: float
    frame: str

    @classmethod
    def parse(cls, out: Path | None, predict_to: str | None, step_s: float, frame: str) -> "OrbitOutput":
        """Call it before the fit, so that a wrong option costs nothing."""
        if frame.upper() not in FRAMES:
            raise InputError(f"{frame[:20]!r} is not {' or '.join(FRAMES)}", "--frame")
        if not _LEAST_STEP_S <= step_s < math.inf:
            raise InputError(f"{step_s:g} is not a number of seconds from {_LEAST_STEP_S:g} up", "--step")
        if out is not None and (out.is_dir() or not out.parent.is_dir()):
            raise InputError("is a folder" if out.is_dir() else "its folder does not exist", out)
        predict_to_utc_s = None if predict_to is None else time_option(predict_to, "--predict-to")
        return cls(out, predict_to_utc_s, step_s, frame.upper())

    def end_utc_s(self, first_utc_s: float, last_utc_s: float) -> float:
        """Where the OEM ends, given the first and the last observation. It checks the limits."""
        from common.timescales import format_time

        end_utc_s = last_utc_s if self.predict_to_utc_s is None else self.predict_to_utc_s
        if end_utc_s <= first_utc_s:
            raise InputError(f"must come after the orbit's start, {format_time(first_utc_s)}", "--predict-to")
        if end_utc_s > last_utc_s + MAX_PREDICTION_DAYS * _DAY_S:
            cause = f"is over the limit of {MAX_PREDICTION_DAYS} days after {format_time(last_utc_s)}"
            raise InputError(cause, "--predict-to")
        if self.path and (end_utc_s - first_utc_s) / self.step_s > MAX_STATES:
            raise InputError(f"gives more than the limit of {MAX_STATES:,} states", "--step")
        return end_utc_s

    def write(
        self,
        estimates: "Sequence[OrbitEstimate]",
        name: str = "",
        identifier: str = "",
        changes_utc_s: Sequence[float] = (),
        start_utc_s: float | None = None,
    ) -> None:
        """One segment an estimate, each taking over at its time in `changes_utc_s`. No path, no file.

        A re-entry ends the file early, and is raised once that is written.
        """
        from central.dynamics.numerical_orbit import ReentryError
        from common.files import write_atomically
        from common.formats.ccsds.oem import format_oem, state_times_utc_s

        if self.path is None and self.predict_to_utc_s is None:
            return
        first_utc_s = estimates[0].first_utc_s if start_utc_s is None else start_utc_s
        end_utc_s, reentry = self.end_utc_s(first_utc_s, estimates[-1].last_utc_s), None
        if (fall := reentry_before(estimates[-1], end_utc_s)) is not None:
            end_utc_s, reentry = fall - 1, ReentryError(fall)
        bounds_utc_s = [first_utc_s, *(each for each in changes_utc_s if each < end_utc_s), end_utc_s]
        segments = [
            self._segment(estimate, state_times_utc_s(first_utc_s, self.step_s, start, end))
            for estimate, start, end in zip(estimates, bounds_utc_s, bounds_utc_s[1:], strict=False)
            if self.path and start < end
        ]
        if self.path and segments:
            write_atomically(self.path, format_oem(segments, self.frame, name, identifier))
        if reentry:
            raise OrbeaconError(f"{reentry}" + f"; {self.path} ends there" * bool(segments))

    def _segment(self, estimate: "OrbitEstimate", time_utc_s: "Floats") -> "OemSegment":

        from common.formats.ccsds.oem import OemSegment, covariance_times_utc_s
        from common.timescales import format_time

        some_utc_s = covariance_times_utc_s(time_utc_s)
        states, covariances = (
            (estimate.orbit.states_gcrf, estimate.covariances_gcrf)
            if self.frame == "GCRF"
            else (estimate.orbit.states_itrf, estimate.covariances_itrf)
        )
        first, last = format_time(estimate.first_utc_s), format_time(estimate.last_utc_s)
        comments = [
            f"Fitted to observations from {first} to {last}",
            *textwrap.wrap(estimate.fitted.forces.describe(), 100),
        ]
        return OemSegment(time_utc_s, states(time_utc_s), some_utc_s, covariances(some_utc_s), comments)


def reentry_before(estimate: "OrbitEstimate", time_utc_s: float) -> float | None:
    import numpy as np

    from central.dynamics.numerical_orbit import ReentryError

    try:
        estimate.orbit.states_gcrf(np.array([max(time_utc_s, estimate.fitted.epoch_utc_s)]))
    except ReentryError as error:
        return error.time_utc_s
    return None


def describe_estimate(estimate: "OrbitEstimate", frame: str = "GCRF") -> dict[str, Any]:
    """The keys that every numerical fit's `--json` has. `sigma_km` is null if it re-enters within a day."""
    import numpy as np

    from common.timescales import format_time

    orbit, forces = estimate.orbit, estimate.fitted.forces
    epoch = np.array([orbit.epoch_utc_s])
    state = orbit.states_gcrf(epoch) if frame == "GCRF" else orbit.states_itrf(epoch)
    covariance = estimate.covariances_gcrf(epoch) if frame == "GCRF" else estimate.covariances_itrf(epoch)
    fitted = estimate.strengths(over_arc=True)
    falls = reentry_before(estimate, estimate.last_utc_s + _DAY_S) is not None
    return {
        "epoch": format_time(orbit.epoch_utc_s, 6),
        "frame": frame,
        "state": state[0].tolist(),
        "covariance": covariance[0].tolist(),
        "sigma_km": None if falls else estimate.expected_error_km(estimate.last_utc_s),
        "gravity_degree": forces.gravity_degree,
        "forces": {
            f"{each.force}_{each.force.unit}": {
                "value": fitted[each.force].value if each.force in fitted else forces.value_of(each.force),
                "sigma": fitted[each.force].sigma if each.force in fitted else each.lasting_sigma,
                "fitted": each.force in fitted,
            }
            for each in estimate.variations
            if each.force in fitted or each.lasting_sigma
        },
    }


def note_estimate(estimate: "OrbitEstimate") -> None:
    """The same for people, on standard error."""
    described = describe_estimate(estimate)
    note(f"Gravity to degree {described['gravity_degree']}, with the Sun, the Moon and solid tides.")
    labels = {
        "drag_m2_kg": ("Drag, Cd·A/m", "m²/kg"),
        "solar_pressure_m2_kg": ("Solar pressure, Cr·A/m", "m²/kg"),
        "along_m_s2": ("Along-track acceleration", "m/s²"),
    }
    for key, each in described["forces"].items():
        label, unit = labels[key]
        held = "" if each["fitted"] else " (assumed: this arc cannot determine it)"
        note(f"{label}: {each['value']:.3g} ± {each['sigma']:.2g} {unit}{held}.")
    if described["sigma_km"] is None:
        note("Warning: the satellite re-enters within a day.")
    else:
        note(f"Expected error over the next day: {format_distance(described['sigma_km'])} RMS.")


def format_distance(distance_km: float) -> str:
    if distance_km >= 0.9995:
        return f"{distance_km:.3g} km" if distance_km < 999 else f"{distance_km:.0f} km"
    return f"{1000 * distance_km:.3g} m"
