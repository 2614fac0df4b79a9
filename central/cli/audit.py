"""Commands that change a home put themselves in its audit log."""

import sys
from typing import TYPE_CHECKING

import typer

from central.cli.home_options import open_home
from central.operations.actor import command_actor
from common.errors import finding_of
from common.findings import Finding

if TYPE_CHECKING:
    from central.home import Home

_LONG_ACTIONS = ("update", "import ")


def open_audited_home(context: typer.Context) -> "Home":
    """As `open_home`. When the command ends, its name, arguments and outcome go in the audit log."""
    from central.operations.audit import record_action, record_start

    home, actor = open_home(context), command_actor()
    action = context.command_path.removeprefix(context.find_root().command_path).strip()
    values = {name: value for name, value in context.params.items() if name != "as_json"}
    begun = record_start(home.store, actor, action, values) if action.startswith(_LONG_ACTIONS) else None

    def record() -> None:
        record_action(home.store, actor, action, values | logged_values(context), _failure(), begun)

    context.call_on_close(record)
    return home


def logged_values(context: typer.Context) -> dict[str, object]:
    """What a command puts here is logged beside its arguments."""
    values: dict[str, object] = context.meta.setdefault(__name__, {})
    return values


def _failure() -> Finding | None:
    """The context closes while the command's exception, if it had one, is on its way up."""
    error = sys.exception()
    if isinstance(error, typer.Exit):
        if isinstance(error.__cause__, Exception):
            return finding_of(error.__cause__)
        return Finding("text", text="some of its input was refused") if error.exit_code else None
    if error is None:
        return None
    return finding_of(error) if isinstance(error, Exception) and str(error) else Finding("interrupted")
