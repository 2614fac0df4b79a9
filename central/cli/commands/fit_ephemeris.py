"""`orbeacon fit ephemeris`."""

from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.fit_options import (
    DEFAULT_STEP_S,
    FrameOption,
    FromOption,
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
def ephemeris(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="SP3 or OEM. They may overlap.")],
    start: FromOption = None,
    end: ToOption = None,
    degree: Annotated[
        int | None, typer.Option("--gravity", metavar="DEGREE", help="0 to 70. Default: as the orbit needs.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--object", metavar="NAME", help="One of several in the files, such as G05.")
    ] = None,
    satellite: NumberOption = None,
    out: OutOption = None,
    predict_to: PredictToOption = None,
    step_s: StepOption = DEFAULT_STEP_S,
    frame: FrameOption = "GCRF",
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a numerical orbit to tabulated positions, and print its best TLE.

    Example: orbeacon fit ephemeris *.sp3.gz --to 2019-12-07 --out orbit.oem --predict-to 2020-01-03
    """
    from central.analysis.ephemeris import fit_positions
    from central.analysis.orbit_output import OrbitOutput
    from central.cli.fit_output import FitOutput

    output = FitOutput(OrbitOutput.parse(out, predict_to, step_s, frame), plot, as_json)
    output.check(files)
    prepare_dynamics(context)
    output.deliver(
        output.run(lambda: fit_positions(files, start, end, degree, name, satellite, output.orbit))
    )
