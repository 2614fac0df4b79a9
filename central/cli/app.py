"""The command tree. The modules in `commands` hang their commands on it."""

from pathlib import Path
from typing import Annotated

import typer
from platformdirs import user_data_path

from common.runtime.terminal import VersionFlag, new_app

app = new_app(
    "Keep satellite orbits from a ground-station network's own measurements.", "orbeacon demo --keep"
)


def _group(name: str, help_text: str, example: str) -> typer.Typer:
    group = new_app(help_text, example)
    app.add_typer(group, name=name)
    return group


station_app = _group("station", "Enrol and manage ground stations.", "orbeacon station list")
import_app = _group("import", "Bring files into the home.", "orbeacon import elements catalogue.tle")
list_app = _group("list", "Show what the home holds.", "orbeacon list observations --sat 32789")
export_app = _group(
    "export", "Write what the home holds in a standard format.", "orbeacon export elements --sat 32789"
)
fit_app = _group(
    "fit",
    "Fit an orbit to files. Needs no home.",
    "orbeacon fit doppler *.dat --elements old.tle --sites sites.txt",
)


@app.callback()
def choose_home(
    context: typer.Context,
    home: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            envvar="ORBEACON_HOME",
            help="Folder of settings, keys and data. Default: the user's data folder.",
        ),
    ] = None,
    _version: VersionFlag = False,
) -> None:
    context.obj = home or user_data_path("orbeacon", appauthor=False)


def home_folder(context: typer.Context) -> Path:
    return Path(context.obj).expanduser()
