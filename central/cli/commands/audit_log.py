"""`list audit`."""

from typing import Annotated

import typer

from central.cli.app import list_app
from central.cli.home_options import open_home, print_entries
from common.runtime.terminal import JsonFlag


@list_app.command()
def audit(
    context: typer.Context,
    limit: Annotated[int, typer.Option(metavar="N", min=1, max=10**9, help="How many to show.")] = 100,
    as_json: JsonFlag = False,
) -> None:
    """Show who changed what, from the console or the command line, the latest first.

    Example: orbeacon list audit --limit 20
    """
    from central.operations.audit import describe_audit_entry

    entries = [describe_audit_entry(each) for each in open_home(context).store.audit.latest(limit)]
    print_entries(entries, "time actor action detail error", as_json, "Nothing has been changed yet.")
