"""`orbeacon-station submit`."""

from pathlib import Path
from typing import Annotated

import typer

from common.terminal import JsonFlag, note, print_json
from station_agent.cli.app import app, home_folder


@app.command()
def submit(
    context: typer.Context,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="STRF .dat, CCSDS TDM or CSV.")],
    sat: Annotated[int | None, typer.Option(metavar="N", help="The satellite's catalogue number.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Spool curves measured elsewhere, as this station's. If one file is bad, nothing is spooled.

    \b
    Example:
      orbeacon-station submit passes/*.dat --sat 32789
    """
    from common.daemons import is_held
    from station_agent.home import StationHome
    from station_agent.submission import submit_files

    home = StationHome.open(home_folder(context))
    ids = submit_files(home, files, sat)
    if as_json:
        print_json({"submitted": len(ids), "ids": ids})
    else:
        print(f"Spooled {len(ids)} {'pass' if len(ids) == 1 else 'passes'}.")
    if not is_held(home.lock_path):
        note("Start `orbeacon-station run` to deliver the spool.")
