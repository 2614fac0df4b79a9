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
    from station_agent.dsp.extraction import Extraction

_FORMATS_BY_SUFFIX = {".csv": "csv", ".tdm": "tdm"}


@app.command()
def extract(
    recording: Annotated[
        list[Path],
        typer.Argument(metavar="RECORDING", help="SigMF, WAV or raw IQ; or STRF .bin files or their folder."),
    ],
    frequency: Annotated[float, typer.Option(metavar="HZ", help="The beacon's nominal frequency.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="STRF curve; CSV or TDM if named .csv or .tdm.")],
    elements: Annotated[Path | None, typer.Option(metavar="FILE", help="TLE or OMM. Needs --site.")] = None,
    site: SiteOption = None,
    sat: Annotated[int | None, typer.Option(metavar="N", min=0, help="Which object of --elements.")] = None,
    sample_format: FormatOption = None,
    rate: RateOption = None,
    center: CenterOption = None,
    start: StartOption = None,
    modulation: Annotated[str, typer.Option(metavar="cw|bpsk|qpsk", help="cw is any plain carrier.")] = "cw",
    max_offset: Annotated[
        float | None,
        typer.Option(
            metavar="HZ", help="Search this far from nominal, plus Doppler. Default: 15 kHz or 30 ppm."
        ),
    ] = None,
    steady: Annotated[bool, typer.Option("--steady", help="Accept a carrier that hardly moves.")] = False,
    waterfall: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a PNG of the band, even with no signal.")
    ] = None,
    site_number: Annotated[int, typer.Option(metavar="N", min=0, max=9999, help="STRF site number.")] = 9999,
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
    """
    from common.formats.curve_files import format_curves
    from common.runtime.files import write_atomically
    from station_agent.dsp import extraction
    from station_agent.dsp.beacon import Beacon, prediction_from_elements
    from station_agent.receivers.recordings import open_recording

    if elements and not site:
        raise InputError("--elements needs --site=LAT,LON,HEIGHT_M to predict the pass")
    place = parse_site(site or "0,0,0", site_number)
    start_utc_s = parse_start(start)
    source = open_recording(recording, sample_format, rate, center, start_utc_s)
    check_outputs([out, waterfall], [*recording, *(run.path for run in source.runs), elements])
    orbit = choose_elements(elements, sat, source.start_utc_s) if elements else None
    prediction = prediction_from_elements(orbit, place, frequency) if orbit else None
    beacon = Beacon(frequency, prediction, cast("Modulation", modulation.lower()), max_offset, steady)

    (found,) = extraction.extract(progress(source, "Extracting", source.count_blocks()), [beacon])
    if not found.in_band:
        raise InputError("; ".join(found.remarks), recording[0])
    if waterfall:
        write_atomically(waterfall, found.waterfall.png)
    if not found.curves:
        hint = "; if that is the beacon, add --steady" if found.spur_hz else ""
        raise OrbeaconError(f"{recording[0]}: no signal: {'; '.join(found.remarks)}{hint}")
    satellite = orbit.satellite if orbit else sat or 0
    file_format = _FORMATS_BY_SUFFIX.get(out.suffix.lower(), "strf")
    write_atomically(out, format_curves([(curve, place) for curve in found.curves], satellite, file_format))
    _report(found, out, as_json)


def _report(found: "Extraction", out: Path, as_json: bool) -> None:
    import numpy as np

    from common.timescales import format_time

    for remark in found.remarks:
        note(remark)
    curves = [
        {
            "start": format_time(curve.start_utc_s, 3),
            "end": format_time(curve.end_utc_s, 3),
            "points": len(curve),
            "cn0_dbhz": round(float(np.median(np.asarray(curve.cn0_dbhz))), 1),
            "sigma_hz": float(f"{np.median(np.asarray(curve.sigma_hz)):.2g}"),
            "flags": list(curve.flags),
        }
        for curve in found.curves
    ]
    if as_json:
        points = sum(map(len, found.curves))
        fit = {"offset_hz": found.offset_hz, "time_shift_s": found.time_shift_s}
        print_json({"out": str(out), "points": points, "curves": curves, **fit, "remarks": found.remarks})
        return
    # The curve itself may be going to standard output.
    show = print if out.is_file() and not out.is_symlink() else note
    for curve, facts in zip(found.curves, curves, strict=True):
        summary = "{points} points from {start} to {end}, {cn0_dbhz} dB-Hz, sigma {sigma_hz} Hz".format(
            **facts
        )
        show(", ".join((summary, *curve.flags)))
    if found.offset_hz is not None and found.time_shift_s is not None:
        timing = f"{abs(found.time_shift_s):.1f} s {'early' if found.time_shift_s > 0 else 'late'}"
        show(f"The carrier is {found.offset_hz:+.0f} Hz from nominal, and the satellite is {timing}.")
