"""The top of both command lines: `--home` and `--version`."""

from pathlib import Path
from typing import Annotated

import typer
from platformdirs import user_data_path

from common.runtime.terminal import new_app


def new_program(name: str, help_text: str, example: str, home_holds: str) -> typer.Typer:
    """Its home is named by `--home`, else by a variable such as ORBEACON_STATION_HOME."""
    app = new_app(help_text, example)
    home_option = typer.Option(
        metavar="DIR",
        envvar=f"{name.upper().replace('-', '_')}_HOME",
        help=f"Folder of {home_holds}. Default: the user's data folder.",
    )
    version_option = typer.Option(
        "--version", callback=_print_version, is_eager=True, help="Print the version."
    )

    @app.callback()
    def choose_home(
        context: typer.Context,
        home: Annotated[Path | None, home_option] = None,
        _version: Annotated[bool, version_option] = False,
    ) -> None:
        context.obj = home or user_data_path(name, appauthor=False)

    return app


def home_folder(context: typer.Context) -> Path:
    return Path(context.obj).expanduser()


def _print_version(context: typer.Context, is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(context.info_name, version("orbeacon"))
        raise typer.Exit
