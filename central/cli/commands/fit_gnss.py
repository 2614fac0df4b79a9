"""`orbeacon fit gnss`."""

from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.fit_options import (
    DEFAULT_STEP_S,
    FrameOption,
    FromOption,
    GpsOption,
    NumberOption,
    OutOption,
    PlotOption,
    PredictToOption,
    StepOption,
    ToOption,
)
from central.cli.numerical import prepare_dynamics
from common.runtime.terminal import JsonFlag


@fit_app.command()
def gnss(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="RINEX observations, plain, Hatanaka or packed.")
    ],
    gps: GpsOption,
    elements: Annotated[
        Path | None,
        typer.Option("--elements", metavar="FILE", help="Names the satellite, and gives a start."),
    ] = None,
    satellite: NumberOption = None,
    start: FromOption = None,
    end: ToOption = None,
    out: OutOption = None,
    predict_to: PredictToOption = None,
    step_s: StepOption = DEFAULT_STEP_S,
    frame: FrameOption = "GCRF",
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find a satellite's orbit from its own GPS or GLONASS receiver, and print its best TLE.

    Example: orbeacon fit gnss GRCB2080.10D.gz --gps COD15942.EPH --out orbit.oem --plot fit.png
    """
    from central.analysis.gnss import fit_pseudoranges
    from central.analysis.orbit_output import OrbitOutput
    from central.cli.fit_output import FitOutput

    output = FitOutput(OrbitOutput.parse(out, predict_to, step_s, frame), plot, as_json)
    output.check([*files, *gps, elements])
    prepare_dynamics(context)
    output.deliver(
        output.run(lambda: fit_pseudoranges(files, gps, elements, satellite, start, end, output.orbit))
    )
