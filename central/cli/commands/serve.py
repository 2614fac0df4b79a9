"""`orbeacon serve`."""

import os
from typing import Annotated

import typer

from central.cli.app import app, home_folder
from central.operations.actor import ACTOR_VARIABLE
from common.runtime.terminal import log_as_daemon


@app.command()
def serve(
    context: typer.Context,
    listen: Annotated[str, typer.Option(metavar="tcp://HOST:PORT", help="Where stations connect.")],
    console: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where browsers connect, or 'off'. Default: 127.0.0.1:8600."),
    ] = None,
) -> None:
    """Take the stations' deliveries, send their plans, and run the daily update and the console.

    It runs until SIGTERM or Ctrl-C. A console on any address but loopback needs a login: see `user add`.

    \b
    Example:
      orbeacon serve --listen tcp://0.0.0.0:5600 --console 127.0.0.1:8600
    """
    from common.runtime.daemons import stop_on_signals

    # Before the slow imports, so that an early signal is a clean stop too.
    stop = stop_on_signals()

    from central.console.address import Address
    from central.home import Home
    from central.server import DEFAULT_CONSOLE, run_server
    from common.protocol.sockets import check_address

    address = check_address(listen, listening=True)
    console_at = None if console == "off" else DEFAULT_CONSOLE if console is None else Address.parse(console)
    os.environ[ACTOR_VARIABLE] = "(daily update)"
    log_as_daemon()
    with Home.open(home_folder(context)) as home:
        run_server(home, address, stop, console_at)
