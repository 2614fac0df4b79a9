"""`key show`, `next` and `rotate`: the server's own key."""

import typer

from central.cli.app import app
from central.cli.audit import open_audited_home
from central.cli.home_options import open_home
from common.errors import InputError
from common.runtime.terminal import JsonFlag, new_app, note, print_json

key_app = new_app("Show or change the server's key.", "orbeacon key show")
app.add_typer(key_app, name="key")


@key_app.command()
def show(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Print the server's public key.

    Example: orbeacon key show
    """
    _print_key(open_home(context).keys.public_key, as_json)


@key_app.command("next")
def show_next(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Print the public key that `key rotate` will put in force. Repeating it prints the same one.

    Example: orbeacon key next
    """
    from common.protocol.keys import next_keys

    keys = next_keys(open_audited_home(context).folder)
    note("Before `orbeacon key rotate`, each keeper runs: orbeacon-station key expect --central-key='KEY'")
    _print_key(keys.public_key, as_json)


@key_app.command()
def rotate(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Put the key of `key next` in force. It serves from the next start of `serve`.

    A station that does not expect it goes on recording, and delivers once it does.

    Example: orbeacon key rotate
    """
    from common.protocol.keys import NEXT_KEY_FILE_NAME, rotate_keys

    folder = open_audited_home(context).folder
    # Run twice by mistake, it would otherwise destroy the key that every station was given.
    if not (folder / NEXT_KEY_FILE_NAME).exists():
        raise InputError(
            "there is no next key; make one with `orbeacon key next`, and give it to the stations"
        )
    keys = rotate_keys(folder)
    note("Restart `orbeacon serve` and make a new backup. The server's public key is now:")
    _print_key(keys.public_key, as_json)


def _print_key(public_key: str, as_json: bool) -> None:
    if as_json:
        print_json({"public_key": public_key})
    else:
        print(public_key)
