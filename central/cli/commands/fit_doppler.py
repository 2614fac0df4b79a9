"""`orbeacon fit doppler`."""

from enum import StrEnum
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.fit_options import (
    DEFAULT_STEP_S,
    ClockSigmaOption,
    CurveFiles,
    ElementsOption,
    FrameOption,
    OutOption,
    PlotOption,
    PredictToOption,
    SitesOption,
    StepOption,
)
from central.cli.home_options import SatelliteOption, StationOption
from central.cli.numerical import prepare_dynamics
from common.runtime.terminal import JsonFlag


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
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Correct a TLE from Doppler curves and print it. A fit that the data does not support exits with 1.

    Example: orbeacon fit doppler curves/*.dat --elements old.tle --sites sites.txt --plot fit.png
    """
    from central.analysis.doppler import fit_curves
    from central.analysis.orbit_output import OrbitOutput
    from central.cli.fit_output import FitOutput

    output = FitOutput(OrbitOutput.parse(out, predict_to, step_s, frame), plot, as_json)
    output.check([*files, elements, sites])
    if model == Model.NUMERICAL:
        prepare_dynamics(context)
    options = satellite, station, clock_sigma_s, model.value
    output.deliver(output.run(lambda: fit_curves(files, elements, sites, *options, output.orbit)))
