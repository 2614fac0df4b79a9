"""`orbeacon survey`."""

import time
from typing import Annotated

import typer

from central.cli.app import app
from central.cli.audit import open_audited_home
from central.cli.home_options import SatelliteArgument, open_home, print_entries
from common.errors import InputError
from common.runtime.terminal import JsonFlag, new_app, note, print_json, time_option

survey_app = new_app("Find satellites in the tracks that surveying stations send.", "orbeacon survey run")
app.add_typer(survey_app, name="survey")

_COLUMNS = (
    "satellite provisional tracked frequency_hz signal tracks last_heard inclination_deg period_min sigma_km"
)


@survey_app.command()
def run(
    context: typer.Context,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Use only what was heard before then. Default: now.")
    ] = None,
    minutes: Annotated[
        float, typer.Option(metavar="M", min=0, max=1440, help="Begin no search after so long.")
    ] = 15.0,
    as_json: JsonFlag = False,
) -> None:
    """Match the waiting tracks to known objects, and link the rest into new ones with orbits.

    Example: orbeacon survey run --json
    """
    at_utc_s = time.time() if at is None else time_option(at, "--at")

    from central.operations.survey import describe_objects
    from central.survey.run import survey_home

    home = open_audited_home(context)
    done = survey_home(home, at_utc_s, minutes)
    entries = [
        each | {"new": each["satellite"] in done.new_objects, "new_tracks": done.assigned[each["satellite"]]}
        for each in describe_objects(home.store, at_utc_s)
        if each["satellite"] in done.assigned
    ]
    if as_json:
        counts = {"assigned": sum(done.assigned.values()), "waiting": done.waiting}
        print_json({**counts, "cut_short": done.is_cut_short, "objects": entries})
    elif entries:
        print_entries(entries, _COLUMNS, False, "")
    note(f"{done}. `orbeacon survey tracks` says why each waits." if done.waiting else f"{done}.")


@survey_app.command()
def objects(context: typer.Context, as_json: JsonFlag = False) -> None:
    """List the objects that tracks have gone to. Any of them can be tracked.

    Example: orbeacon survey objects --json
    """
    from central.operations.survey import describe_objects

    entries = describe_objects(open_home(context).store, time.time())
    print_entries(entries, _COLUMNS, as_json, "The survey has found no object yet.")


@survey_app.command()
def tracks(context: typer.Context, as_json: JsonFlag = False) -> None:
    """List the tracks that came in the last two weeks, with the satellite of each or why it has none.

    Example: orbeacon survey tracks
    """
    from central.operations.survey import describe_track

    entries = [describe_track(each) for each in open_home(context).store.survey.tracks()]
    columns = "station start points signal frequency_hz satellite reason"
    print_entries(
        entries, columns, as_json, "No station has sent a track; see survey.band_hz in its settings."
    )


@survey_app.command()
def track(context: typer.Context, satellite: SatelliteArgument) -> None:
    """Have the stations observe one of the survey's objects, on the frequency that it was heard on.

    Example: orbeacon survey track 90000
    """
    from central.operations.tracking import track_satellite

    store = open_audited_home(context).store
    found = next((each for each in store.survey.objects() if each.satellite == satellite), None)
    if found is None:
        raise InputError(f"the survey has no object {satellite}; see `orbeacon survey objects`")
    if old := store.tracking.get(satellite):
        print(f"Satellite {satellite} is tracked already, on {old.frequency_hz / 1e6:.10g} MHz.")
        return
    new = track_satellite(store, satellite, [float(round(found.carrier_hz))])
    print(f"Tracking {satellite} on {new.frequency_hz / 1e6:.10g} MHz.")
