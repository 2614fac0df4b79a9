"""`orbeacon fit ephemeris`."""

import math
import re
from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.fit_files import check_outputs
from central.cli.orbit_output import (
    DEFAULT_STEP_S,
    FrameOption,
    OrbitOutput,
    OutOption,
    PredictToOption,
    StepOption,
)
from common.errors import InputError
from common.terminal import JsonFlag, print_json, time_option

_UNKNOWN_SATELLITE = 99_999


@fit_app.command()
def ephemeris(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="SP3 or OEM. They may overlap.")],
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Fit positions from then.")
    ] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Fit positions until then.")] = None,
    degree: Annotated[
        int | None, typer.Option("--gravity", metavar="DEGREE", help="0 to 70. Default: as the orbit needs.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--object", metavar="NAME", help="One of several in the files, such as G05.")
    ] = None,
    satellite: Annotated[
        int | None, typer.Option("--sat", metavar="N", help="Catalogue number for the TLE. Default: 99999.")
    ] = None,
    out: OutOption = None,
    predict_to: PredictToOption = None,
    step_s: StepOption = DEFAULT_STEP_S,
    frame: FrameOption = "GCRF",
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Residuals and prediction, as PNG, SVG or PDF.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a numerical orbit to tabulated positions, and print its best TLE.

    Example: orbeacon fit ephemeris *.sp3.gz --to 2019-12-07 --out orbit.oem --predict-to 2020-01-03
    """
    from central.cli.commands.space_weather import use_imported_space_weather
    from central.cli.ephemeris_report import describe_fit, note_fit
    from central.dynamics.gravity import SHIPPED_DEGREE
    from central.estimation.numerical.best_tle import best_tle
    from central.estimation.numerical.ephemeris_fit import fit_ephemeris
    from central.estimation.numerical.prediction_check import check_prediction
    from common.elements import MAX_CATALOGUE_NUMBER
    from common.formats.element_files import format_tle_or_omm
    from common.formats.ephemeris_files import read_ephemerides, select_ephemeris
    from common.formats.text import located
    from common.timescales import format_time

    output = OrbitOutput.parse(out, predict_to, step_s, frame)
    start_utc_s = -math.inf if start is None else time_option(start, "--from")
    end_utc_s = math.inf if end is None else time_option(end, "--to")
    if end_utc_s <= start_utc_s:
        raise InputError("must come after --from", "--to")
    if degree is not None and not 0 <= degree <= SHIPPED_DEGREE:
        raise InputError(f"{degree} is not a degree from 0 to {SHIPPED_DEGREE}", "--gravity")
    if satellite is not None and not 0 <= satellite <= MAX_CATALOGUE_NUMBER:
        raise InputError(f"{satellite} is not a catalogue number", "--sat")
    check_outputs([out, plot], files)
    if plot:
        from central.plots.ephemeris_fit import plot_ephemeris_fit
        from central.plots.style import figure_format, save_figure

        figure_format(plot)
    use_imported_space_weather(context)

    tables = read_ephemerides(files)
    with located(str(files[0]) + f" (and {len(files) - 1} more)" * (len(files) > 1)):
        table = select_ephemeris(tables, name)
        arc = table.between(start_utc_s, end_utc_s)
        if not len(arc):
            first, last = map(format_time, table.time_utc_s[[0, -1]])
            raise InputError(f"has no positions between --from and --to; it runs from {first} to {last}")
        until_utc_s = output.end_utc_s(arc.time_utc_s[0], arc.time_utc_s[-1]) if len(arc) > 1 else end_utc_s
        fit = fit_ephemeris(arc, degree)

    estimate = fit.arcs[-1].estimate
    if satellite is None:
        is_number = re.fullmatch(r"[0-9]{1,9}", table.identifier)
        satellite = int(table.identifier) if is_number else _UNKNOWN_SATELLITE
    designator = table.identifier if re.fullmatch(r"(19|20)\d\d-\d{3}[A-Z]{1,3}", table.identifier) else ""
    tle = best_tle(estimate.orbit, satellite, name=table.name, designator=designator)
    prediction = check_prediction(estimate, table, until_utc_s)
    note_fit(table.name, fit, prediction, tle)
    if plot:
        save_figure(plot_ephemeris_fit(fit, prediction, f"Numerical fit of {table.name}"), plot)
    if as_json:
        print_json(describe_fit(table.name, fit, prediction, tle, output.frame))
    else:
        print(format_tle_or_omm(tle.elements), end="")
    # Last, because a re-entry ends it with an error and the rest is still wanted.
    changes_utc_s = [each.time_utc_s for each in fit.manoeuvres]
    output.write([each.estimate for each in fit.arcs], table.name, table.identifier, changes_utc_s)
