"""The command tree. The modules in `commands` hang their commands on it."""

import typer

from common.runtime.programs import home_folder as home_folder
from common.runtime.programs import new_program
from common.runtime.terminal import new_app

app = new_program(
    "orbeacon",
    "Keep satellite orbits from a ground-station network's own measurements.",
    "orbeacon demo --keep",
    "settings, keys and data",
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
