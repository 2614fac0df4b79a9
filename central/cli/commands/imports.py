"""`orbeacon import`: sites, elements, observations of each kind, GPS orbits and Earth orientation."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from central.cli.app import import_app
from central.cli.audit import logged_values, open_audited_home
from central.cli.home_options import (
    ClockSigmaOption,
    SatelliteOption,
    StationOption,
    add_command_for_each_kind,
)
from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError
from common.observations.kinds import KINDS_OF_COMMAND
from common.runtime.terminal import JsonFlag, note, print_json

if TYPE_CHECKING:
    from central.operations.imports import ImportOutcome

_File = Annotated[Path, typer.Argument(metavar="FILE")]
_Files = Annotated[list[Path], typer.Argument(metavar="FILE")]
_MAX_PROBLEMS_SHOWN = 50


@import_app.command()
def sites(
    context: typer.Context, file: _File, clock_sigma_s: ClockSigmaOption = None, as_json: JsonFlag = False
) -> None:
    """Add or update stations from STRF's sites.txt, or a CSV of name, latitude, longitude and height.

    Example: orbeacon import sites sites.txt --clock-sigma 0.001
    """
    from central.operations.stations import import_sites, noting_moves
    from common.formats.site_files import read_sites

    store = open_audited_home(context).store
    listed = read_sites(file) if clock_sigma_s is None else read_sites(file, clock_sigma_s)
    with noting_moves(store, logged_values(context)):
        counts = import_sites(store, listed, keep_clock_sigma=clock_sigma_s is None)
    _print_counts("station(s)", *counts, as_json)


@import_app.command()
def elements(
    context: typer.Context,
    files: _Files,
    reinstate: Annotated[bool, typer.Option("--reinstate", help="Bring back rolled-back sets.")] = False,
    satellite: Annotated[
        int | None,
        typer.Option(
            "--sat", metavar="N", min=0, max=MAX_CATALOGUE_NUMBER, help="For a state vector with no number."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Archive TLE, 3LE or OMM sets, or the TLEs in SatNOGS records. Good sets load even where others are bad.

    An OPM, a one-row OEM or a plain state vector becomes starting elements.

    Example: orbeacon import elements catalogue.tle
    """
    from central.operations.imports import import_elements

    outcome = import_elements(open_audited_home(context).store, files, reinstate, satellite)
    _report(context, "element set(s)", outcome, as_json)


def observations(
    context: typer.Context,
    files: _Files,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    as_json: JsonFlag = False,
) -> None:
    from central.operations.imports import import_observations

    store, kinds = open_audited_home(context).store, KINDS_OF_COMMAND[str(context.info_name)]
    _report(context, "pass(es)", import_observations(store, kinds, files, satellite, station), as_json)


add_command_for_each_kind(
    import_app,
    observations,
    "{files}. Store their passes.\n\nExample: orbeacon import {command} passes/* --sat 32789",
)


@import_app.command()
def satnogs(
    context: typer.Context,
    paths: Annotated[list[Path], typer.Argument(metavar="FILE|FOLDER")],
    satellite: SatelliteOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure and store SatNOGS waterfalls (PNG, .dat or .h5), given with their JSON records.

    It makes the stations that the home lacks. The records' TLEs are left to `import elements`.
    --sat stores the passes under another number than the records'.

    Example: orbeacon import satnogs downloads/
    """
    from central.operations.satnogs import import_satnogs

    _report(context, "pass(es)", import_satnogs(open_audited_home(context).store, paths, satellite), as_json)


@import_app.command()
def gps(context: typer.Context, files: _Files, as_json: JsonFlag = False) -> None:
    """Archive GPS and GLONASS orbits: SP3, RINEX navigation, or a YUMA or SEM almanac.

    Files put in the home's `gps` folder are imported too.

    Example: orbeacon import gps brdc2080.10n
    """
    from central.operations.imports import import_gps

    _report(context, "file(s) of orbits", import_gps(open_audited_home(context).store, files), as_json)


@import_app.command("earth-orientation")
def earth_orientation(context: typer.Context, file: _File) -> None:
    """Use a newer IERS table of UT1 and polar motion than the bundled one.

    Example: orbeacon import earth-orientation finals2000A.all
    """
    from common.earth_orientation import table_in_use
    from common.timescales import format_time

    is_newer = open_audited_home(context).import_earth_orientation(file)
    last_day = format_time(table_in_use().time_utc_s[-1])[:10]
    if is_newer:
        print(f"Earth orientation now reaches {last_day}.")
    else:
        print(f"Not imported: the table in use already reaches {last_day}.")


def _report(context: typer.Context, what: str, outcome: "ImportOutcome", as_json: bool) -> None:
    logged_values(context).update(added=outcome.added, known=outcome.duplicates)
    if outcome.added or outcome.duplicates or not outcome.problems:
        _print_counts(what, outcome.added, outcome.duplicates, as_json)
    for problem in outcome.problems[:_MAX_PROBLEMS_SHOWN]:
        note(f"orbeacon: {problem}")
    if len(outcome.problems) > _MAX_PROBLEMS_SHOWN:
        note(f"orbeacon: and {len(outcome.problems) - _MAX_PROBLEMS_SHOWN} more problems")
    if outcome.problems:
        raise typer.Exit(InputError.exit_code) from InputError(outcome.finding)


def _print_counts(what: str, added: int, known: int, as_json: bool) -> None:
    if as_json:
        print_json({"added": added, "known": known})
    else:
        print(f"Imported {added} new {what}" + (f"; {known} already known." if known else "."))
