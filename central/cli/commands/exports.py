"""`export elements`, `doppler`, `ranges`, `angles`, `gnss`, `tec` and `sites`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from central.cli.app import export_app
from central.cli.home_options import SatelliteOption, StationOption, open_home
from common.errors import OrbeaconError
from common.runtime.terminal import time_option

if TYPE_CHECKING:
    from central.store.records import Observation

_From = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Passes from then.")]
_To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Passes over by then.")]
_Excluded = Annotated[bool, typer.Option("--excluded", help="Also the excluded passes.")]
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
    start: _From = None,
    end: _To = None,
    file_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="strf, tdm or csv.")
    ] = "strf",
    excluded: _Excluded = False,
    out: _Out = None,
) -> None:
    """Write a satellite's curves as one file.

    Example: orbeacon export doppler --sat 32789 --format tdm --out delfi.tdm
    """
    from common.formats.curve_files import format_curves

    passes = _passes(context, "doppler", satellite, station, start, end, excluded)
    curves = [(each.curve, each.site) for each in passes]
    _write(format_curves(curves, passes[0].satellite, file_format.lower()), out)


@export_app.command()
def ranges(
    context: typer.Context,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    start: _From = None,
    end: _To = None,
    excluded: _Excluded = False,
    out: _Out = None,
) -> None:
    """Write a relay's summed ranges as one CSV file.

    Example: orbeacon export ranges --sat 27392 --out ranges.csv
    """
    from common.formats.range_files import format_ranges

    passes = _passes(context, "ranges", satellite, station, start, end, excluded)
    _write(format_ranges([(each.site.name, each.measured) for each in passes]), out)


@export_app.command()
def angles(
    context: typer.Context,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    start: _From = None,
    end: _To = None,
    excluded: _Excluded = False,
    out: _Out = None,
) -> None:
    """Write a satellite's angles as one CSV file.

    Example: orbeacon export angles --sat 23908 --out angles.csv
    """
    from common.formats.angle_files import format_angles

    passes = _passes(context, "angles", satellite, station, start, end, excluded)
    _write(format_angles([(each.site.name, each.measured) for each in passes]), out)


@export_app.command()
def gnss(
    context: typer.Context,
    satellite: SatelliteOption = None,
    start: _From = None,
    end: _To = None,
    excluded: _Excluded = False,
    out: _Out = None,
) -> None:
    """Write the pseudoranges of a satellite's own receiver as RINEX 3.

    Example: orbeacon export gnss --sat 27392 --from 2010-07-27 --to 2010-07-28 --out grace.rnx
    """
    from common.formats.rinex.writer import format_rinex
    from common.observations.pseudoranges import Pseudoranges

    passes = _passes(context, "gnss", satellite, None, start, end, excluded)
    _write(format_rinex(Pseudoranges.join([each.measured for each in passes]), str(passes[0].satellite)), out)


@export_app.command()
def tec(
    context: typer.Context,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    start: _From = None,
    end: _To = None,
    out: _Out = None,
) -> None:
    """Write the slant and vertical electron content of relay passes as CSV. Default: of every relay.

    Example: orbeacon export tec --station Minsk --from 2010-07-27 --out tec.csv
    """
    from central.analysis.reports.electron_content import format_contents
    from central.correlator.mixed.electrons import content_from

    span_utc_s = _span_utc_s(start, end)
    store = open_home(context).store
    name = None if station is None else store.stations.find(station).name
    records = [
        each for each in store.electrons.between(satellite, *span_utc_s) if name in (None, each.station)
    ]
    if not records:
        raise OrbeaconError(
            "there is no such electron content; `update` finds it in relay passes on two bands"
        )
    _write(format_contents([(each.station, content_from(each.columns)) for each in records]), out)


@export_app.command()
def sites(context: typer.Context, out: _Out = None) -> None:
    """Write the stations as STRF's sites.txt, to go with exported curves.

    Example: orbeacon export sites --out sites.txt
    """
    from common.formats.site_files import format_sites

    _write(format_sites([station.site for station in open_home(context).store.stations.all()]), out)


def _passes(
    context: typer.Context,
    kind: str,
    satellite: int | None,
    station: str | None,
    start: str | None,
    end: str | None,
    excluded: bool,
) -> list["Observation[Any]"]:
    from central.operations.satellites import choose_satellite

    after_utc_s, before_utc_s = _span_utc_s(start, end)
    store = open_home(context).store
    number = choose_satellite(store, satellite)
    name = None if station is None else store.stations.find(station).name
    passes = [
        each
        for each in store.observations.of_satellite(number, before_utc_s, after_utc_s, [kind])
        if name in (None, each.site.name) and (excluded or not each.excluded)
    ]
    if not passes:
        what = {"doppler": "curves", "gnss": "pseudoranges"}.get(kind, kind)
        raise OrbeaconError(f"satellite {number} has no such {what}; see `list observations`")
    return passes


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
