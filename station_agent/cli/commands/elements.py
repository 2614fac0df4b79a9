"""`orbeacon-station elements`."""

from typing import Annotated

import typer

from common.errors import OrbeaconError
from station_agent.cli.app import app, home_folder


@app.command()
def elements(
    context: typer.Context,
    sat: Annotated[int | None, typer.Option(metavar="N", help="Catalogue number. Default: all.")] = None,
    file_format: Annotated[
        str, typer.Option("--format", metavar="FORMAT", help="tle, 3le, omm-kvn, omm-xml or omm-json.")
    ] = "tle",
) -> None:
    """Print the element sets that the station holds from the server.

    \b
    Example:
      orbeacon-station elements --sat 32789 > delfi-c3.tle
    """
    from common.formats.element_files import format_elements
    from station_agent.home.folder import StationHome
    from station_agent.home.schedule import held_elements, read_plan

    plan = read_plan(StationHome.open(home_folder(context)).plan_path)
    if plan is None:
        raise OrbeaconError("the server has sent no elements yet; see `orbeacon-station status`")
    sets = [each for each in held_elements(plan) if sat in (None, each.satellite)]
    if not sets:
        which = "" if sat is None else f" of satellite {sat}"
        raise OrbeaconError(
            f"the station holds no elements{which}; the server sends those of the satellites "
            "that it tracks or has this station's curves of"
        )
    print(format_elements(sets, file_format), end="")
