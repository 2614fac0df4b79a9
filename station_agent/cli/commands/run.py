"""`orbeacon-station run`."""

import typer

from common.runtime.terminal import log_as_daemon
from station_agent.cli.app import app, home_folder


@app.command()
def run(context: typer.Context) -> None:
    """Record the scheduled passes and deliver the spool, until SIGTERM or Ctrl-C.

    \b
    Example:
      orbeacon-station run
    """
    from common.runtime.daemons import stop_on_signals

    # Before the slow imports, so that an early signal is a clean stop too.
    stop = stop_on_signals()

    from station_agent.daemon import run_agent
    from station_agent.home.folder import StationHome

    log_as_daemon()
    run_agent(StationHome.open(home_folder(context)), stop)
