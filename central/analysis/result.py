"""What every fit returns."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

from central.analysis.inputs.arguments import FRAMES, File, choice_of, frame_of
from central.analysis.orbit_output import OrbitOutput
from central.estimation.pass_fit import PassFit
from central.plots.files import save_figure
from common.arrays import Floats
from common.elements import ElementSet
from common.errors import OrbeaconError
from common.findings import Finding, describe_warnings
from common.frames import covariances_to_rtn
from common.instants import Time, Times, instants_of
from common.runtime.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Report:
    lines: list[str | Finding]
    """For people, with each warning where it belongs."""
    describe: Callable[[str], dict[str, Any]]
    """The JSON, given the frame."""
    draw: Callable[[], "Figure"]

    @property
    def remarks(self) -> list[str]:
        return [line if isinstance(line, str) else f"Warning: {line}." for line in self.lines]

    @property
    def warnings(self) -> list[Finding]:
        return [line for line in self.lines if isinstance(line, Finding)]

    def to_json(self, frame: str) -> dict[str, Any]:
        return self.describe(frame) | describe_warnings(self.warnings)


def draw_residuals(passes: Sequence[PassFit], title: str) -> "Figure":
    from central.plots.residuals import plot_residuals

    return plot_residuals(passes, title)[0]


class Trajectory(Protocol):
    @property
    def sigma_km(self) -> float | None: ...

    def states(self, time_utc_s: Floats, frame: str) -> Floats: ...

    def covariances(self, time_utc_s: Floats, frame: str) -> Floats: ...

    def write(self, output: OrbitOutput) -> None: ...


class RefusedFitError(OrbeaconError):
    """The data does not support an orbit. The report shows why."""

    def __init__(self, message: str, report: Report | None = None) -> None:
        super().__init__(message)
        self.report = report


class OrbitFit:
    """A fitted orbit, with its uncertainty and what the fit has to say. Only the fits make one."""

    def __init__(self, elements: ElementSet | None, trajectory: Trajectory, report: Report) -> None:
        self._elements, self._trajectory, self._report = elements, trajectory, report

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {' '.join(self.remarks)}>"

    @property
    def elements(self) -> ElementSet | None:
        """The fitted TLE, or the TLE nearest a numerical orbit. None if SGP4 cannot follow that orbit."""
        return self._elements

    @property
    def sigma_km(self) -> float | None:
        """Expected RMS position error over the day after the last observation. None if it re-enters then."""
        return self._trajectory.sigma_km

    @property
    def is_provisional(self) -> bool:
        """Whether it rests on so few passes that it is meant only for finding the next."""
        return any(warning.code == "provisional-orbit" for warning in self._report.warnings)

    @property
    def remarks(self) -> list[str]:
        """The lines that the command writes for people. Their wording may change."""
        return self._report.remarks

    @property
    def warnings(self) -> list[str]:
        """Those of the remarks that are reasons for doubt."""
        return [f"{warning}." for warning in self._report.warnings]

    def states(self, time_utc_s: Times, frame: str = "GCRF") -> Floats:
        """Position in km and velocity in km/s, in GCRF or ITRF, on a last axis of six."""
        instants = instants_of(time_utc_s)
        return self._trajectory.states(instants.ravel(), frame_of(frame)).reshape(*instants.shape, 6)

    def covariances(self, time_utc_s: Times, frame: str = "GCRF") -> Floats:
        """The 6x6 covariance of each state. It grows away from the observations.

        Beside GCRF and ITRF, the frame may be RTN: the radial, along-track and cross-track axes.
        """
        instants, frame = instants_of(time_utc_s), choice_of(frame, (*FRAMES, "RTN"), "--frame")
        flat_utc_s = instants.ravel()
        covariances = self._trajectory.covariances(flat_utc_s, "GCRF" if frame == "RTN" else frame)
        if frame == "RTN":
            covariances = covariances_to_rtn("GCRF", flat_utc_s, self.states(flat_utc_s), covariances)
        return covariances.reshape(*instants.shape, 6, 6)

    def to_json(self, frame: str = "GCRF") -> dict[str, Any]:
        """What the command prints with `--json`: state, covariance and residuals. A TLE's are in TEME."""
        return self._report.to_json(frame_of(frame))

    def write_oem(
        self,
        path: File,
        *,
        predict_to: Time | None = None,
        step_s: float = 60.0,
        frame: str = "GCRF",
        covariance_frame: str | None = None,
    ) -> None:
        """Write a numerical orbit as a CCSDS OEM with covariance, to the last observation or to a time.

        `covariance_frame` may be RTN. A re-entry ends the file, and then raises OrbeaconError.
        """
        write_orbit(self, OrbitOutput.parse(path, predict_to, step_s, frame, covariance_frame))

    def save_plot(self, path: File) -> None:
        """Draw the residuals, as PNG, SVG or PDF by the name's ending."""
        save_figure(self._report.draw(), Path(path))


class RelayOrbitFit(OrbitFit):
    """A relay's fitted orbit, with the electron content that its two bands gave."""

    def __init__(
        self, elements: ElementSet | None, trajectory: Trajectory, report: Report, contents_csv: str
    ) -> None:
        super().__init__(elements, trajectory, report)
        self._contents_csv = contents_csv

    def write_tec(self, path: File) -> None:
        """Write the electron content as CSV. It has no rows unless two bands shared a clock."""
        if self._contents_csv.count("\n") < 2:
            _log.warning("Warning: electron content needs two bands on one clock, so %s has no rows.", path)
        write_atomically(Path(path), self._contents_csv)


def report_of(fit: OrbitFit) -> Report:
    return fit._report


def write_orbit(fit: OrbitFit, output: OrbitOutput) -> None:
    """With no path it only looks for a re-entry before the output's end."""
    fit._trajectory.write(output)
