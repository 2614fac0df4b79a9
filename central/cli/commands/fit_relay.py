"""`orbeacon fit relay`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.fit_files import SitesOption
from central.cli.orbit_output import (
    DEFAULT_STEP_S,
    FrameOption,
    OrbitOutput,
    OutOption,
    PredictToOption,
    StepOption,
)
from common.errors import InputError
from common.terminal import JsonFlag, note, print_json

_UNKNOWN_SATELLITE = 99_999


class Method(StrEnum):
    JOINT = "joint"
    THREE_STEP = "three-step"


@fit_app.command()
def relay(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Summed ranges as CSV.")],
    gps_files: Annotated[
        list[Path],
        typer.Option("--gps", metavar="FILE", help="SP3, RINEX navigation or an almanac. May repeat."),
    ],
    sites: SitesOption,
    elements_file: Annotated[
        Path | None,
        typer.Option("--elements", metavar="FILE", help="Names the relay, and guides weak passes."),
    ] = None,
    satellite: Annotated[
        int | None,
        typer.Option("--sat", metavar="N", help="Catalogue number. Default: the elements', or 99999."),
    ] = None,
    method: Annotated[
        Method, typer.Option(case_sensitive=False, help="All ranges with full dynamics, or two-body steps.")
    ] = Method.JOINT,
    doppler_files: Annotated[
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
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Residuals and electron content, as PNG, SVG or PDF.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find a GPS relay's orbit from summed ranges, with no starting orbit, and print its best TLE.

    Example: orbeacon fit relay ranges.csv --gps igs15942.sp3 --sites sites.txt --out orbit.oem --tec tec.csv
    """
    from central.cli import relay_inputs, relay_report
    from central.cli.commands.space_weather import use_imported_space_weather
    from central.cli.fit_files import check_outputs, load_guide, load_passes
    from central.estimation.relay.fit import fit_relay
    from central.estimation.relay.three_step_fit import fit_three_step
    from common.elements import MAX_CATALOGUE_NUMBER
    from common.files import write_atomically
    from common.formats.element_files import format_tle_or_omm
    from common.formats.gnss_files import read_gnss_orbits

    output = OrbitOutput.parse(out, predict_to, step_s, frame)
    if satellite is not None and not 0 <= satellite <= MAX_CATALOGUE_NUMBER:
        raise InputError(f"{satellite} is not a catalogue number", "--sat")
    if doppler_files and method != Method.JOINT:
        raise InputError("Doppler curves join only the joint fit", "--doppler")
    check_outputs([out, tec, plot], [*files, *gps_files, sites, elements_file, *(doppler_files or ())])
    if plot:
        from central.plots.relay_fit import plot_relay_fit
        from central.plots.style import figure_format, save_figure

        figure_format(plot)
    use_imported_space_weather(context)

    passes = relay_inputs.load_relay_passes(files, sites, station)
    last_utc_s = max(each.ranges.end_utc_s for each in passes)
    if predict_to is not None:
        output.end_utc_s(passes[0].ranges.start_utc_s, last_utc_s)
    guide = load_guide(elements_file, satellite, last_utc_s) if elements_file else None
    if satellite is None:
        satellite = guide.satellite if guide else _UNKNOWN_SATELLITE
    curves = load_passes(doppler_files, sites, None, station) if doppler_files else []
    gps = read_gnss_orbits(gps_files)

    fit = fit_relay(passes, gps, guide, curves) if method == Method.JOINT else fit_three_step(passes, gps)

    name, designator = (guide.name, guide.designator) if guide else ("", "")
    tle = relay_report.tle_of(fit, satellite, name, designator)
    relay_report.note_fit(fit, curves, tle)
    if tec:
        contents = [(each.source.label, each.content) for each in fit.passes if each.content]
        if not contents:
            note(f"Warning: electron content needs two bands on one clock, so {tec} has no rows.")
        write_atomically(tec, relay_report.format_contents(contents))
    if plot:
        save_figure(plot_relay_fit(fit, f"Relay fit ({method})" + f" of {name}" * bool(name)), plot)
    output.write(fit.estimates, name, designator, relay_report.handovers_utc_s(fit))
    if as_json:
        print_json({"method": method.value, **relay_report.describe_fit(fit, curves, tle, output.frame)})
    elif tle:
        print(format_tle_or_omm(tle.elements), end="")
