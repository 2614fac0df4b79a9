"""`orbeacon-station key`: the station's own key, and the server's next."""

from typing import Annotated

import typer

from common.runtime.terminal import JsonFlag, new_app, note, print_json
from station_agent.cli.app import app, home_folder

key_app = new_app("Show or change keys.", "orbeacon-station key show")
app.add_typer(key_app, name="key")


@key_app.command()
def show(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Print the station's public key. With --json, also the keys that it accepts of the server.

    Example: orbeacon-station key show
    """
    from station_agent.home.folder import StationHome
    from station_agent.link.server_keys import read_next_server_key

    home = StationHome.open(home_folder(context))
    if as_json:
        servers = {
            "server_key": home.settings.central.public_key,
            "next_server_key": read_next_server_key(home),
        }
        print_json({"public_key": home.keys.public_key, **servers})
    else:
        print(home.keys.public_key)


@key_app.command()
def rotate(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Replace the station's key, and print the new public key.

    A running agent takes it up by itself. Deliveries wait in the spool until the operator has enrolled it.

    Example: orbeacon-station key rotate
    """
    from common.protocol.keys import rotate_keys
    from station_agent.home.folder import StationHome

    public_key = rotate_keys(StationHome.open(home_folder(context)).folder).public_key
    if as_json:
        print_json({"public_key": public_key})
    else:
        note("Give the operator this public key, for `orbeacon station set NAME --key='KEY'`:")
        print(public_key)


@key_app.command()
def expect(
    context: typer.Context,
    central_key: Annotated[str, typer.Option(metavar="KEY", help="The server's next public key, in quotes.")],
) -> None:
    """Accept a new key of the server, before or after the server changes to it.

    A running agent drops the old key once the server uses the new one. To withdraw it, give the old key.

    Example: orbeacon-station key expect --central-key='KEY'
    """
    from common.formats.text import located
    from common.protocol.keys import check_public_key
    from station_agent.home.folder import StationHome
    from station_agent.link.server_keys import expect_server_key

    home = StationHome.open(home_folder(context))
    with located("--central-key"):
        key = check_public_key(central_key)
    expect_server_key(home, key)
    if key == home.settings.central.public_key:
        print("That key is in force, and no other is accepted.")
    else:
        print("The station changes to that key when the server does.")
