"""`orbeacon-station refused`."""

from typing import Annotated

import typer

from common.errors import InputError
from common.runtime.terminal import JsonFlag, note, print_json, print_table
from station_agent.cli.app import app, home_folder


@app.command()
def refused(
    context: typer.Context,
    ids: Annotated[list[str] | None, typer.Argument(metavar="ID", help="Default: all of them.")] = None,
    retry: Annotated[bool, typer.Option("--retry", help="Put them back in the spool.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """List what was moved out of the spool and why, or try it again.

    \b
    Example:
      orbeacon-station refused --retry
    """
    from station_agent.home.folder import StationHome
    from station_agent.status import describe_refused

    spool = StationHome.open(home_folder(context)).spool
    by_id = {message.message_id: message for message in spool.refused()}
    for name in ids or ():
        if name not in by_id:
            raise InputError(f"no refused message has the id {name[:40]!r}")
    chosen = [by_id[name] for name in dict.fromkeys(ids or by_id)]
    entries = [describe_refused(message) for message in chosen]
    if retry:
        for message in chosen:
            spool.retry(message)
    if as_json:
        print_json(entries)
    elif not entries:
        note("Nothing was refused.")
    elif retry:
        print(f"Put {len(entries)} back in the spool.")
    else:
        keys = ("id", "kind", "satellite", "start", "reason")
        print_table([key.title() for key in keys], ([entry[key] or "" for key in keys] for entry in entries))
