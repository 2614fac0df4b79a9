"""`orbeacon-station init`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from common.errors import InputError
from common.runtime.terminal import JsonFlag, note, print_json
from station_agent.cli.app import app, home_folder


@app.command()
def init(
    context: typer.Context,
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="What to call this station.")
    ] = None,
    central: Annotated[
        str | None, typer.Option(metavar="tcp://HOST:PORT", help="Where the server listens.")
    ] = None,
    central_key: Annotated[
        str | None, typer.Option(metavar="KEY", help="The server's public key, in quotes.")
    ] = None,
    settings: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Ready settings for a new home to start from.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Make the station's home and key, and print the public key.

    Repeating it changes the settings that are given, and keeps the key, the spool and all others.

    \b
    Example:
      orbeacon-station init --name Milkovo --central tcp://central.example.org:5600 --central-key='KEY'
    """
    from common.protocol.keys import check_public_key
    from common.protocol.sockets import check_address
    from station_agent.home.folder import SETTINGS_FILE_NAME, StationHome
    from station_agent.home.settings import check_name

    folder = home_folder(context)
    if settings and (folder / SETTINGS_FILE_NAME).exists():
        note(f"The home has settings already, so {settings} is not used.")
    elif settings and not settings.is_file():
        raise InputError("there is no such file", settings)
    home = StationHome.initialise(
        folder,
        _checked(check_name, name, "--name"),
        _checked(check_address, central, "--central"),
        _checked(check_public_key, central_key, "--central-key"),
        settings,
    )
    if as_json:
        print_json({"public_key": home.keys.public_key, "home": str(home.folder)})
        return
    note(f"The settings are in {home.settings_path}.")
    note("Give the server's operator your position and this public key, for `orbeacon station add`:")
    print(home.keys.public_key)


def _checked(check: Callable[[str], str], text: str | None, option: str) -> str | None:
    try:
        return None if text is None else check(text)
    except InputError as error:
        raise InputError(error.cause, option) from None
