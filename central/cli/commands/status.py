"""`orbeacon status`."""

import time

import typer

from central.cli.app import app
from central.cli.home_options import open_home, print_entries
from common.terminal import JsonFlag, print_json

_PASSES_SHOWN = 8
_ALERTS_SHOWN = 30


@app.command()
def status(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Show what needs attention, the state of stations and orbits, and the next passes.

    Example: orbeacon status
    """
    from central.operations.alerts import find_alerts
    from central.operations.overview import read_network
    from central.operations.status import describe_status
    from central.operations.upcoming import plan_upcoming
    from common.daemons import is_held

    home, now_utc_s = open_home(context), time.time()
    network = read_network(home.store, now_utc_s)
    alerts = find_alerts(home.store, network, home.settings)
    passes = plan_upcoming(
        home.store, home.settings, now_utc_s, hours=3 if len(network.satellites) > 20 else 24
    )
    entry = describe_status(network, alerts, passes.next_passes(now_utc_s, _PASSES_SHOWN))
    entry["serving"] = is_held(home.folder / "serve.lock")
    if as_json:
        print_json(entry)
        return
    print(f"Server:    {'running' if entry['serving'] else 'not running; start it with `orbeacon serve`'}")
    print(f"Stations:  {entry['stations_online']} of {entry['stations_enrolled']} online")
    print(f"Orbits:    {entry['orbits_trusted']} of {entry['satellites']} can be trusted")
    print(f"Passes:    {entry['passes_24h']} in the last 24 hours")
    print(f"\nNeeds attention: {len(alerts) or 'nothing'}")
    for alert in alerts[:_ALERTS_SHOWN]:
        print(f"  {alert.severity:8}  {alert.subject}: {alert.title}: {alert.detail}.\n{'':12}{alert.advice}")
    if len(alerts) > _ALERTS_SHOWN:
        print(f"  and {len(alerts) - _ALERTS_SHOWN} more, which --json lists")
    print()
    rows = [each | {key: each[key][:19] + "Z" for key in ("start", "end")} for each in entry["next_passes"]]
    print_entries(rows, "start end station satellite max_elevation_deg", False, "No passes are planned.")
