"""`orbeacon compare`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from central.cli.app import app
from central.cli.home_options import SatelliteOption
from common.runtime.progress import working
from common.runtime.terminal import JsonFlag, note, print_json, print_table


@app.command()
def compare(
    first: Annotated[Path, typer.Argument(metavar="A", help="TLE, OMM, OEM or SP3.")],
    second: Annotated[Path, typer.Argument(metavar="B", help="The reference, in any of the same formats.")],
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="TIME", help="Default: where the tables begin, or the later epoch."),
    ] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="Default: where the tables end, or a day on.")
    ] = None,
    satellite: SatelliteOption = None,
    name: Annotated[
        str | None, typer.Option("--object", metavar="NAME", help="One of a file's objects, such as G05.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="Draw the differences, as PNG, SVG or PDF.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show how far orbit A is from B, radially, along and across the track, and against any stated sigma.

    Example: orbeacon compare predicted.oem precise.sp3 --plot difference.png
    """
    from central.analysis import comparison
    from central.analysis.orbit_output import check_outputs

    check_outputs([], plot, [first, second])
    with working("Comparing"):
        found = comparison.compare(first, second, start=start, end=end, satellite=satellite, name=name)
        described = found.to_json()
    for remark in found.remarks:
        note(remark)
    if as_json:
        print_json(described)
    else:
        rows = [[label, *_cells(described[part])] for part, label in comparison.PARTS.items()]
        headings = ["part", "mean", "rms", "worst", "stated sigma", "within 1, 2, 3 sigma"]
        width = len(headings) if described["total"]["stated"] else 4
        print_table(headings[:width], [row[:width] for row in rows])
    if plot:
        with working("Drawing"):
            found.save_plot(plot)


def _cells(figures: dict[str, Any]) -> list[str]:
    from central.analysis.reports.estimate import format_distance

    sizes_km = [figures[key] for key in ("mean_km", "rms_km", "worst_km")]
    cells = ["-" * (size_km < 0) + format_distance(abs(size_km)) for size_km in sizes_km]
    if (stated := figures["stated"]) is None:
        return [*cells, "", ""]
    shares = ", ".join(f"{100 * stated[f'within_{count}_sigma']:.0f}" for count in (1, 2, 3))
    return [*cells, format_distance(stated["sigma_km"]), f"{shares} %"]
