"""`orbeacon fit relay`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.fit_options import (
    DEFAULT_STEP_S,
    FrameOption,
    GpsOption,
    NumberOption,
    OutOption,
    PlotOption,
    PredictToOption,
    SitesOption,
    StepOption,
)
from central.cli.numerical import prepare_dynamics
from common.runtime.terminal import JsonFlag


class Method(StrEnum):
    JOINT = "joint"
    THREE_STEP = "three-step"


@fit_app.command()
def relay(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Summed ranges as CSV.")],
    gps: GpsOption,
    sites: SitesOption,
    elements: Annotated[
        Path | None,
        typer.Option("--elements", metavar="FILE", help="Names the relay, and guides weak passes."),
    ] = None,
    satellite: NumberOption = None,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="All ranges with full dynamics, or two-body steps.")
    ] = Method.JOINT,
    doppler: Annotated[
        list[Path] | None,
        typer.Option("--doppler", metavar="FILE", help="Curves of the relay's beacon. May repeat."),
    ] = None,
    station: Annotated[
        str | None, typer.Option(metavar="NAME", help="For rows that name no station.")
    ] = None,
    tec: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the electron content as CSV.")
    ] = None,
    out: OutOption = None,
    predict_to: PredictToOption = None,
    step_s: StepOption = DEFAULT_STEP_S,
    frame: FrameOption = "GCRF",
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find a GPS relay's orbit from summed ranges, with no starting orbit, and print its best TLE.

    Example: orbeacon fit relay ranges.csv --gps igs15942.sp3 --sites sites.txt --out orbit.oem --tec tec.csv
    """
    from central.analysis.orbit_output import OrbitOutput
    from central.analysis.relay import fit_ranges
    from central.cli.fit_output import FitOutput

    output = FitOutput(OrbitOutput.parse(out, predict_to, step_s, frame), plot, as_json)
    output.check([*files, *gps, sites, elements, *(doppler or ())], [tec])
    prepare_dynamics(context)
    options = satellite, station, method.value, doppler
    fit = output.run(lambda: fit_ranges(files, gps, sites, elements, *options, output.orbit))
    if tec:
        fit.write_tec(tec)
    output.deliver(fit)
