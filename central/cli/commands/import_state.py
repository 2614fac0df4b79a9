"""`orbeacon import state`."""

from typing import Annotated

import typer

from central.cli.app import import_app
from central.cli.audit import open_audited_home
from central.cli.home_options import SatelliteOption
from common.runtime.terminal import JsonFlag, print_json


@import_app.command()
def state(
    context: typer.Context,
    epoch: Annotated[str, typer.Option(metavar="TIME", help="When the state holds.")],
    position: Annotated[str, typer.Option(metavar="X,Y,Z", help="In km or metres.")],
    velocity: Annotated[str, typer.Option(metavar="X,Y,Z", help="In km/s or m/s. In ITRF, Earth-relative.")],
    frame: Annotated[str, typer.Option(metavar="NAME", help="GCRF, EME2000, TEME, TOD, MOD or ITRF.")],
    satellite: SatelliteOption = None,
    name: Annotated[str, typer.Option(metavar="TEXT", help="The satellite's name.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """Make starting elements of a state vector, as at separation. With no --sat it gets a temporary number.

    Example: orbeacon import state --epoch 2026-06-01 --frame TEME --position 6900,0,0 --velocity 0,-1,7.53
    """
    from central.operations.states import import_state
    from common.errors import InputError
    from common.formats.element_files import describe_tle, format_tle_or_omm
    from common.formats.states import StateVector, frame_of_state, state_itrf_of
    from common.formats.tabular.dates import parse_date_time
    from common.formats.tabular.numbers import parse_number
    from common.formats.text import located

    store, numbers = open_audited_home(context).store, []
    for option, text in (("--position", position), ("--velocity", velocity)):
        with located(option):
            if len(cells := text.replace(",", " ").split()) != 3:
                raise InputError("must be three numbers, with commas between them")
            numbers += [parse_number(cell, axis) for cell, axis in zip(cells, "xyz", strict=True)]
    with located("--epoch"):
        epoch_utc_s = parse_date_time(epoch)
    with located("--frame"):
        frame = frame_of_state(frame)
    given = StateVector(epoch_utc_s, state_itrf_of(numbers, [""] * 6, frame, epoch_utc_s), None, name)
    elements = import_state(store, given, satellite)
    if as_json:
        print_json({"satellite": elements.satellite, **describe_tle(elements)})
    else:
        print(format_tle_or_omm(elements), end="")
