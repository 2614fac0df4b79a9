"""`orbeacon serve`."""

from typing import Annotated

import typer

from central.cli.app import app, home_folder
from common.terminal import log_as_daemon


@app.command()
def serve(
    context: typer.Context,
    listen: Annotated[str, typer.Option(metavar="tcp://HOST:PORT", help="Where stations connect.")],
) -> None:
    """Take the stations' deliveries, send them their plans and run the daily update, until SIGTERM or Ctrl-C.

    \b
    Example:
      orbeacon serve --listen tcp://0.0.0.0:5600
    """
    from common.daemons import stop_on_signals

    # Before the slow imports, so that an early signal is a clean stop too.
    stop = stop_on_signals()

    from central.home import Home
    from central.network.server import run_server
    from common.protocol.sockets import check_address

    address = check_address(listen, listening=True)
    log_as_daemon()
    with Home.open(home_folder(context)) as home:
        run_server(home, address, stop)
