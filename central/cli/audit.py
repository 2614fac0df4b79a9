"""Commands that change a home put themselves in its audit log."""

import sys
from typing import TYPE_CHECKING

import typer

from central.cli.home_options import open_home
from central.operations.actor import command_actor

if TYPE_CHECKING:
    from central.home import Home


def open_audited_home(context: typer.Context) -> "Home":
    """As `open_home`. When the command ends, its name, arguments and outcome go in the audit log."""
    from central.operations.audit import record_action

    home = open_home(context)
    action = context.command_path.removeprefix(context.find_root().command_path).strip()

    def record() -> None:
        values = {name: value for name, value in context.params.items() if name != "as_json"}
        record_action(home.store, command_actor(), action, values, _failure())

    context.call_on_close(record)
    return home


def _failure() -> str | None:
    """The context closes while the command's exception, if it had one, is on its way up."""
    error = sys.exception()
    if isinstance(error, typer.Exit):
        return "some of its input was refused" if error.exit_code else None
    return None if error is None else str(error) or "interrupted"
