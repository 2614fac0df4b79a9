"""`rollback`, `exclude` and `restore`: an operator's corrections, none of which deletes anything."""

from typing import Annotated

import typer

from central.cli.app import app
from central.cli.audit import open_audited_home
from central.cli.home_options import SatelliteOption

_Ids = Annotated[
    list[str], typer.Argument(metavar="ID", help="From `list observations`. The first characters will do.")
]


@app.command()
def rollback(
    context: typer.Context,
    satellite: SatelliteOption = None,
    to_id: Annotated[
        int | None,
        typer.Option("--to", metavar="ID", help="The set to put in force, from `list elements`."),
    ] = None,
) -> None:
    """Withdraw a satellite's elements in force, so that the ones before apply.

    Example: orbeacon rollback --sat 32789 --to 12
    """
    from central.operations.satellites import elements_in_force
    from common.runtime.terminal import note
    from common.timescales import format_time

    store = open_audited_home(context).store
    number = elements_in_force(store, satellite).elements.satellite
    withdrawn = store.elements.roll_back(number, to_id)
    record = elements_in_force(store, number)
    print(
        f"Withdrew {len(withdrawn)} set(s). In force for {number}: set {record.id}, {record.origin}, "
        f"epoch {format_time(record.elements.epoch_utc_s)}."
    )
    if any(each.elements.epoch_utc_s >= record.elements.epoch_utc_s for each in withdrawn):
        note(
            "Gpredict takes a set only if its epoch is later, so wherever it has read a withdrawn one, "
            "it keeps that until a later set is published."
        )


@app.command()
def exclude(
    context: typer.Context,
    ids: _Ids,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Shown beside it in listings.")] = "",
) -> None:
    """Keep observations out of later fits.

    Example: orbeacon exclude 6e7845b2 --reason "wrong object"
    """
    from common.formats.text import one_line

    store = open_audited_home(context).store
    with store.transaction():
        full_ids = {store.observations.full_id(prefix) for prefix in ids}
        for full_id in full_ids:
            store.observations.exclude(full_id, one_line(reason))
    print(f"Excluded {len(full_ids)} observation(s) from later updates.")


@app.command()
def restore(context: typer.Context, ids: _Ids) -> None:
    """Let excluded observations back into later fits.

    Example: orbeacon restore 6e7845b2
    """
    store = open_audited_home(context).store
    with store.transaction():
        count = sum(store.observations.restore(store.observations.full_id(prefix)) for prefix in ids)
    print(f"Restored {count} observation(s).")
