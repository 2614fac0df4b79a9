"""`orbeacon-station extract`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from common.errors import InputError, OrbeaconError
from common.runtime.progress import progress
from common.runtime.terminal import JsonFlag, note, print_json
from station_agent.cli.app import app
from station_agent.cli.inputs import (
    CenterOption,
    FormatOption,
    RateOption,
    SiteOption,
    StartOption,
    check_outputs,
    choose_elements,
    parse_site,
    parse_start,
)

if TYPE_CHECKING:
    from common.planning.plans import Modulation
    from common.signals.waterfalls.measurement import WaterfallExtraction
    from common.sites import Site
    from station_agent.dsp.extraction import Extraction

_FORMATS_BY_SUFFIX = {".csv": "csv", ".tdm": "tdm"}
_NO_SITE_NUMBER = 9999


@app.command()
def extract(
    recording: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORDING",
            help="SigMF, WAV or raw IQ; STRF .bin files or their folder; or a SatNOGS waterfall.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="STRF curve; CSV or TDM if named .csv or .tdm.")],
    frequency: Annotated[
        float | None, typer.Option(metavar="HZ", help="The beacon's nominal frequency. A recording needs it.")
    ] = None,
    observation: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A SatNOGS waterfall's JSON record: its site, TLE and frequency."),
    ] = None,
    elements: Annotated[Path | None, typer.Option(metavar="FILE", help="TLE or OMM. Needs --site.")] = None,
    site: SiteOption = None,
    sat: Annotated[int | None, typer.Option(metavar="N", min=0, help="Which object of --elements.")] = None,
    sample_format: FormatOption = None,
    rate: RateOption = None,
    center: CenterOption = None,
    start: StartOption = None,
    modulation: Annotated[
        str,
        typer.Option(
            metavar="auto|cw|bpsk|qpsk", help="auto measures whatever is sent. cw is any plain carrier."
        ),
    ] = "auto",
    corrected_with: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The TLE whose Doppler shift the receiver followed. Needs --site."),
    ] = None,
    max_offset: Annotated[
        float | None,
        typer.Option(
            metavar="HZ", help="Search this far from nominal, plus Doppler. Default: 15 kHz or 30 ppm."
        ),
    ] = None,
    steady: Annotated[bool, typer.Option("--steady", help="Accept a signal that hardly moves.")] = False,
    waterfall: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a PNG of the band, even with no signal.")
    ] = None,
    site_number: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, max=9999, help="STRF site number. Default: the record's, or 9999."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Measure a beacon's Doppler curve in a recording. Needs no home.

    With no signal it exits with 1 and writes no curve.

    \b
    Examples:
      orbeacon-station extract pass.sigmf-meta --frequency 399.92e6 --out pass.dat \\
          --elements cosmos.tle --site=52.83,6.38,10
      orbeacon-station extract pass.cu8 --frequency 437.15e6 --out pass.csv \\
          --format cu8 --rate 240e3 --center 437.1e6 --start 2019-12-07T08:13:20Z
      orbeacon-station extract waterfall.png --observation 14383506.json --out pass.dat
    """
    from common.formats.satnogs.files import is_waterfall

    if observation or is_waterfall(recording[0]):
        unused = {"--frequency": frequency, "--elements": elements, "--site": site, "--format": sample_format}
        unused |= {"--rate": rate, "--center": center, "--start": start, "--max-offset": max_offset}
        unused |= {"--corrected-with": corrected_with}
        if given := [name for name, value in unused.items() if value is not None] + ["--steady"] * steady:
            note(f"Not used for a SatNOGS waterfall: {', '.join(given)}.")
        _extract_waterfall(recording, observation, out, waterfall, sat, site_number, as_json)
        return

    from common.runtime.files import write_atomically
    from station_agent.dsp import extraction
    from station_agent.dsp.beacon import Beacon, prediction_from_elements
    from station_agent.receivers.recordings import open_recording

    if frequency is None:
        raise InputError("give the beacon's --frequency, or with a SatNOGS waterfall its --observation")
    if (elements or corrected_with) and not site:
        option = "--elements" if elements else "--corrected-with"
        raise InputError(f"{option} needs --site=LAT,LON,HEIGHT_M to predict the pass")
    place = parse_site(site or "0,0,0", _NO_SITE_NUMBER if site_number is None else site_number)
    start_utc_s = parse_start(start)
    source = open_recording(recording, sample_format, rate, center, start_utc_s, frequency)
    check_outputs(
        [out, waterfall], [*recording, *(run.path for run in source.runs), elements, corrected_with]
    )
    orbit, followed = (
        choose_elements(path, sat, source.start_utc_s) if path else None
        for path in (elements, corrected_with)
    )
    prediction, correction = (
        prediction_from_elements(each, place, frequency) if each else None for each in (orbit, followed)
    )
    orbit = orbit or followed
    beacon = Beacon(
        frequency, prediction, cast("Modulation", modulation.lower()), max_offset, steady, correction
    )

    (found,) = extraction.extract(progress(source, "Extracting", source.count_blocks()), [beacon])
    if not found.in_band:
        raise InputError("; ".join(found.remarks), recording[0])
    if waterfall:
        write_atomically(waterfall, found.waterfall.png)
    if not found.curves:
        raise OrbeaconError(f"{recording[0]}: {_why_no_curve(found)}")
    _write(found, place, orbit.satellite if orbit else sat or 0, out)
    _report(found, out, as_json, found.kind)


def _why_no_curve(found: "Extraction") -> str:
    steady = "if that is the beacon, add --steady"
    corrected = (
        "if the recording is Doppler-corrected, give the elements that it followed with --corrected-with"
    )
    hints = [steady] * (found.stands_still and not found.beacon.steady) + [corrected] * found.may_be_corrected
    return "; ".join([found.why_no_curve, *hints])


def _extract_waterfall(
    paths: list[Path],
    observation: Path | None,
    out: Path,
    picture: Path | None,
    satellite: int | None,
    site_number: int | None,
    as_json: bool,
) -> None:
    from dataclasses import replace

    from common.formats.satnogs.records import read_good_records
    from common.runtime.files import write_atomically
    from common.signals.waterfalls.measurement import measure_file

    if len(paths) > 1:
        raise InputError("give one waterfall at a time; `orbeacon import satnogs` takes many")
    check_outputs([out, picture], [*paths, observation])
    found = measure_file(paths[0], read_good_records(observation) if observation else [])
    if picture:
        write_atomically(picture, found.png)
    if not found.curves:
        raise OrbeaconError(f"{paths[0]}: {'; '.join(found.remarks)}")
    site = found.site if site_number is None else replace(found.site, number=site_number)
    _write(found, site, found.satellite if satellite is None else satellite, out)
    _report(found, out, as_json)


def _write(found: "Extraction | WaterfallExtraction", place: "Site", satellite: int, out: Path) -> None:
    from common.formats.curve_files import format_curves
    from common.runtime.files import write_atomically

    file_format = _FORMATS_BY_SUFFIX.get(out.suffix.lower(), "strf")
    write_atomically(out, format_curves([(curve, place) for curve in found.curves], satellite, file_format))


def _report(
    found: "Extraction | WaterfallExtraction", out: Path, as_json: bool, kind: str | None = None
) -> None:
    import numpy as np

    from common.timescales import format_time

    for remark in found.remarks:
        note(remark)
    curves = [
        {
            "start": format_time(curve.start_utc_s, 3),
            "end": format_time(curve.end_utc_s, 3),
            "points": len(curve),
            "cn0_dbhz": None if curve.cn0_dbhz is None else round(float(np.median(curve.cn0_dbhz)), 1),
            "sigma_hz": float(f"{np.median(np.asarray(curve.sigma_hz)):.2g}"),
            "flags": list(curve.flags),
        }
        for curve in found.curves
    ]
    if as_json:
        points = sum(map(len, found.curves))
        fit = {"offset_hz": found.offset_hz, "time_shift_s": found.time_shift_s, "signal": kind}
        print_json({"out": str(out), "points": points, "curves": curves, **fit, "remarks": found.remarks})
        return
    # The curve itself may be going to standard output.
    show = print if out.is_file() and not out.is_symlink() else note
    for curve, facts in zip(found.curves, curves, strict=True):
        level = "" if curve.cn0_dbhz is None else "{cn0_dbhz} dB-Hz, "
        summary = ("{points} points from {start} to {end}, " + level + "sigma {sigma_hz} Hz").format(**facts)
        show(", ".join((summary, *curve.flags)))
    if kind:
        show(f"The signal is of this kind: {kind}.")
    if found.offset_hz is not None and found.time_shift_s is not None:
        timing = f"{abs(found.time_shift_s):.1f} s {'early' if found.time_shift_s > 0 else 'late'}"
        show(f"The carrier is {found.offset_hz:+.0f} Hz from nominal, and the satellite is {timing}.")
