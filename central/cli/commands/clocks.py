"""`orbeacon list clocks`."""

import time

import typer

from central.cli.app import list_app
from central.cli.home_options import open_home, print_entries
from common.runtime.terminal import JsonFlag, note


@list_app.command()
def clocks(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Show what the last update found of each station's clock, oscillator and coordinates. Fast is positive.

    Example: orbeacon list clocks
    """
    from central.operations.clocks import describe_clock, read_clocks

    store = open_home(context).store
    last_utc_s = max((own.at_utc_s for own in store.clocks.as_of().values()), default=time.time())
    state = read_clocks(store, last_utc_s)
    entries = [
        describe_clock(station.site, state.records[station.name])
        for station in store.stations.all()
        if station.name in state.records
    ]
    columns = "station basis corrected error_s sigma_s drift_s_day oscillator_ppm passes"
    print_entries(entries, columns, as_json, "No clock has been looked at yet. Each update does that.")
    for warning in state.warnings:
        note(f"Warning: {warning}")
