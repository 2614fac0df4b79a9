"""`orbeacon update`."""

import math
import time
from contextlib import closing
from typing import Annotated

import typer

from central.cli.app import app
from central.cli.audit import open_audited_home
from central.cli.home_options import SatelliteOption, print_entries
from common.constants import DAY_S
from common.errors import InputError, OrbeaconError
from common.findings import Finding
from common.runtime.progress import progress
from common.runtime.terminal import JsonFlag, note, time_option

_MOST_DAYS = 3660


@app.command()
def update(
    context: typer.Context,
    satellite: SatelliteOption = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="Use only what was observed before then. Default: now.")
    ] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="DATE", help="Replay from this day.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DATE", help="Replay up to this day.")] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            max=1024,
            help="Fits at once on this machine; 0 is one a core. Default: the setting update_workers.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="tcp://HOST:PORT",
            help="Have this Dask scheduler's workers make the fits. Default: the setting dask_scheduler.",
        ),
    ] = None,
    daily: Annotated[bool, typer.Option("--daily", hidden=True, help="`serve` runs this update.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Correct the orbit of every satellite that has observations, or replay that for 00:00 of past days.

    Example: orbeacon update --sat 32789 --from 2020-04-02 --to 2020-04-11
    """
    times_utc_s = _update_times_utc_s(at, first, last)

    from central.correlator.daily import update_home
    from central.correlator.workers.cluster import check_address
    from central.network.daily_update import SOME_FITS_FAILED
    from central.network.gps_folder import scan_gps_folder
    from central.operations.clocks import read_clocks
    from central.operations.descriptions import describe_update

    if scheduler is not None:
        check_address(scheduler, "--scheduler")
    home = open_audited_home(context)
    store = home.store
    scan_gps_folder(home.folder, store)
    if daily and store.survey.count_waiting():
        from central.survey.run import survey_home

        note(f"{survey_home(home, times_utc_s[-1])}.")
    observed = store.observations.satellites()
    if satellite is not None and not store.elements.in_force(satellite) and satellite not in observed:
        raise InputError(f"the home holds neither elements nor observations of satellite {satellite}")
    total = len(times_utc_s) * (len(observed) if satellite is None else 1)
    with closing(update_home(home, times_utc_s, satellite, workers, scheduler)) as running:
        updates = sorted(
            progress(running, "Updating", total), key=lambda each: (each.at_utc_s, each.satellite)
        )
    entries = [describe_update(each) for each in updates]
    print_entries(entries, "satellite at status sigma_km reason", as_json, "No satellite has observations.")
    # That nothing sets the clocks is no news of this update.
    of_clocks = [each for each in read_clocks(store, times_utc_s[-1]).warnings if each.code != "clocks-unset"]
    said_once = set(map(str, of_clocks))
    for number, latest in {each.satellite: each for each in updates}.items():
        for warning in (each for each in latest.warnings if str(each) not in said_once):
            note(f"Warning, from satellite {number}: {warning}")
        if latest.excluded:
            note(f"Satellite {number}: {Finding('passes-excluded', passes=len(latest.excluded))}.")
        if (own_km := latest.first_day_sigma_km) and (latest.sigma_km or 0) > 2 * own_km:
            note(f"Satellite {number}: sigma_km is from the update's time. The fit's own is {own_km:.2f} km.")
    for warning in of_clocks:
        note(f"Warning: {warning}")
    if failed := sorted({each.satellite for each in updates if each.failed}):
        error = OrbeaconError(Finding("some-fits-failed", satellites=failed))
        if daily:
            error.exit_code = SOME_FITS_FAILED
        raise error


def _update_times_utc_s(at: str | None, first: str | None, last: str | None) -> list[float]:
    if first is None and last is None:
        return [time.time() if at is None else time_option(at, "--at")]
    if first is None or last is None or at is not None:
        raise InputError("give either --at TIME, or both --from DATE and --to DATE")
    first_day, last_day = (
        math.floor(time_option(*each) / DAY_S) for each in ((first, "--from"), (last, "--to"))
    )
    if not 0 <= last_day - first_day < _MOST_DAYS:
        raise InputError(f"--to must be from 0 to {_MOST_DAYS - 1} days after --from")
    return [day * DAY_S for day in range(first_day, last_day + 1)]
