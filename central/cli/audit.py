"""Commands that change a home put themselves in its audit log."""

import os
import sys
from typing import TYPE_CHECKING

import typer

from central.cli.home_options import open_home

if TYPE_CHECKING:
    from central.home import Home

# The server sets it for the commands that it runs on someone's behalf.
ACTOR_VARIABLE = "ORBEACON_ACTOR"


def open_audited_home(context: typer.Context) -> "Home":
    """As `open_home`. When the command ends, its name, arguments and outcome go in the audit log."""
    from central.operations.audit import record_action

    home = open_home(context)
    action = context.command_path.removeprefix(context.find_root().command_path).strip()
    values = {name: value for name, value in context.params.items() if name != "as_json"}
    context.call_on_close(lambda: record_action(home.store, _actor(), action, values, _failure()))
    return home


def _actor() -> str:
    import getpass

    try:
        return os.environ.get(ACTOR_VARIABLE) or f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):
        return "(command line)"


def _failure() -> str | None:
    """The context closes while the command's exception, if it had one, is on its way up."""
    error = sys.exception()
    if isinstance(error, typer.Exit):
        return "some of its input was refused" if error.exit_code else None
    return None if error is None else str(error) or "interrupted"
