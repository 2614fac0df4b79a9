"""`user` and `token`: who may use the console and its API."""

import sys
from typing import Annotated

import typer

from central.cli.app import app
from central.cli.audit import open_audited_home
from central.cli.home_options import open_home, print_entries
from common.runtime.terminal import JsonFlag, new_app, note

user_app = new_app("Manage the console's logins.", "orbeacon user add operator")
token_app = new_app("Manage tokens for the console's API.", "orbeacon token list")
app.add_typer(user_app, name="user")
app.add_typer(token_app, name="token")

_Name = Annotated[str, typer.Argument(metavar="NAME")]


@user_app.command("add")
def add_user(
    context: typer.Context,
    name: _Name,
    role: Annotated[
        str | None, typer.Option(metavar="viewer|operator", help="Default: operator, or as it was.")
    ] = None,
) -> None:
    """Add a login, or give one a new password. The password is asked for, or read from a pipe.

    Once there is a login, the console asks everyone to sign in.

    Example: orbeacon user add duty --role operator
    """
    from central.operations.accounts import set_user

    store = open_audited_home(context).store
    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline(4096).rstrip("\r\n")
    account = set_user(store, name, password, role)
    print(f"{account.name} can now sign in as {account.role}.")


@user_app.command("remove")
def remove_user(context: typer.Context, name: _Name) -> None:
    """Remove a login, and end its sessions.

    Example: orbeacon user remove duty
    """
    from central.operations.accounts import remove_account

    store = open_audited_home(context).store
    remove_account(store, name, "user")
    print(f"Removed {name}.")
    if not store.accounts.has_users():
        note("That was the last login. A console on loopback is open again, and any other is shut.")


@user_app.command("list")
def list_users(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Show the logins.

    Example: orbeacon user list
    """
    from central.operations.accounts import describe_account

    entries = [describe_account(each) for each in open_home(context).store.accounts.all("user")]
    print_entries(entries, "name role created", as_json, "No logins yet. Use `user add`.")


@token_app.command("add")
def add_token(
    context: typer.Context,
    name: _Name,
    role: Annotated[str, typer.Option(metavar="viewer|operator", help="A viewer only reads.")] = "viewer",
) -> None:
    """Print a new token for a program. It cannot be shown again.

    Example: orbeacon token add prometheus
    """
    from central.operations.accounts import new_token

    print(new_token(open_audited_home(context).store, name, role))


@token_app.command("remove")
def remove_token(context: typer.Context, name: _Name) -> None:
    """Stop a token from working.

    Example: orbeacon token remove prometheus
    """
    from central.operations.accounts import remove_account

    remove_account(open_audited_home(context).store, name, "token")
    print(f"Removed {name}.")


@token_app.command("list")
def list_tokens(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Show the tokens' names and roles.

    Example: orbeacon token list
    """
    from central.operations.accounts import describe_account

    entries = [describe_account(each) for each in open_home(context).store.accounts.all("token")]
    print_entries(entries, "name role created", as_json, "No tokens yet. Use `token add`.")
