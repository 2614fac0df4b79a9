"""What the commands that work on a home share."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import partial, update_wrapper
from typing import TYPE_CHECKING, Annotated, Any

import typer

from central.cli.app import home_folder
from common.elements import MAX_CATALOGUE_NUMBER
from common.observations.kinds import KINDS_OF_COMMAND
from common.runtime.terminal import note, print_json, print_table

if TYPE_CHECKING:
    from central.home import Home

SatelliteOption = Annotated[
    int | None, typer.Option("--sat", metavar="N", min=0, max=MAX_CATALOGUE_NUMBER, help="Catalogue number.")
]
SatelliteArgument = Annotated[
    int, typer.Argument(metavar="N", min=0, max=MAX_CATALOGUE_NUMBER, help="Catalogue number.")
]
STATION_HELP = "A station's name, number or code."
StationOption = Annotated[str | None, typer.Option("--station", metavar="NAME", help=STATION_HELP)]
ClockSigmaOption = Annotated[
    float | None,
    typer.Option(
        "--clock-sigma",
        metavar="S",
        min=0,
        max=600,
        help="1-sigma error of time tags, in seconds. Default: 0.5 for a new station, else as it was.",
    ),
]


def open_home(context: typer.Context) -> "Home":
    """The home that `--home` names. It is closed when the command ends."""
    from central.home import Home

    return context.with_resource(Home.open(home_folder(context)))


def add_command_for_each_kind(group: typer.Typer, function: Callable[..., None], help_text: str) -> None:
    """Add the function under each kind's word, which it finds in `context.info_name`.

    The help may hold {files} and {command}. A kind that is measured on board gets no --station.
    """
    for command, kinds in KINDS_OF_COMMAND.items():
        own: Any = update_wrapper(partial(function), function)
        is_on_board = all(kind.on_board for kind in kinds.values())
        parameters = inspect.signature(function).parameters.values()
        own.__signature__ = inspect.Signature(
            [parameter for parameter in parameters if not (is_on_board and parameter.name == "station")]
        )
        files = ". ".join(kind.files for kind in kinds.values())
        group.command(command, help=help_text.format(files=files, command=command))(own)


def print_entries(entries: Sequence[Mapping[str, Any]], columns: str, as_json: bool, if_none: str) -> None:
    """All of each entry as JSON, or a table of the keys listed in `columns`."""
    keys = columns.split()
    if as_json:
        print_json(entries)
    elif entries:
        print_table(keys, ([_cell(key, entry[key]) for key in keys] for entry in entries))
    else:
        note(if_none)


def _cell(key: str, value: object) -> str:
    if value is None or isinstance(value, bool):
        return "yes" if value else ""
    if isinstance(value, float):
        return format(value, {"sigma_km": ".2f", "max_elevation_deg": ".1f"}.get(key, ".12g"))
    return str(value)
