"""`init`."""

from typing import Annotated

import typer

from central.cli.app import app, home_folder
from common.runtime.terminal import JsonFlag, note, print_json


@app.command()
def init(
    context: typer.Context,
    database: Annotated[
        str, typer.Option(metavar="URL", help="A PostgreSQL database. Default: a SQLite file in the home.")
    ] = "",
    as_json: JsonFlag = False,
) -> None:
    """Make the home and print the server's public key. Safe to repeat.

    \b
    Examples:
      orbeacon --home ~/network init
      orbeacon --home ~/network init --database postgresql://orbeacon@db.example/orbeacon
    """
    from central.home import Home

    with Home.create(home_folder(context), database.strip()) as home:
        if as_json:
            print_json({"public_key": home.keys.public_key, "home": str(home.folder)})
        else:
            if home.database_url:
                note(f"The database is {home.store.label}.")
            note(f"The home is {home.folder}. Stations need this public key for --central-key:")
            print(home.keys.public_key)
