"""`track` and `untrack`."""

import time
from typing import Annotated

import typer

from central.cli.app import app
from central.cli.audit import open_audited_home
from central.cli.home_options import SatelliteArgument
from common.errors import InputError
from common.runtime.terminal import note


@app.command()
def track(
    context: typer.Context,
    satellite: SatelliteArgument,
    frequencies_hz: Annotated[
        list[float] | None,
        typer.Option(
            "--frequency",
            metavar="HZ",
            help="The signal's centre. Once for each coherent band. "
            "Default: as it was, or else the one that `fetch transmitters` has found.",
        ),
    ] = None,
    relay: Annotated[bool, typer.Option("--relay", help="It relays GPS: measure summed ranges.")] = False,
    priority: Annotated[
        int | None, typer.Option(metavar="P", help="The higher wins the radio. Default: 0, or as it was.")
    ] = None,
    modulation: Annotated[
        str | None,
        typer.Option(
            metavar="auto|cw|bpsk|qpsk", help="auto measures whatever is sent. Default: auto, or as it was."
        ),
    ] = None,
    reference: Annotated[
        bool | None,
        typer.Option(
            "--reference/--no-reference",
            help="Trust its imported orbit, and set the stations' clocks by it. Default: no, or as it was.",
        ),
    ] = None,
) -> None:
    """Have the stations observe a satellite, or change how they do.

    Example: orbeacon track 32789 --frequency 145.868e6 --priority 1

    Two bands: orbeacon track 39265 --frequency 400.032e6 --frequency 150.012e6

    A relay: orbeacon track 27392 --relay --frequency 150e6 --frequency 400e6
    """
    from central.network.planner import unschedulable
    from central.operations.outside.transmitters import find_transmitter
    from central.operations.tracking import track_satellite

    if frequencies_hz and len(frequencies_hz) > 2 and not relay:
        raise InputError("is given more than twice, which only --relay allows", "--frequency")
    home = open_audited_home(context)
    old = home.store.tracking.get(satellite)
    if relay and not (frequencies_hz or (old and old.relay_bands_hz)):
        raise InputError("needs --frequency for each band", "--relay")
    if old and not frequencies_hz:
        frequencies_hz, relay = list(old.bands_hz), bool(old.relay_bands_hz)
    elif not frequencies_hz:
        transmitter = find_transmitter(home.folder, satellite)
        note(f"The SatNOGS DB lists one active downlink: {transmitter.description}.")
        frequencies_hz = [transmitter.frequency_hz]
    new = track_satellite(home.store, satellite, frequencies_hz, relay, priority, modulation, reference)
    bands = " and ".join(f"{each / 1e6:.10g}" for each in frequencies_hz)
    signal = "GPS relay" if relay else "any signal" if new.modulation == "auto" else new.modulation
    role = ", as a reference for the clocks" * new.reference
    print(f"Tracking {satellite} on {bands} MHz, {signal}, priority {new.priority}{role}.")
    if old and (old.bands_hz, old.priority) != (new.bands_hz, new.priority):
        was = " and ".join(f"{each / 1e6:.10g}" for each in old.bands_hz)
        note(f"It was tracked already, on {was} MHz with priority {old.priority}.")
    flags = unschedulable(home.store, home.settings, time.time())
    home.store.tracking.set_flags(flags)
    if satellite in flags:
        note(f"It cannot be scheduled yet: {flags[satellite]}.")


@app.command()
def untrack(context: typer.Context, satellite: SatelliteArgument) -> None:
    """Stop observing a satellite. Its observations and elements stay.

    Example: orbeacon untrack 32789
    """
    was_tracked = open_audited_home(context).store.tracking.untrack(satellite)
    print(f"No longer tracking {satellite}." if was_tracked else f"Satellite {satellite} was not tracked.")
