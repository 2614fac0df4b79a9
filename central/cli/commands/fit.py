"""The `orbeacon fit` commands: the inputs of each, and the function that fits them."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from central.cli import fit_options as options
from central.cli.fit_command import fit_command
from central.cli.home_options import SatelliteOption, StationOption

if TYPE_CHECKING:
    from central.analysis.orbit_output import OrbitOutput
    from central.analysis.result import OrbitFit


class Model(StrEnum):
    SGP4 = "sgp4"
    NUMERICAL = "numerical"


class AngleMethod(StrEnum):
    LEAST_SQUARES = "least-squares"
    VARIATIONAL = "variational"


class RelayMethod(StrEnum):
    JOINT = "joint"
    THREE_STEP = "three-step"


@fit_command
def angles(
    output: "OrbitOutput",
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE", help="Azimuth and elevation, or RA and Dec, as TDM, IOD or CSV."),
    ],
    sites: options.SitesOption,
    elements: Annotated[
        Path | None, typer.Option(metavar="FILE", help="TLE or OMM to start from. A short arc needs it.")
    ] = None,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    method: Annotated[
        AngleMethod, typer.Option(case_sensitive=False, help="How the orbit is solved for.")
    ] = AngleMethod.LEAST_SQUARES,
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
) -> "OrbitFit":
    """Fit a numerical orbit to angles, and print its best TLE. An arc too short to fix one exits with 1.

    Example: orbeacon fit angles night1.iod night2.iod --sites sites.txt --out orbit.oem --plot fit.png
    """
    from central.analysis.angles import fit_tracks

    effects = not no_refraction, not no_aberration, clock_sigma_s, bias_arcsec
    return fit_tracks(files, sites, elements, satellite, station, method.value, *effects, output)


@fit_command
def doppler(
    output: "OrbitOutput",
    files: options.CurveFiles,
    sites: options.SitesOption,
    elements: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="TLE or OMM to correct. Default: search for the orbit."),
    ] = None,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    clock_sigma_s: options.ClockSigmaOption = None,
    model: Annotated[Model, typer.Option(case_sensitive=False, help="The orbit model.")] = Model.SGP4,
) -> "OrbitFit":
    """Correct or find a TLE from Doppler curves, and print it. A fit that the data cannot bear exits with 1.

    Example: orbeacon fit doppler curves/*.dat --elements old.tle --sites sites.txt --plot fit.png
    """
    from central.analysis.doppler import fit_curves

    return fit_curves(files, elements, sites, satellite, station, clock_sigma_s, model.value, output)


@fit_command
def ephemeris(
    output: "OrbitOutput",
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="SP3 or OEM. They may overlap.")],
    start: options.FromOption = None,
    end: options.ToOption = None,
    degree: Annotated[
        int | None, typer.Option("--gravity", metavar="DEGREE", help="0 to 70. Default: as the orbit needs.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--object", metavar="NAME", help="One of several in the files, such as G05.")
    ] = None,
    satellite: options.NumberOption = None,
) -> "OrbitFit":
    """Fit a numerical orbit to tabulated positions, and print its best TLE.

    Example: orbeacon fit ephemeris *.sp3.gz --to 2019-12-07 --out orbit.oem --predict-to 2020-01-03
    """
    from central.analysis.ephemeris import fit_positions

    return fit_positions(files, start, end, degree, name, satellite, output)


@fit_command
def gnss(
    output: "OrbitOutput",
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="RINEX observations, plain, Hatanaka or packed.")
    ],
    gps: options.GpsOption,
    elements: Annotated[
        Path | None,
        typer.Option("--elements", metavar="FILE", help="Names the satellite, and gives a start."),
    ] = None,
    satellite: options.NumberOption = None,
    start: options.FromOption = None,
    end: options.ToOption = None,
) -> "OrbitFit":
    """Find a satellite's orbit from its own GPS or GLONASS receiver, and print its best TLE.

    Example: orbeacon fit gnss GRCB2080.10D.gz --gps COD15942.EPH --out orbit.oem --plot fit.png
    """
    from central.analysis.gnss import fit_pseudoranges

    return fit_pseudoranges(files, gps, elements, satellite, start, end, output)


@fit_command
def orbit(
    output: "OrbitOutput",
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
    satellite: options.NumberOption = None,
    station: StationOption = None,
    clock_sigma_s: options.ClockSigmaOption = None,
) -> "OrbitFit":
    """Fit one numerical orbit to any mix of observations, as `update` would, and print its best TLE.

    A fit that the data does not support exits with 1.

    Example: orbeacon fit orbit ranges.tdm angles.tdm --sites sites.txt --out orbit.oem --plot fit.png
    """
    from central.analysis.orbit import fit_observations

    return fit_observations(files, sites, elements, gps, satellite, station, clock_sigma_s, output)


@fit_command
def relay(
    output: "OrbitOutput",
    files: Annotated[list[Path], typer.Argument(metavar="FILE", help="Summed ranges as CSV.")],
    gps: options.GpsOption,
    sites: options.SitesOption,
    elements: Annotated[
        Path | None,
        typer.Option("--elements", metavar="FILE", help="Names the relay, and guides weak passes."),
    ] = None,
    satellite: options.NumberOption = None,
    method: Annotated[
        RelayMethod,
        typer.Option(case_sensitive=False, help="All ranges with full dynamics, or two-body steps."),
    ] = RelayMethod.JOINT,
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
) -> "OrbitFit":
    """Find a GPS relay's orbit from summed ranges, with no starting orbit, and print its best TLE.

    Example: orbeacon fit relay ranges.csv --gps igs15942.sp3 --sites sites.txt --out orbit.oem --tec tec.csv
    """
    from central.analysis.relay import fit_ranges

    fit = fit_ranges(files, gps, sites, elements, satellite, station, method.value, doppler, output)
    if tec:
        fit.write_tec(tec)
    return fit
