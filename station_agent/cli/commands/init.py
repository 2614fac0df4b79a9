"""`orbeacon-station init`."""

from collections.abc import Callable
from typing import Annotated

import typer

from common.errors import InputError
from common.terminal import JsonFlag, note, print_json
from station_agent.cli.app import app, home_folder


@app.command()
def init(
    context: typer.Context,
    name: Annotated[str, typer.Option("--name", metavar="NAME", help="What to call this station.")],
    central: Annotated[str, typer.Option(metavar="tcp://HOST:PORT", help="Where the server listens.")],
    central_key: Annotated[str, typer.Option(metavar="KEY", help="The server's public key, in quotes.")],
    as_json: JsonFlag = False,
) -> None:
    """Make the station's home and key, and print the public key.

    Repeating it changes these three settings, and keeps the key, the spool and all other settings.

    \b
    Example:
      orbeacon-station init --name Milkovo --central tcp://central.example.org:5600 --central-key='KEY'
    """
    from common.protocol.keys import check_public_key
    from common.protocol.sockets import check_address
    from station_agent.home import SETTINGS_FILE_NAME, StationHome
    from station_agent.settings import check_name

    home = StationHome.initialise(
        home_folder(context),
        _checked(check_name, name, "--name"),
        _checked(check_address, central, "--central"),
        _checked(check_public_key, central_key, "--central-key"),
    )
    if as_json:
        print_json({"public_key": home.keys.public_key, "home": str(home.folder)})
        return
    note(f"The settings are in {home.folder / SETTINGS_FILE_NAME}.")
    note("Give the server's operator your position and this public key, for `orbeacon station add`:")
    print(home.keys.public_key)


def _checked(check: Callable[[str], str], text: str, option: str) -> str:
    try:
        return check(text)
    except InputError as error:
        raise InputError(error.cause, option) from None
