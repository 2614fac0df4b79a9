"""`database move` and `database check`."""

from typing import Annotated

import typer

from central.cli.app import app, home_folder
from central.cli.audit import open_audited_home
from central.cli.home_options import open_home
from common.errors import InputError, OrbeaconError
from common.runtime.terminal import JsonFlag, new_app, note, print_json

database_app = new_app("Check the home's database, or move it into PostgreSQL.", "orbeacon database check")
app.add_typer(database_app, name="database")


@database_app.command()
def move(
    context: typer.Context,
    url: Annotated[
        str,
        typer.Argument(metavar="URL", help="An empty PostgreSQL database. Default: ORBEACON_DATABASE_URL."),
    ] = "",
    as_json: JsonFlag = False,
) -> None:
    """Copy the home's SQLite data into PostgreSQL, verify every row, and use that from now on.

    Stop `serve` first. The old file is kept. If the move is interrupted, run it again.

    Example: orbeacon database move postgresql://orbeacon@db.example/orbeacon
    """
    from central.home import url_in_environment
    from central.store.url import parse_url
    from central.upkeep.move import move_database

    if not (url := url.strip() or url_in_environment()):
        raise InputError("name the database, like postgresql://USER:PASSWORD@HOST:5432/NAME")
    counts = move_database(home_folder(context), url)
    # The audit log takes the command's parameters.
    label = context.params["url"] = parse_url(url).label
    open_audited_home(context)
    if as_json:
        print_json({"database": label, "rows": counts})
    else:
        print(f"Moved and verified {sum(counts.values()):,} rows. The home now uses {label}.")
        note("Its SQLite file is kept as it was, and is out of use.")


@database_app.command()
def check(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Look for damage, altered observations and half-published orbits. It may run beside `serve`.

    Example: orbeacon database check
    """
    from common.runtime.progress import working

    store = open_home(context).store
    with working("Checking"):
        problems = store.problems()
    if as_json:
        print_json({"database": store.label, "sound": not problems, "problems": problems})
    else:
        print("\n".join(problems) or f"{store.label} is sound.")
    if problems:
        raise OrbeaconError(f"{store.label}: is damaged; see `orbeacon backup restore --help`")
