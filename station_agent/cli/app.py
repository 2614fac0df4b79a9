"""The command tree. The modules in `commands` hang their commands on it."""

from pathlib import Path
from typing import Annotated

import typer
from platformdirs import user_data_path

from common.runtime.terminal import VersionFlag, new_app

app = new_app(
    "Run a ground station: record passes, deliver their curves, and receive schedule and elements.",
    "orbeacon-station doctor",
)


@app.callback()
def choose_home(
    context: typer.Context,
    home: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            envvar="ORBEACON_STATION_HOME",
            help="Folder of settings, key and spool. Default: the user's data folder.",
        ),
    ] = None,
    _version: VersionFlag = False,
) -> None:
    context.obj = home or user_data_path("orbeacon-station", appauthor=False)


def home_folder(context: typer.Context) -> Path:
    return Path(context.obj).expanduser()
