"""`orbeacon-station survey`."""

import time
from pathlib import Path
from typing import Annotated

import typer

from common.errors import InputError, OrbeaconError
from common.runtime.terminal import JsonFlag, note, print_json, print_table
from station_agent.cli.app import app, home_folder
from station_agent.cli.inputs import CenterOption, FormatOption, RateOption, StartOption, parse_start


@app.command()
def survey(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="RECORDING", help="SigMF, WAV, raw IQ or STRF .bin.")
    ],
    band: Annotated[
        str | None,
        typer.Option(metavar="LOW,HIGH", help="Where to look, in Hz. Default: all that is recorded."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list the tracks. Needs no home.")] = False,
    sample_format: FormatOption = None,
    rate: RateOption = None,
    center: CenterOption = None,
    start: StartOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the moving tracks in recordings, and spool those that belong to no tracked satellite.

    \b
    Example:
      orbeacon-station survey night.sigmf-meta --band 437.4e6,437.6e6
    """
    from common.protocol.messages import SurveyTrack
    from common.runtime.daemons import is_held
    from common.timescales import format_time
    from station_agent.home.folder import StationHome
    from station_agent.home.schedule import read_plan
    from station_agent.playback.beacons import RecordingOptions, open_all
    from station_agent.survey.ration import spool_tracks
    from station_agent.survey.recorded import survey_recording
    from station_agent.survey.tracked import tracked_beacons

    band_hz = None if band is None else _parse_band(band)
    home = None if dry_run else StationHome.open(home_folder(context))
    plan = home and read_plan(home.plan_path)
    found = []
    for recording in open_all(files, RecordingOptions(None, sample_format, rate, center, parse_start(start))):
        max_offset_hz = home.settings.radio.max_offset_hz if home else None
        tracked = tracked_beacons(plan, recording.start_utc_s, max_offset_hz) if plan else []
        found += survey_recording(recording, band_hz, tracked)
    if not found:
        raise OrbeaconError("no track: nothing but tracked satellites moved like a pass for a minute or more")
    messages = [SurveyTrack.of(each.curve, each.kind) for each in found]
    ids = spool_tracks(home, messages, time.time()) if home else []
    tracks = [
        {
            "start": format_time(each.curve.start_utc_s),
            "end": format_time(each.curve.end_utc_s),
            "points": len(each.curve),
            "first_hz": round(each.curve.frequency_hz[0]),
            "last_hz": round(each.curve.frequency_hz[-1]),
            "signal": each.kind,
        }
        for each in found
    ]
    if as_json:
        print_json({"spooled": len(ids), "ids": ids, "tracks": tracks})
    else:
        print_table(list(tracks[0]), (list(map(str, each.values())) for each in tracks))
    if home:
        note(f"Spooled {len(ids)} of {len(found)} tracks.")
        if plan and not plan.takes_tracks:
            note("They wait until the server is upgraded.")
        elif not is_held(home.lock_path):
            note("Start `orbeacon-station run` to deliver the spool.")


def _parse_band(text: str) -> tuple[float, float]:
    from common.formats.tabular.numbers import parse_number
    from common.formats.text import located, quoted
    from station_agent.home.settings import check_survey_band

    with located("--band"):
        if len(cells := text.split(",")) != 2:
            raise InputError(f"{quoted(text)} is not LOW,HIGH in Hz, such as 437.4e6,437.6e6")
        return check_survey_band((parse_number(cells[0], "frequency"), parse_number(cells[1], "frequency")))
