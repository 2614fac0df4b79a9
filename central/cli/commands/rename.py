"""`orbeacon rename`."""

from typing import Annotated

import typer

from central.cli.app import app
from central.cli.audit import open_audited_home
from central.cli.home_options import SatelliteArgument


@app.command()
def rename(
    context: typer.Context,
    satellite: SatelliteArgument,
    name: Annotated[str, typer.Argument(metavar="NAME", help="Up to 24 characters, as a TLE's name line.")],
) -> None:
    """Name a satellite in lists, feeds and exports, whatever later files call it.

    Example: orbeacon rename 32789 Delfi-C3
    """
    from central.operations.satellites import rename_satellite

    print(f"{satellite} is now called {rename_satellite(open_audited_home(context).store, satellite, name)}.")
