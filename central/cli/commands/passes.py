"""`passes` and `schedule`."""

import time
from itertools import islice
from typing import Annotated

import typer

from central.cli.app import app
from central.cli.home_options import STATION_HELP, SatelliteOption, open_home, print_entries
from common.errors import InputError
from common.runtime.progress import working
from common.runtime.terminal import JsonFlag, note, time_option

_Station = Annotated[str, typer.Option("--station", metavar="NAME", help=STATION_HELP)]


@app.command()
def passes(
    context: typer.Context,
    station: _Station,
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="Start of the window.")],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="End of the window.")],
    satellite: SatelliteOption = None,
    mask_deg: Annotated[
        float | None,
        typer.Option(metavar="D", min=-10, max=90, help="Lowest elevation. Default: the station's mask."),
    ] = None,
    visible: Annotated[
        bool, typer.Option("--visible", help="Only while the satellite is sunlit and the station is dark.")
    ] = False,
    sun_deg: Annotated[
        float | None,
        typer.Option(
            metavar="D",
            min=-90,
            max=90,
            help="Dark means the Sun is under this. Default: -6. Implies --visible.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Predict a satellite's passes over a station, clipped to the window.

    Example: orbeacon passes --sat 32789 --station DopTrack --from 2020-04-01 --to 2020-04-02
    """
    from central.dynamics.burns import after_burns
    from central.network.planner import receiver_of
    from central.operations.burns import orbit_at, stretches_of
    from central.operations.descriptions import describe_pass
    from central.operations.satellites import choose_satellite
    from common.planning.passes import find_passes
    from common.planning.visibility import DARK_SUN_DEG, visible_parts
    from common.sites import HorizonMask

    start_utc_s, end_utc_s = time_option(start, "--from"), time_option(end, "--to")
    if end_utc_s < start_utc_s:
        raise InputError("is before --from", "--to")
    home = open_home(context)
    receiver = receiver_of(home.store.stations.find(station), home.settings)
    mask = receiver.mask if mask_deg is None else HorizonMask.flat(mask_deg)
    number, visible, entries = choose_satellite(home.store, satellite), visible or sun_deg is not None, []
    for first_utc_s, last_utc_s in stretches_of(home.store, number, start_utc_s, end_utc_s):
        record, burns = orbit_at(home.store, number, first_utc_s)
        elements = after_burns(record.elements, burns)
        # A pass that a burn falls in belongs whole to the orbit that it rises on.
        found = find_passes(elements, receiver.site, start_utc_s, end_utc_s, mask)
        found = [each for each in found if first_utc_s <= max(each.start_utc_s, start_utc_s) < last_utc_s]
        if visible:
            found = visible_parts(
                elements, receiver.site, found, DARK_SUN_DEG if sun_deg is None else sun_deg
            )
        entries += [describe_pass(each) for each in found]
    print_entries(
        entries, "start end max_elevation_deg", as_json, f"No {'visible ' * visible}passes in that window."
    )


@app.command()
def schedule(
    context: typer.Context,
    station: _Station,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Plan from then. Default: now.")] = None,
    satellite: SatelliteOption = None,
    with_all: Annotated[
        bool, typer.Option("--all", help="Also the passes that it passes over, and the reason for each line.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show what a station's radio will record, and why it passes over the rest.

    Example: orbeacon schedule --station Milkovo --all
    """
    from central.network.planner import Planner
    from central.operations.upcoming import Upcoming, Wanted, describe_entry

    now_utc_s = time.time() if at is None else time_option(at, "--at")
    home = open_home(context)
    name, planner = home.store.stations.find(station).name, Planner(home.store, home.settings)
    number = None if satellite is None else home.store.numbers.current(satellite)
    with working("Planning"):
        inputs = planner.inputs(now_utc_s)
        team, scheduler = inputs.team_of(name), inputs.campaign.scheduler()
        schedules = scheduler.schedules([inputs.briefs[each].receiver for each in team], explained=True)
        upcoming = Upcoming(
            [(name, next(islice(schedules, team.index(name), None)))], inputs.campaign.window_utc_s[1]
        )
    for reason in (inputs.without_elements | scheduler.failures).values():
        note(f"Not scheduled: {reason}")
    wanted = Wanted(now_utc_s, station=name, satellite=number, is_taken=None if with_all else True)
    entries = [describe_entry(each) for _, each in upcoming.listed(wanted)]
    advice = "" if inputs.campaign.targets else " Use `import elements`, then `track`."
    last = "taken reason" if with_all else "frequency_hz"
    print_entries(
        entries, f"satellite start end max_elevation_deg {last}", as_json, f"Nothing is scheduled.{advice}"
    )
    if not (with_all or as_json) and (count := upcoming.count(wanted._replace(is_taken=False))):
        note(f"Passed over: {count}. Add --all to see why.")
