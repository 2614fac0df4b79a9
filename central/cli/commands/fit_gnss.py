"""`orbeacon fit gnss`."""

from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.orbit_output import (
    DEFAULT_STEP_S,
    FrameOption,
    OrbitOutput,
    OutOption,
    PredictToOption,
    StepOption,
)
from common.errors import InputError, OrbeaconError
from common.terminal import JsonFlag, note, print_json

_UNKNOWN_SATELLITE = 99_999


@fit_app.command()
def gnss(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="RINEX observations, plain, Hatanaka or packed.")
    ],
    gps_files: Annotated[
        list[Path],
        typer.Option("--gps", metavar="FILE", help="SP3, RINEX navigation or an almanac. May repeat."),
    ],
    elements_file: Annotated[
        Path | None,
        typer.Option("--elements", metavar="FILE", help="Names the satellite, and gives a start."),
    ] = None,
    satellite: Annotated[
        int | None,
        typer.Option("--sat", metavar="N", help="Catalogue number. Default: the elements', or 99999."),
    ] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="Fit ranges from then.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Fit ranges until then.")] = None,
    out: OutOption = None,
    predict_to: PredictToOption = None,
    step_s: StepOption = DEFAULT_STEP_S,
    frame: FrameOption = "GCRF",
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Residuals, normal places and clock, as PNG, SVG or PDF."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find a satellite's orbit from its own GPS or GLONASS receiver, and print its best TLE.

    Example: orbeacon fit gnss GRCB2080.10D.gz --gps COD15942.EPH --out orbit.oem --plot fit.png
    """
    from central.cli.commands.space_weather import use_imported_space_weather
    from central.cli.fit_files import check_outputs, load_guide
    from central.cli.gnss_report import describe_fit, load_ranges, note_fit
    from central.estimation.gnss.fit import fit_gnss
    from central.estimation.numerical.best_tle import best_tle
    from common.elements import MAX_CATALOGUE_NUMBER
    from common.formats.element_files import format_tle_or_omm
    from common.formats.gnss_files import read_gnss_orbits

    output = OrbitOutput.parse(out, predict_to, step_s, frame)
    if satellite is not None and not 0 <= satellite <= MAX_CATALOGUE_NUMBER:
        raise InputError(f"{satellite} is not a catalogue number", "--sat")
    check_outputs([out, plot], [*files, *gps_files, elements_file])
    if plot:
        from central.plots.gnss_fit import plot_gnss_fit
        from central.plots.style import figure_format, save_figure

        figure_format(plot)
    use_imported_space_weather(context)

    marker, ranges = load_ranges(files, start, end)
    if ranges.end_utc_s > ranges.start_utc_s:
        output.end_utc_s(ranges.start_utc_s, ranges.end_utc_s)
    guide = load_guide(elements_file, satellite, ranges.start_utc_s) if elements_file else None
    if satellite is None:
        satellite = guide.satellite if guide else _UNKNOWN_SATELLITE

    fit = fit_gnss(ranges, read_gnss_orbits(gps_files), guide)

    name, designator = (guide.name or marker, guide.designator) if guide else (marker, "")
    try:
        tle = best_tle(fit.estimate.orbit, satellite, name=name, designator=designator)
    except OrbeaconError as error:
        tle = None
        note(f"Warning: no TLE can be made of this orbit: {error}.")
    note_fit(fit, ranges, tle)
    if plot:
        save_figure(plot_gnss_fit(fit, "GNSS fit" + f" of {name}" * bool(name)), plot)
    if as_json:
        print_json(describe_fit(name, fit, ranges, tle, output.frame))
    elif tle:
        print(format_tle_or_omm(tle.elements), end="")
    # Last, because a re-entry ends it with an error and the rest is still wanted.
    output.write([fit.estimate], name, designator)
