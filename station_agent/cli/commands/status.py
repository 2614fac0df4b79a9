"""`orbeacon-station status`."""

import time

import typer

from common.runtime.terminal import JsonFlag, print_json, print_table
from station_agent.cli.app import app, home_folder

_PASSES_SHOWN = 12
_LAST_PASSES_SHOWN = 5


@app.command()
def status(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Show the link, the spool, the radio, and the last and next passes.

    \b
    Example:
      orbeacon-station status --json
    """
    from station_agent.home.folder import StationHome
    from station_agent.status import station_status
    from station_agent.survey.ration import describe_survey

    facts = station_status(StationHome.open(home_folder(context)), time.time())
    if as_json:
        print_json(facts)
        return
    lines = {
        "Station": facts["name"],
        "Enrolled as": facts["enrolled_as"] if facts["enrolled_as"] != facts["name"] else None,
        "Public key": facts["public_key"],
        "Server": facts["central"],
        "Link": facts["link"] if facts["running"] else "stopped; start it with `orbeacon-station run`",
        "Problem" if facts["running"] else "Last problem": facts["problem"],
        "Last contact": facts["last_contact"] or "never",
        "Spooled": str(facts["spooled"]),
        "Refused": facts["refused"] and f"{facts['refused']}; see `orbeacon-station refused`",
        "Radio": ", ".join(filter(None, (facts["radio"], facts["radio_state"], facts["radio_problem"]))),
        "Survey": describe_survey(facts["survey"]),
        "Clock": facts["clock_problem"],
        "Rotator": facts["rotator_problem"],
    }
    for label, text in lines.items():
        if text:
            print(f"{label:<14}{text}")
    if last := facts["last_passes"][-_LAST_PASSES_SHOWN:]:
        keys = ("satellite", "start", "outcome", "detail")
        print_table(
            [key.title() for key in keys], ([each[key] for key in keys] for each in last), "\nLast passes:"
        )
    if not facts["next_passes"]:
        print("\nNo passes are scheduled.")
        return
    rows = [
        (each["satellite"], each["start"], each["end"], each["max_elevation_deg"], each["frequency_hz"] / 1e6)
        for each in facts["next_passes"][:_PASSES_SHOWN]
    ]
    title = f"\nNext {len(rows)} of {len(facts['next_passes'])} passes, planned by the {facts['planned_by']}:"
    print_table(("Satellite", "Start", "End", "Highest, deg", "MHz"), rows, title)
