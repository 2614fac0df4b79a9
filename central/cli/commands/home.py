"""`init`."""

import typer

from central.cli.app import app, home_folder
from common.terminal import JsonFlag, note, print_json


@app.command()
def init(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Make the home and print the server's public key. Safe to repeat.

    Example: orbeacon --home ~/network init
    """
    from central.home import Home

    with Home.create(home_folder(context)) as home:
        if as_json:
            print_json({"public_key": home.keys.public_key, "home": str(home.folder)})
        else:
            note(f"The home is {home.folder}. Stations need this public key for --central-key:")
            print(home.keys.public_key)
