"""`orbeacon-station submit`."""

from pathlib import Path
from typing import Annotated

import typer

from common.observations.kinds import KINDS
from common.runtime.terminal import JsonFlag, note, print_json
from station_agent.cli.app import app, home_folder
from station_agent.cli.inputs import CenterOption, FormatOption, RateOption, StartOption, parse_start


@app.command()
def submit(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE",
            help="".join(f"{kind.files}. " for kind in KINDS.values())
            + "Recordings of a beacon: SigMF, WAV, raw IQ or STRF .bin.",
        ),
    ],
    sat: Annotated[int | None, typer.Option(metavar="N", help="The satellite's catalogue number.")] = None,
    frequency: Annotated[
        float | None, typer.Option(metavar="HZ", help="The beacon in the recordings. Default: as tracked.")
    ] = None,
    sample_format: FormatOption = None,
    rate: RateOption = None,
    center: CenterOption = None,
    start: StartOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Spool observations of any kind, or the curves in recordings. If one file is bad, nothing is spooled.

    \b
    Examples:
      orbeacon-station submit passes/*.dat --sat 32789
      orbeacon-station submit ranges.csv --sat 27392
      orbeacon-station submit recordings/*.sigmf-meta --sat 28521
    """
    from common.runtime.daemons import is_held
    from station_agent.home.folder import StationHome
    from station_agent.playback.beacons import RecordingOptions
    from station_agent.submission import submit_files

    home = StationHome.open(home_folder(context))
    start_utc_s = parse_start(start)
    options = RecordingOptions(frequency, sample_format, rate, center, start_utc_s)
    submitted = submit_files(home, files, sat, options)
    ids, empty = submitted.ids, submitted.empty_recordings
    if as_json:
        print_json({"submitted": len(ids), "ids": ids, "empty": empty})
    else:
        reports = f", and the waterfall of {empty} with no curve" if empty else ""
        print(f"Spooled {len(ids)} {'pass' if len(ids) == 1 else 'passes'}{reports}.")
    if not is_held(home.lock_path):
        note("Start `orbeacon-station run` to deliver the spool.")
