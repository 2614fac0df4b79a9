"""What every `fit` command shares: the output options, progress, remarks, TLE or JSON, plot and OEM."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from central.cli import fit_options as options
from central.cli.app import fit_app
from central.cli.numerical import prepare_dynamics
from common.runtime.progress import working
from common.runtime.terminal import JsonFlag, note, print_json

if TYPE_CHECKING:
    from central.analysis.result import OrbitFit, Report


def fit_command(fit: Callable[..., "OrbitFit"]) -> None:
    """Make a command of a function that takes an `OrbitOutput`, then the command's own arguments."""

    def command(
        *,
        context: typer.Context,
        out: options.OutOption = None,
        predict_to: options.PredictToOption = None,
        step_s: options.StepOption = options.DEFAULT_STEP_S,
        frame: options.FrameOption = "GCRF",
        covariance_frame: options.CovarianceFrameOption = None,
        plot: options.PlotOption = None,
        as_json: JsonFlag = False,
        **own: Any,
    ) -> None:
        from central.analysis.orbit_output import OrbitOutput, check_outputs
        from central.analysis.result import RefusedFitError, report_of, write_orbit
        from common.formats.element_files import format_tle_or_omm

        output = OrbitOutput.parse(out, predict_to, step_s, frame, covariance_frame)
        given = [
            value if isinstance(value, list) else [value] for name, value in own.items() if name != "tec"
        ]
        inputs = [path for paths in given for path in paths if isinstance(path, Path)]
        check_outputs([output.path, own.get("tec")], plot, inputs)
        if own.get("model") != "sgp4":
            prepare_dynamics(context)
        try:
            with working("Fitting"):
                fitted = fit(output, **own)
        except RefusedFitError as refusal:
            if refusal.report:
                _show(refusal.report, output.frame if as_json else None, plot)
            raise
        _show(report_of(fitted), output.frame if as_json else None, plot)
        if fitted.elements and not as_json:
            print(format_tle_or_omm(fitted.elements), end="")
        # Last, because a re-entry ends it with an error and the rest is still wanted.
        with working("Writing"):
            write_orbit(fitted, output)

    _, *inputs = inspect.signature(fit).parameters.values()
    *shared, _ = inspect.signature(command).parameters.values()
    vars(command)["__signature__"] = inspect.Signature([*inputs, *shared])
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in [*inputs, *shared]}
    fit_app.command(fit.__name__, help=inspect.getdoc(fit))(command)


def _show(report: "Report", json_frame: str | None, plot: Path | None) -> None:
    from central.plots.files import save_figure

    for remark in report.remarks:
        note(remark)
    if json_frame:
        print_json(report.to_json(json_frame))
    if plot:
        with working("Drawing"):
            save_figure(report.draw(), plot)
