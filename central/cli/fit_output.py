"""Running a fit for a command: progress, remarks, the TLE or JSON, the plot and the OEM."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from central.analysis.orbit_output import OrbitOutput, check_writable
from central.analysis.result import OrbitFit, RefusedFitError, write_orbit
from central.plots.files import figure_format, save_figure
from common.errors import InputError
from common.formats.element_files import format_tle_or_omm
from common.runtime.progress import working
from common.runtime.terminal import note, print_json

FitT = TypeVar("FitT", bound=OrbitFit)


@dataclass(frozen=True)
class FitOutput:
    orbit: OrbitOutput
    plot: Path | None
    as_json: bool

    def check(self, inputs: Sequence[Path | None], more_outputs: Sequence[Path | None] = ()) -> None:
        check_outputs([self.orbit.path, *more_outputs], self.plot, inputs)

    def run(self, fit: Callable[[], FitT]) -> FitT:
        """A refused fit's report is shown before its error is."""
        try:
            with working("Fitting"):
                return fit()
        except RefusedFitError as refusal:
            if report := refusal.report:
                _note_all(report.remarks)
                if self.plot:
                    save_figure(report.draw(), self.plot)
                if self.as_json:
                    print_json(report.to_json(self.orbit.frame))
            raise

    def deliver(self, fit: OrbitFit) -> None:
        _note_all(fit.remarks)
        if self.as_json:
            print_json(fit.to_json(self.orbit.frame))
        elif fit.elements:
            print(format_tle_or_omm(fit.elements), end="")
        with working("Writing"):
            if self.plot:
                fit.save_plot(self.plot)
            # Last, because a re-entry ends it with an error and the rest is still wanted.
            write_orbit(fit, self.orbit)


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


def _note_all(remarks: Sequence[str]) -> None:
    for remark in remarks:
        note(remark)
