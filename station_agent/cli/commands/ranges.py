"""`orbeacon-station range`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.errors import InputError, OrbeaconError
from common.runtime.progress import progress
from common.runtime.terminal import JsonFlag, note, print_json
from station_agent.cli.app import app, home_folder
from station_agent.cli.inputs import (
    FormatOption,
    RateOption,
    SiteOption,
    StartOption,
    SwapFlag,
    check_outputs,
    choose_elements,
    parse_site,
    parse_start,
)

if TYPE_CHECKING:
    from station_agent.dsp.relay.forecast import Forecast
    from station_agent.home.folder import StationHome


@app.command("range")
def range_(
    context: typer.Context,
    recordings: Annotated[
        list[Path],
        typer.Argument(metavar="RECORDING", help="SigMF, WAV or raw IQ, of one band or of both."),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The CSV. Default: standard output.")
    ] = None,
    spool: Annotated[bool, typer.Option("--spool", help="Spool the ranges as this station's.")] = False,
    sat: Annotated[int | None, typer.Option(metavar="N", min=0, help="The relay's catalogue number.")] = None,
    station: Annotated[
        str | None, typer.Option(metavar="NAME", help="What the CSV calls the station.")
    ] = None,
    elements: Annotated[Path | None, typer.Option(metavar="FILE", help="The relay's TLE or OMM.")] = None,
    gps: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="SP3, RINEX or an almanac.")] = None,
    site: SiteOption = None,
    locked_clock: Annotated[
        bool, typer.Option("--locked-clock", help="One GPS-disciplined clock timed all the samples.")
    ] = False,
    frequency: Annotated[
        list[float] | None,
        typer.Option(metavar="HZ", help="A band's nominal carrier. Default: 150e6 and 400e6."),
    ] = None,
    sample_format: FormatOption = None,
    rate: RateOption = None,
    center: Annotated[
        list[float] | None,
        typer.Option(metavar="HZ", help="Where the radio was tuned: one for each recording."),
    ] = None,
    start: StartOption = None,
    swap_iq: SwapFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Measure the summed ranges in recordings of a GPS relay. With no range it exits with 1.

    A station's home, if there is one, gives the calibration and the predictions. Without predictions the
    search is blind, which is slower.

    \b
    Examples:
      orbeacon-station range vhf.sigmf-meta uhf.sigmf-meta --out ranges.csv --station Minsk
      orbeacon-station range vhf.sigmf-meta --out ranges.csv --station Minsk \\
          --elements relay.tle --gps brdc0010.26n --site=53.90,27.57,220
      orbeacon-station range recordings/*.sigmf-meta --sat 99001 --spool
    """
    from common.formats.range_files import format_ranges
    from common.formats.text import located
    from common.runtime.files import write_atomically
    from station_agent.dsp.relay.ranging import abreast
    from station_agent.home.schedule import read_plan
    from station_agent.home.settings import RelaySection, check_name
    from station_agent.playback.relay import USUAL_BANDS_HZ, by_band
    from station_agent.receivers.recordings import open_recording
    from station_agent.reports import relay as relay_reports

    if center and len(center) != len(recordings):
        raise InputError(f"is needed once for each of the {len(recordings)} recordings", "--center")
    if as_json and not (out or spool):
        raise InputError("prints a summary, so the ranges need --out or --spool", "--json")
    home = _open_home(home_folder(context), spool)
    with located("--station"):
        label = check_name(
            station if station is not None else home.settings.station.name if home else "station"
        )
    plan = read_plan(home.plan_path) if home else None
    target = relay_reports.relay_in(plan, sat)
    satellite = target.satellite if target else sat
    if spool and satellite is None:
        raise InputError("a recording has no catalogue number; give the relay's with --sat", recordings[0])
    start_utc_s = parse_start(start)
    opened = [
        open_recording(
            path,
            sample_format,
            rate,
            center[index] if center else None,
            start_utc_s,
        )
        for index, path in enumerate(recordings)
    ]
    check_outputs(
        [out], [*recordings, *(run.path for each in opened for run in each.runs), elements, *(gps or [])]
    )
    sources = by_band(opened, frequency or (target.relay_bands_hz if target else USUAL_BANDS_HZ), swap_iq)
    if elements or gps or site:
        forecast: Forecast | None = _forecast(elements, gps, site, sat, opened[0].start_utc_s)
    else:
        forecast = relay_reports.forecast_in(plan, target)
    settings = home.settings.relay if home else RelaySection()
    if locked_clock:
        settings = settings.model_copy(update={"locked_clock": True})

    ranger = relay_reports.ranger_for(settings, list(sources), forecast)
    total = sum(
        each.count_blocks() for each in {each.runs[0].path.resolve(): each for each in opened}.values()
    )
    for band_hz, block in progress(abreast(sources), "Ranging", total):
        ranger.feed(band_hz, block)
    found = ranger.finish()
    if not found.passes:
        raise OrbeaconError(f"{recordings[0]}: no range: {'; '.join(found.remarks)}")
    for remark in found.remarks:
        note(remark)
    text = format_ranges([(label, ranges) for ranges in found.passes])
    if out:
        write_atomically(out, text)
    if spool and home and satellite is not None:
        home.spool.add(relay_reports.deliveries_of(satellite, found.passes))
    if as_json:
        summaries = [relay_reports.describe(ranges) for ranges in found.passes]
        print_json({"ranges": sum(map(len, found.passes)), "passes": summaries, "remarks": found.remarks})
    elif out or spool:
        for ranges in found.passes:
            note(relay_reports.summarise(ranges))
    else:
        print(text, end="")


def _open_home(folder: Path, is_needed: bool) -> "StationHome | None":
    from station_agent.home.folder import SETTINGS_FILE_NAME, StationHome

    return StationHome.open(folder) if is_needed or (folder / SETTINGS_FILE_NAME).exists() else None


def _forecast(
    elements: Path | None, gps: list[Path] | None, site: str | None, sat: int | None, start_utc_s: float
) -> "Forecast":
    from common.formats.gnss_files import read_gnss_orbits
    from station_agent.dsp.relay.forecast import forecast_from

    if not (elements and gps and site):
        raise InputError("a prediction needs all of --elements, --gps and --site=LAT,LON,HEIGHT_M")
    place, orbits = parse_site(site, 9999), read_gnss_orbits(gps)
    if not orbits.covers(start_utc_s, start_utc_s):
        note(f"{gps[0]}: has no GPS orbits for the time of the recording; searching without them")
    return forecast_from(choose_elements(elements, sat, start_utc_s), orbits, place)
