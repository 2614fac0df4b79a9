"""`export elements`, `doppler` and `sites`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import export_app
from central.cli.home_options import SatelliteOption, StationOption, open_home
from common.errors import OrbeaconError
from common.terminal import time_option

_Out = Annotated[Path | None, typer.Option("--out", metavar="FILE", help="Default: standard output.")]


@export_app.command()
def elements(
    context: typer.Context,
    satellite: SatelliteOption = None,
    file_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="tle, 3le, omm-kvn, omm-xml or omm-json.")
    ] = "tle",
    history: Annotated[
        bool, typer.Option("--history", help="Every set that is not rolled back, oldest first.")
    ] = False,
    withdrawn: Annotated[
        bool, typer.Option("--withdrawn", help="The history, with rolled-back sets.")
    ] = False,
    out: _Out = None,
) -> None:
    """Write a satellite's elements in force.

    Example: orbeacon export elements --sat 32789 --format omm-xml
    """
    from central.operations.satellites import elements_in_force
    from common.formats.element_files import format_elements

    store = open_home(context).store
    records = [elements_in_force(store, satellite)]
    if history or withdrawn:
        records = store.elements.history(records[0].elements.satellite)
    sets = [record.elements for record in records if withdrawn or not record.withdrawn]
    _write(format_elements(sets, file_format.lower()), out)


@export_app.command()
def doppler(
    context: typer.Context,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="Passes from then.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Passes over by then.")] = None,
    file_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="strf, tdm or csv.")
    ] = "strf",
    excluded: Annotated[bool, typer.Option("--excluded", help="Also the excluded passes.")] = False,
    out: _Out = None,
) -> None:
    """Write a satellite's curves as one file.

    Example: orbeacon export doppler --sat 32789 --format tdm --out delfi.tdm
    """
    from central.operations.satellites import choose_satellite
    from common.formats.curve_files import format_curves

    after_utc_s = None if start is None else time_option(start, "--from")
    before_utc_s = None if end is None else time_option(end, "--to")
    store = open_home(context).store
    number = choose_satellite(store, satellite)
    name = None if station is None else store.stations.find(station).name
    curves = [
        (each.curve, each.site)
        for each in store.observations.of_satellite(number, before_utc_s, after_utc_s)
        if name in (None, each.site.name) and (excluded or not each.excluded)
    ]
    if not curves:
        raise OrbeaconError(f"satellite {number} has no such curves; see `list observations`")
    _write(format_curves(curves, number, file_format.lower()), out)


@export_app.command()
def sites(context: typer.Context, out: _Out = None) -> None:
    """Write the stations as STRF's sites.txt, to go with exported curves.

    Example: orbeacon export sites --out sites.txt
    """
    from common.formats.site_files import format_sites

    _write(format_sites([station.site for station in open_home(context).store.stations.all()]), out)


def _write(text: str, out: Path | None) -> None:
    from common.files import write_atomically

    if out is None:
        sys.stdout.write(text)
    else:
        write_atomically(out, text)
