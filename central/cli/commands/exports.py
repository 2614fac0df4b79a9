"""`orbeacon export`: elements, observations of each kind, electron content and sites."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import export_app
from central.cli.home_options import SatelliteOption, StationOption, add_command_for_each_kind, open_home
from common.errors import OrbeaconError
from common.observations.kinds import KINDS_OF_COMMAND
from common.runtime.terminal import time_option

_From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Passes from then.")]
_To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Passes over by then.")]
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


def observations(
    context: typer.Context,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    start: _From = None,
    end: _To = None,
    file_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="FORMAT",
            help="Curves: strf (the default), tdm or csv. Ranges: csv for a relay's, tdm for two-way ones.",
        ),
    ] = None,
    excluded: Annotated[bool, typer.Option("--excluded", help="Also the excluded passes.")] = False,
    out: _Out = None,
) -> None:
    from central.operations.satellites import choose_satellite
    from common.formats.observation_files import format_observations

    after_utc_s, before_utc_s = _span_utc_s(start, end)
    store, kinds = open_home(context).store, KINDS_OF_COMMAND[str(context.info_name)]
    number = choose_satellite(store, satellite)
    name = None if station is None else store.stations.find(station).name
    passes = [
        (stored.measured, stored.site)
        for stored in store.observations.of_satellite(number, before_utc_s, after_utc_s, kinds)
        if name in (None, stored.site.name) and (excluded or not stored.excluded)
    ]
    if not passes:
        raise OrbeaconError(f"satellite {number} has no such passes; see `list observations`")
    _write(format_observations(passes, number, file_format and file_format.lower()), out)


add_command_for_each_kind(
    export_app,
    observations,
    "Write a satellite's passes as one file that `import {command}` reads.\n\n"
    "Example: orbeacon export {command} --sat 32789 --from 2024-03-01 --out passes.txt",
)


@export_app.command()
def tec(
    context: typer.Context,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    start: _From = None,
    end: _To = None,
    out: _Out = None,
) -> None:
    """Write electron content as CSV: relative from two-band phase, and a relay's. Default: all of it.

    Example: orbeacon export tec --station Minsk --from 2010-07-27 --out tec.csv
    """
    from central.analysis.reports.electron_content import format_contents
    from central.correlator.electrons import content_from
    from central.operations.imaging import beacon_contents

    span_utc_s = _span_utc_s(start, end)
    home = open_home(context)
    store = home.store
    name = None if station is None else store.stations.find(station).name
    beacons = beacon_contents(home, satellite, name, *span_utc_s)
    records = [
        each for each in store.electrons.between(satellite, *span_utc_s) if name in (None, each.station)
    ]
    if not (records or beacons):
        raise OrbeaconError(
            "there is no such electron content; it takes two bands of phase, or `update` on a relay's two"
        )
    _write(format_contents([(each.station, content_from(each.columns)) for each in records], beacons), out)


@export_app.command()
def sites(context: typer.Context, out: _Out = None) -> None:
    """Write the stations as STRF's sites.txt, to go with exported curves.

    Example: orbeacon export sites --out sites.txt
    """
    from common.formats.site_files import format_sites

    _write(format_sites([station.site for station in open_home(context).store.stations.all()]), out)


def _span_utc_s(start: str | None, end: str | None) -> tuple[float | None, float | None]:
    return (
        None if start is None else time_option(start, "--from"),
        None if end is None else time_option(end, "--to"),
    )


def _write(text: str, out: Path | None) -> None:
    from common.runtime.files import write_atomically

    if out is None:
        sys.stdout.write(text)
    else:
        write_atomically(out, text)
