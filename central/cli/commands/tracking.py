"""`track` and `untrack`."""

import time
from dataclasses import replace
from typing import Annotated, Any

import typer

from central.cli.app import app
from central.cli.home_options import SatelliteArgument, open_home
from common.terminal import note


@app.command()
def track(
    context: typer.Context,
    satellite: SatelliteArgument,
    frequency_hz: Annotated[float, typer.Option("--frequency", metavar="HZ", help="The beacon's carrier.")],
    priority: Annotated[
        int | None, typer.Option(metavar="P", help="The higher wins the radio. Default: 0, or as it was.")
    ] = None,
    modulation: Annotated[
        str | None, typer.Option(metavar="cw|bpsk|qpsk", help="Default: cw, or as it was.")
    ] = None,
) -> None:
    """Have the stations observe a satellite, or change how they do.

    Example: orbeacon track 32789 --frequency 145.868e6 --priority 1
    """
    from central.network.planner import unschedulable
    from central.store.records import TrackedSatellite

    home = open_home(context)
    options: dict[str, Any] = {"priority": priority, "modulation": modulation and modulation.lower()}
    given = {name: value for name, value in options.items() if value is not None}
    with home.store.transaction():
        old = home.store.tracking.get(satellite) or TrackedSatellite(satellite, frequency_hz)
        new = replace(old, frequency_hz=frequency_hz, **given)
        home.store.tracking.track(new)
    print(
        f"Tracking {satellite} on {frequency_hz / 1e6:.10g} MHz, {new.modulation}, priority {new.priority}."
    )
    flags = unschedulable(home.store, home.settings, time.time())
    home.store.tracking.set_flags(flags)
    if satellite in flags:
        note(f"It cannot be scheduled yet: {flags[satellite]}.")


@app.command()
def untrack(context: typer.Context, satellite: SatelliteArgument) -> None:
    """Stop observing a satellite. Its observations and elements stay.

    Example: orbeacon untrack 32789
    """
    was_tracked = open_home(context).store.tracking.untrack(satellite)
    print(f"No longer tracking {satellite}." if was_tracked else f"Satellite {satellite} was not tracked.")
