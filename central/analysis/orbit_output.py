"""The OEM that is wanted of an orbit, and its limits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from central.analysis.inputs.arguments import File, choice_of, frame_of
from central.plots.files import figure_format
from common.constants import DAY_S
from common.errors import InputError
from common.instants import Time, utc_s_of
from common.timescales import format_time

MAX_STATES = 1_000_000
MAX_PREDICTION_DAYS = 366
LEAST_STEP_S = 1e-3


@dataclass(frozen=True)
class OrbitOutput:
    """A fit takes it only to check it against the observations' span before the long work."""

    path: Path | None = None
    predict_to_utc_s: float | None = None
    step_s: float = 60.0
    frame: str = "GCRF"
    rtn: bool = False
    """Whether the covariances are on the radial, along-track and cross-track axes, and not the frame's."""

    @classmethod
    def parse(
        cls,
        out: File | None,
        predict_to: Time | None,
        step_s: float,
        frame: str,
        covariance_frame: str | None = None,
    ) -> "OrbitOutput":
        frame, path = frame_of(frame), None if out is None else Path(out)
        if not LEAST_STEP_S <= step_s < math.inf:
            raise InputError(f"{step_s:g} is not a number of seconds from {LEAST_STEP_S:g} up", "--step")
        if path is not None:
            check_writable(path)
        rtn = choice_of(covariance_frame or frame, ("RTN", frame), "--covariance-frame") == "RTN"
        predict_to_utc_s = None if predict_to is None else utc_s_of(predict_to, "--predict-to")
        return cls(path, predict_to_utc_s, step_s, frame, rtn)

    def end_utc_s(self, first_utc_s: float, last_utc_s: float) -> float:
        """Where the OEM ends, given the first and the last observation. It checks the limits."""
        last_utc_s = max(last_utc_s, first_utc_s + LEAST_STEP_S)
        end_utc_s = last_utc_s if self.predict_to_utc_s is None else self.predict_to_utc_s
        if end_utc_s <= first_utc_s:
            raise InputError(f"must come after the orbit's start, {format_time(first_utc_s)}", "--predict-to")
        if end_utc_s > last_utc_s + MAX_PREDICTION_DAYS * DAY_S:
            cause = f"is over the limit of {MAX_PREDICTION_DAYS} days after {format_time(last_utc_s)}"
            raise InputError(cause, "--predict-to")
        if self.path and (end_utc_s - first_utc_s) / self.step_s > MAX_STATES:
            raise InputError(f"gives more than the limit of {MAX_STATES:,} states", "--step")
        return end_utc_s


def check_writable(path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError("is a folder" if path.is_dir() else "its folder does not exist", path)


def check_outputs(outputs: Sequence[Path | None], plot: Path | None, inputs: Sequence[Path | None]) -> None:
    """Before the long work, so that a wrong name costs nothing and overwrites nothing."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, [*outputs, plot]):
        check_writable(path)
        if path.resolve() in taken and (path.is_file() or not path.exists()):
            raise InputError("is already one of this command's files; write the result elsewhere", path)
        taken.add(path.resolve())
    if plot:
        figure_format(plot)
