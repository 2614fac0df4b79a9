"""What stations say of themselves: `list health` and `export waterfall`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import export_app, list_app
from central.cli.home_options import SatelliteOption, StationOption, open_home, print_entries
from common.errors import OrbeaconError
from common.runtime.terminal import JsonFlag, note


@list_app.command()
def health(context: typer.Context, station: StationOption = None, as_json: JsonFlag = False) -> None:
    """Show each enrolled station's latest report of its radio, clock, disk and spool.

    It also warns of the server's stale tables.

    Example: orbeacon list health
    """
    from central.network.station_health import describe_health
    from central.operations.outside.state import read_sources

    home = open_home(context)
    stations = home.store.stations
    chosen = (
        [each for each in stations.all() if each.enrolled] if station is None else [stations.find(station)]
    )
    print_entries(
        [
            describe_health(each.name, next(iter(stations.health(each.name, 1)), None), time.time())
            for each in chosen
        ],
        "station reported radio clock passes_24h spooled disk_free_mb problems",
        as_json,
        "No station is enrolled. Use `station add`.",
    )
    for each in read_sources(home, time.time()):
        if each.stale:
            note(f"Warning: {each.stale}. Run `orbeacon fetch {each.source.name}`, or import a newer file.")


@export_app.command()
def waterfall(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the PNG.")],
    report_id: Annotated[
        str, typer.Option("--id", metavar="ID", help="From `list attempts --json`. Default: the latest.")
    ] = "",
    satellite: SatelliteOption = None,
    station: StationOption = None,
) -> None:
    """Write the picture of the band that a station sent with a pass, heard or not.

    Example: orbeacon export waterfall --station Milkovo --out pass.png
    """
    from common.runtime.files import write_atomically
    from common.timescales import format_time

    store = open_home(context).store
    name = None if station is None else store.stations.find(station).name
    for report in store.pass_reports.latest(satellite, name):
        if report.id.startswith(report_id) and (
            png := store.pass_reports.waterfall_png(report.station, report.id)
        ):
            write_atomically(out, png)
            start = format_time(report.start_utc_s)
            note(f"{report.satellite} at {report.station}, {start}: {report.outcome}.")
            return
    raise OrbeaconError("no such pass has a waterfall; see `orbeacon list attempts`")
