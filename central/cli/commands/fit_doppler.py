"""`orbeacon fit doppler`."""

from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import fit_app
from central.cli.curve_inputs import (
    ClockSigmaOption,
    CurveFiles,
    ElementsOption,
    SitesOption,
    load_elements,
    load_passes,
)
from central.cli.home_options import SatelliteOption, StationOption
from common.errors import OrbeaconError
from common.terminal import JsonFlag, note, print_json

_MOST_REJECTIONS_SHOWN = 20


@fit_app.command()
def doppler(
    files: CurveFiles,
    elements: ElementsOption,
    sites: SitesOption,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    clock_sigma_s: ClockSigmaOption = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Residuals, as PNG, SVG or PDF.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Correct a TLE from Doppler curves and print it. A fit that the data does not support exits with 1.

    Example: orbeacon fit doppler curves/*.dat --elements old.tle --sites sites.txt --plot fit.png
    """
    from central.cli.doppler_report import describe_correction
    from central.estimation.doppler.correction import correct_elements
    from central.estimation.uncertainty import KnownOrbit
    from common.elements import select_elements
    from common.formats.element_files import format_elements
    from common.formats.text import located
    from common.formats.tle import MAX_TLE_NUMBER
    from common.timescales import format_time

    sets = load_elements(elements)
    with located(elements):
        satellite = select_elements(sets, satellite, 0.0).satellite
    passes = load_passes(files, sites, clock_sigma_s, station, satellite)
    old = select_elements(sets, satellite, passes[len(passes) // 2].middle_utc_s)
    if plot:
        from central.plots.doppler_fit import plot_doppler_fit
        from central.plots.style import figure_format, save_figure

        figure_format(plot)

    correction = correct_elements(KnownOrbit(old), passes)
    sigma_km = correction.sigma_km(max(each.curve.end_utc_s for each in passes))
    rejected = [each for each in correction.passes if each.rejection]
    for each in rejected[:_MOST_REJECTIONS_SHOWN]:
        note(f"Rejected {each.source.label}, {format_time(each.source.curve.start_utc_s)}: {each.rejection}.")
    if len(rejected) > _MOST_REJECTIONS_SHOWN:
        note(f"Rejected {len(rejected) - _MOST_REJECTIONS_SHOWN} more; --json lists them.")
    for warning in correction.warnings:
        note(f"Warning: {warning}.")
    if plot:
        title = f"Doppler fit of {satellite}" + ("" if correction.published else ", not accepted")
        save_figure(plot_doppler_fit(correction.passes, title), plot)
    if as_json:
        print_json(describe_correction(correction, sigma_km))
    if not correction.published:
        raise OrbeaconError(f"keep the old elements: {correction.reason}")
    note(f"{correction.reason}. Expected error over the next day: {sigma_km:.2f} km RMS.")
    if not as_json:
        print(
            format_elements([correction.orbit.elements], "tle" if satellite <= MAX_TLE_NUMBER else "omm-kvn"),
            end="",
        )
