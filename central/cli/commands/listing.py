"""`list observations`, `satellites`, `elements`, `fits`, `attempts` and `gps`."""

import time
from typing import Annotated

import typer

from central.cli.app import list_app
from central.cli.home_options import SatelliteOption, StationOption, open_home, print_entries
from common.runtime.terminal import JsonFlag, note


@list_app.command()
def observations(
    context: typer.Context,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show each stored pass, and what the latest fit made of it.

    Example: orbeacon list observations --sat 32789
    """
    from central.operations.descriptions import describe_observation

    store = open_home(context).store
    name = None if station is None else store.stations.find(station).name
    print_entries(
        [describe_observation(each) for each in store.observations.summaries(satellite, name)],
        "id kind station satellite start points verdict reason",
        as_json,
        "No observations. Stations deliver them, and `import` reads them from files.",
    )


@list_app.command()
def satellites(
    context: typer.Context,
    active: Annotated[bool, typer.Option("--active", help="Only those tracked or observed.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show each satellite's elements in force, and whether it can be scheduled.

    Example: orbeacon list satellites --active
    """
    from central.network.planner import unschedulable
    from central.operations.descriptions import describe_satellites

    home = open_home(context)
    print_entries(
        describe_satellites(home.store, unschedulable(home.store, home.settings, time.time()), active),
        "satellite name epoch origin sigma_km observations frequency_hz priority flag",
        as_json,
        "No satellites. Use `import elements`, then `track`.",
    )


@list_app.command()
def elements(context: typer.Context, satellite: SatelliteOption = None, as_json: JsonFlag = False) -> None:
    """Show a satellite's archive of element sets, oldest first. `rollback --to` takes these ids.

    Example: orbeacon list elements --sat 32789
    """
    from central.operations.descriptions import describe_elements
    from central.operations.satellites import elements_in_force

    store = open_home(context).store
    in_force = elements_in_force(store, satellite)
    history = store.elements.history(in_force.elements.satellite)
    entries = [describe_elements(record, record.id == in_force.id) for record in history]
    print_entries(
        entries, "id epoch origin status stored fit first_day_sigma_km sigma_km", as_json, "No elements."
    )


@list_app.command()
def fits(context: typer.Context, satellite: SatelliteOption = None, as_json: JsonFlag = False) -> None:
    """Show each update's outcome, oldest first.

    Example: orbeacon list fits --sat 32789
    """
    from central.operations.descriptions import describe_fit

    print_entries(
        [describe_fit(fit) for fit in reversed(open_home(context).store.fits.latest(satellite))],
        "id satellite at status first_day_sigma_km sigma_km elements withdrawn manoeuvre reason",
        as_json,
        "No fits. `update` makes them.",
    )


@list_app.command()
def attempts(
    context: typer.Context,
    satellite: SatelliteOption = None,
    station: StationOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show how each scheduled pass went, heard or not, oldest first.

    Example: orbeacon list attempts --station Milkovo
    """
    from central.operations.descriptions import describe_pass_report

    store = open_home(context).store
    name = None if station is None else store.stations.find(station).name
    print_entries(
        [describe_pass_report(report) for report in reversed(store.pass_reports.latest(satellite, name))],
        "station satellite start end outcome detail",
        as_json,
        "No station has reported a pass.",
    )


@list_app.command()
def gps(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Show the GPS and GLONASS orbits that the home holds, and say which it lacks.

    Example: orbeacon list gps
    """
    from central.network.gps_supply import gps_warnings
    from central.operations.descriptions import describe_gnss_source

    store, now_utc_s = open_home(context).store, time.time()
    print_entries(
        [describe_gnss_source(each, now_utc_s) for each in store.gnss.sources()],
        "kind start end satellites file",
        as_json,
        "No GPS orbits. Use `import gps`, or put files in the home's `gps` folder.",
    )
    for warning in gps_warnings(store, now_utc_s):
        note(f"Warning: {warning}.")
