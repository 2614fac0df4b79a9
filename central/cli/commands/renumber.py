"""`orbeacon renumber`, `orbeacon release` and `orbeacon list renumberings`."""

from dataclasses import asdict
from typing import Annotated

import typer

from central.cli.app import app, list_app
from central.cli.audit import open_audited_home
from central.cli.home_options import SatelliteArgument, open_home
from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError
from common.runtime.terminal import JsonFlag, print_json, print_table


@app.command()
def renumber(
    context: typer.Context,
    old: Annotated[
        int, typer.Argument(metavar="OLD", min=0, max=MAX_CATALOGUE_NUMBER, help="Its number now.")
    ],
    new: Annotated[int, typer.Argument(metavar="NEW", min=0, max=MAX_CATALOGUE_NUMBER, help="Its real one.")],
    force: Annotated[bool, typer.Option("--force", help="Merge them even if their orbits differ.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Move a satellite's passes, fits, elements, burns and tracking to another catalogue number.

    Passes that still come under OLD are stored under NEW.

    Example: orbeacon renumber 99999 44832
    """
    from central.operations import renumbering
    from central.operations.actor import command_actor

    done = renumbering.renumber(open_home(context).store, old, new, command_actor(), force)
    if as_json:
        print_json(asdict(done))
        return
    counts = ", ".join(f"{name.replace('_', ' ')}: {count}" for name, count in done.moved.items())
    print(f"{old} is now {new}. Moved {counts}.")
    if done.repeated_passes:
        print(f"{done.repeated_passes} pass(es) that both numbers had are now stored once.")
    if done.apart_km is not None:
        print(f"The two orbits were {done.apart_km:.1f} km apart. The set with the latest epoch is in force.")
    if done.kept_own_tracking:
        print(f"Both were tracked, and {new} keeps its own frequency and priority.")


@app.command()
def release(context: typer.Context, number: SatelliteArgument) -> None:
    """Free a number that was renumbered, so that another object can have it.

    Example: orbeacon release 99999
    """
    if not open_audited_home(context).store.numbers.release(number):
        raise InputError(f"{number} leads to no other number; see `list renumberings`")
    print(f"{number} is free. Passes that come under it now stay under it.")


@list_app.command()
def renumberings(context: typer.Context, as_json: JsonFlag = False) -> None:
    """The numbers that satellites once had, and whether passes under them are still forwarded.

    Example: orbeacon list renumberings
    """
    from central.operations.renumbering import describe_renumbering

    entries = list(map(describe_renumbering, open_home(context).store.numbers.history()))
    if as_json:
        print_json(entries)
    else:
        rows = [
            list((entry | {"forwards": "yes" if entry["forwards"] else "no"}).values()) for entry in entries
        ]
        print_table(["old number", "satellite", "forwards", "time"], rows)
