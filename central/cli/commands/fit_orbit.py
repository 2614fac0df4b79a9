"""`orbeacon fit orbit`."""

from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.fit_options import (
    DEFAULT_STEP_S,
    ClockSigmaOption,
    FrameOption,
    NumberOption,
    OutOption,
    PlotOption,
    PredictToOption,
    StepOption,
)
from central.cli.home_options import StationOption
from central.cli.numerical import prepare_dynamics
from common.runtime.terminal import JsonFlag


@fit_app.command()
def orbit(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Observations of any kinds.")],
    sites: Annotated[
        Path | None, typer.Option("--sites", metavar="FILE", help="Stations. Only on-board data needs none.")
    ] = None,
    elements: Annotated[
        Path | None,
        typer.Option("--elements", metavar="FILE", help="TLE or OMM to start from. Curves need it."),
    ] = None,
    gps: Annotated[
        list[Path] | None,
        typer.Option(
            "--gps", metavar="FILE", help="GPS orbits, for relay ranges and pseudoranges. May repeat."
        ),
    ] = None,
    satellite: NumberOption = None,
    station: StationOption = None,
    clock_sigma_s: ClockSigmaOption = None,
    out: OutOption = None,
    predict_to: PredictToOption = None,
    step_s: StepOption = DEFAULT_STEP_S,
    frame: FrameOption = "GCRF",
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit one numerical orbit to any mix of observations, as `update` would, and print its best TLE.

    A fit that the data does not support exits with 1.

    Example: orbeacon fit orbit ranges.tdm angles.tdm --sites sites.txt --out orbit.oem --plot fit.png
    """
    from central.analysis.orbit import fit_observations
    from central.analysis.orbit_output import OrbitOutput
    from central.cli.fit_output import FitOutput

    output = FitOutput(OrbitOutput.parse(out, predict_to, step_s, frame), plot, as_json)
    output.check([*files, *(gps or ()), sites, elements])
    prepare_dynamics(context)
    options = satellite, station, clock_sigma_s
    output.deliver(output.run(lambda: fit_observations(files, sites, elements, gps, *options, output.orbit)))
