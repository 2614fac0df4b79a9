"""`orbeacon fit angles`."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.fit_options import (
    DEFAULT_STEP_S,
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


class Method(StrEnum):
    LEAST_SQUARES = "least-squares"
    VARIATIONAL = "variational"


@fit_app.command()
def angles(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Azimuth and elevation, or RA and Dec, as TDM, IOD or CSV."),
    ],
    sites: SitesOption,
    elements: Annotated[
        Path | None, typer.Option(metavar="FILE", help="TLE or OMM to start from. A short arc needs it.")
    ] = None,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="How the orbit is solved for.")
    ] = Method.LEAST_SQUARES,
    no_refraction: Annotated[
        bool, typer.Option("--no-refraction", help="The elevations have no refraction in them.")
    ] = False,
    no_aberration: Annotated[
        bool, typer.Option("--no-aberration", help="RA and Dec have no annual aberration in them.")
    ] = False,
    clock_sigma_s: Annotated[
        float | None,
        typer.Option("--clock-sigma", metavar="S", help="1-sigma error of time tags. Default: learned."),
    ] = None,
    bias_arcsec: Annotated[
        float | None,
        typer.Option("--bias-sigma", metavar="ARCSEC", help="1-sigma of angle biases. Default: learned."),
    ] = None,
    out: OutOption = None,
    predict_to: PredictToOption = None,
    step_s: StepOption = DEFAULT_STEP_S,
    frame: FrameOption = "GCRF",
    plot: PlotOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a numerical orbit to angles, and print its best TLE. An arc too short to fix one exits with 1.

    Example: orbeacon fit angles night1.iod night2.iod --sites sites.txt --out orbit.oem --plot fit.png
    """
    from central.analysis.angles import fit_tracks
    from central.analysis.orbit_output import OrbitOutput
    from central.cli.fit_output import FitOutput

    output = FitOutput(OrbitOutput.parse(out, predict_to, step_s, frame), plot, as_json)
    output.check([*files, sites, elements])
    prepare_dynamics(context)
    fit = partial(
        fit_tracks,
        files,
        sites,
        elements,
        satellite,
        station,
        method.value,
        output.orbit,
        refraction=not no_refraction,
        aberration=not no_aberration,
        clock_sigma_s=clock_sigma_s,
        bias_sigma_arcsec=bias_arcsec,
    )
    output.deliver(output.run(fit))
