"""`orbeacon fit angles`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.commands.space_weather import use_imported_space_weather
from central.cli.fit_files import SitesOption, check_outputs, load_elements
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


class Method(StrEnum):
    LEAST_SQUARES = "least-squares"
    VARIATIONAL = "variational"


@fit_app.command()
def angles(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Azimuth and elevation, or RA and Dec, as TDM, IOD or CSV."),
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
        typer.Option(
            "--clock-sigma", metavar="S", min=0, max=600, help="1-sigma error of time tags. Default: learned."
        ),
    ] = None,
    bias_arcsec: Annotated[
        float | None,
        typer.Option(
            "--bias-sigma",
            metavar="ARCSEC",
            min=0,
            max=36_000,
            help="1-sigma of angle biases. Default: learned.",
        ),
    ] = None,
    out: OutOption = None,
    predict_to: PredictToOption = None,
    step_s: StepOption = DEFAULT_STEP_S,
    frame: FrameOption = "GCRF",
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Residuals, as PNG, SVG or PDF.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a numerical orbit to angles, and print its best TLE. An arc too short to fix one exits with 1.

    Example: orbeacon fit angles night1.iod night2.iod --sites sites.txt --out orbit.oem --plot fit.png
    """
    from central.cli.angle_inputs import choose_elements, load_tracks, place_tracks
    from central.cli.angles_report import report_angles
    from central.estimation.angles.fit import fit_angles
    from common.angles import FLAG_NO_ABERRATION, FLAG_NO_REFRACTION
    from common.formats.angle_files import tracks_of_satellite
    from common.formats.text import located

    output = OrbitOutput.parse(out, predict_to, step_s, frame)
    for option, value in (("--clock-sigma", clock_sigma_s), ("--bias-sigma", bias_arcsec)):
        if value != value:
            raise InputError("is not a number", option)
    check_outputs([out, plot], [*files, sites, elements])
    if plot:
        from central.plots.style import figure_format

        figure_format(plot)
    tracks, start = load_tracks(files), None
    if elements is not None:
        with located(elements):
            start = choose_elements(load_elements(elements), satellite, tracks)
        satellite = start.satellite
    tracks = tracks_of_satellite(tracks, satellite)
    flags = (FLAG_NO_REFRACTION,) * no_refraction + (FLAG_NO_ABERRATION,) * no_aberration
    passes = place_tracks(tracks, sites, station, flags, clock_sigma_s)
    output.end_utc_s(passes[0].track.start_utc_s, max(each.track.end_utc_s for each in passes) + 1e-3)
    use_imported_space_weather(context)

    with located(str(files[0]) + f" (and {len(files) - 1} more)" * (len(files) > 1)):
        fit = fit_angles(passes, start, method == Method.VARIATIONAL, bias_arcsec)
    number = tracks[0].satellite_number if satellite is None else satellite
    name = start.name if start and start.name else tracks[0].satellite or ""
    report_angles(fit, number, name, start.designator if start else "", output, plot, as_json)
