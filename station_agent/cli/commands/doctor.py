"""`orbeacon-station doctor`."""

from dataclasses import asdict

import typer

from common.runtime.terminal import JsonFlag, print_json
from station_agent.cli.app import app, home_folder


@app.command()
def doctor(context: typer.Context, as_json: JsonFlag = False) -> None:
    """Check the radio, clock, disk, link, schedule and rotator, and say what to mend.

    It exits with 1 if any has a fault. It leaves a pass under way alone.

    \b
    Example:
      orbeacon-station doctor
    """
    from station_agent.doctor import examine
    from station_agent.home.folder import StationHome

    findings = []
    for finding in examine(StationHome.open(home_folder(context))):
        findings.append(finding)
        if not as_json:
            print(f"{finding.check:<14}{finding.verdict:<9}{finding.detail}", flush=True)
    is_sound = all(finding.verdict != "fault" for finding in findings)
    if as_json:
        print_json({"ok": is_sound, "checks": [asdict(finding) for finding in findings]})
    raise typer.Exit(0 if is_sound else 1)
