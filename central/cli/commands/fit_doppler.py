"""`orbeacon fit doppler`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.commands.space_weather import use_imported_space_weather
from central.cli.fit_files import (
    ClockSigmaOption,
    CurveFiles,
    ElementsOption,
    SitesOption,
    check_outputs,
    load_elements,
    load_passes,
)
from central.cli.home_options import SatelliteOption, StationOption
from central.cli.orbit_output import (
    DEFAULT_STEP_S,
    FrameOption,
    OrbitOutput,
    OutOption,
    PredictToOption,
    StepOption,
)
from common.errors import InputError
from common.terminal import JsonFlag


class Model(StrEnum):
    SGP4 = "sgp4"
    NUMERICAL = "numerical"


@fit_app.command()
def doppler(
    context: typer.Context,
    files: CurveFiles,
    elements: ElementsOption,
    sites: SitesOption,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    clock_sigma_s: ClockSigmaOption = None,
    model: Annotated[Model, typer.Option(case_sensitive=False, help="The orbit model.")] = Model.SGP4,
    out: OutOption = None,
    predict_to: PredictToOption = None,
    step_s: StepOption = DEFAULT_STEP_S,
    frame: FrameOption = "GCRF",
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Residuals, as PNG, SVG or PDF.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Correct a TLE from Doppler curves and print it. A fit that the data does not support exits with 1.

    Example: orbeacon fit doppler curves/*.dat --elements old.tle --sites sites.txt --plot fit.png
    """
    from central.cli.doppler_report import report_numerical, report_tle
    from central.estimation.doppler.correction import correct_elements
    from central.estimation.uncertainty import KnownOrbit
    from common.elements import select_elements
    from common.formats.text import located

    output = OrbitOutput.parse(out, predict_to, step_s, frame)
    if model == Model.SGP4 and (out or predict_to):
        raise InputError("--out and --predict-to write an OEM, which needs --model numerical")
    check_outputs([out, plot], [*files, elements, sites])
    if plot:
        from central.plots.style import figure_format

        figure_format(plot)
    sets = load_elements(elements)
    with located(elements):
        satellite = select_elements(sets, satellite, 0.0).satellite
    passes = load_passes(files, sites, clock_sigma_s, station, satellite)
    output.end_utc_s(passes[0].curve.start_utc_s, passes[-1].curve.end_utc_s + 1e-3)

    old = select_elements(sets, satellite, passes[len(passes) // 2].middle_utc_s)
    correction = correct_elements(KnownOrbit(old), passes)
    if model == Model.NUMERICAL and correction.published:
        use_imported_space_weather(context)
        report_numerical(correction, output, plot, as_json)
    else:
        report_tle(correction, plot, as_json)
