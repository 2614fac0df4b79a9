"""`import space-weather`."""

from pathlib import Path
from typing import Annotated

import typer

from central.cli.app import import_app
from central.cli.home_options import open_home
from common.runtime.terminal import JsonFlag, print_json


@import_app.command("space-weather")
def space_weather(
    context: typer.Context, file: Annotated[Path, typer.Argument(metavar="FILE")], as_json: JsonFlag = False
) -> None:
    """Use newer solar and magnetic indices for drag than the shipped ones.

    FILE is SW-Last5Years or SW-All, as .csv or .txt, from https://celestrak.org/SpaceData/

    Example: orbeacon import space-weather SW-Last5Years.csv
    """
    from central.dynamics.space_weather import HOME_FILE_NAME, import_table, last_observed_utc_s
    from common.timescales import format_time

    folder = open_home(context).folder
    imported = import_table(file, folder / HOME_FILE_NAME)
    last_day = format_time(last_observed_utc_s() - 1)[:10]
    if as_json:
        print_json({"imported": imported, "observed_to": last_day})
    elif imported:
        print(f"Space weather is now observed to {last_day}.")
    else:
        print(f"Not imported: the file adds nothing to the table in use, which is observed to {last_day}.")
