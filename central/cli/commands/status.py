"""`orbeacon status`."""

import time
from typing import Any

import typer

from central.cli.app import app
from central.cli.home_options import open_home, print_entries
from common.runtime.terminal import JsonFlag, print_json

_ALERTS_SHOWN = 30
_PASSES_SHOWN = 8


@app.command()
def status(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Show what needs attention, the state of stations and orbits, and the next passes.

    Example: orbeacon status
    """
    entry = _read_status(context)
    if as_json:
        print_json(entry)
        return
    print(f"Server:    {'running' if entry['serving'] else 'not running; start it with `orbeacon serve`'}")
    print(f"Stations:  {entry['stations_online']} of {entry['stations_enrolled']} online")
    print(f"Orbits:    {entry['orbits_trusted']} of {entry['satellites']} can be trusted")
    print(f"Passes:    {entry['passes_24h']} in the last 24 hours")
    tables = [
        f"{each['source']} to {each['reaches'][:10]}{' (stale)' * each['stale']}"
        for each in entry["sources"]
        if each["reaches"]
    ]
    print(f"Tables:    {', '.join(tables)}")
    alerts = entry["alerts"]
    print(f"\nNeeds attention: {len(alerts) or 'nothing'}")
    for alert in alerts[:_ALERTS_SHOWN]:
        print("  {severity:8}  {subject}: {title}: {detail}.\n{0:12}{advice}".format("", **alert))
    if len(alerts) > _ALERTS_SHOWN:
        print(f"  and {len(alerts) - _ALERTS_SHOWN} more, which --json lists")
    print()
    rows = [each | {key: each[key][:19] + "Z" for key in ("start", "end")} for each in entry["next_passes"]]
    print_entries(rows, "start end station satellite max_elevation_deg", False, "No passes are planned.")


def _read_status(context: typer.Context) -> dict[str, Any]:
    from central.network.planner import Planner
    from central.operations.alerts import find_alerts
    from central.operations.outside.state import read_sources
    from central.operations.overview import read_network
    from central.operations.status import describe_status
    from central.operations.upcoming import Outlook
    from common.runtime.progress import working

    home = open_home(context)
    with working("Reading the network's state"):
        network = read_network(home.store, time.time(), sources=read_sources(home, time.time()))
        outlook = Outlook.of(Planner(home.store, home.settings).inputs(network.at_utc_s))
        hours = 1 if len(network.satellites) > 20 else 24
        upcoming = outlook.until(network.at_utc_s + 3600 * hours).plan()
    passes = upcoming.next_passes(network.at_utc_s, _PASSES_SHOWN)
    entry = describe_status(network, find_alerts(network, home.settings), passes)
    return entry | {"serving": home.is_held("serve")}
