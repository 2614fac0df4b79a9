"""`orbeacon-station phase`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.errors import InputError, OrbeaconError, PropagationError
from common.runtime.terminal import JsonFlag, note, print_json, time_option
from station_agent.cli.app import app
from station_agent.cli.inputs import SiteOption, check_outputs, choose_elements, parse_site

if TYPE_CHECKING:
    from common.elements import ElementSet
    from common.relative_content import RelativeContent
    from common.sites import Site
    from station_agent.dsp.phase.meter import Calibration, PhaseMeasurement
    from station_agent.dsp.phase.passes import PhasePass

_NO_SITE_NUMBER = 9999


@app.command()
def phase(
    recording: Annotated[
        list[Path],
        typer.Argument(
            metavar="RECORDING...", help="SigMF, WAV or raw IQ for each band, or SigMF of two channels."
        ),
    ],
    frequency: Annotated[
        list[float], typer.Option(metavar="HZ", help="A band's nominal frequency. Give it twice.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Phase CSV.")],
    tec: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write relative electron content.")
    ] = None,
    elements: Annotated[Path | None, typer.Option(metavar="FILE", help="TLE or OMM. Needs --site.")] = None,
    site: SiteOption = None,
    sat: Annotated[int | None, typer.Option(metavar="N", min=0, help="Which object of --elements.")] = None,
    station: Annotated[
        str, typer.Option(metavar="NAME", help="The station's name, code or number in the files.")
    ] = str(_NO_SITE_NUMBER),
    sample_format: Annotated[
        list[str] | None,
        typer.Option("--format", metavar="cu8|ci8|ci16|cf32", help="Type of raw samples. May repeat."),
    ] = None,
    rate: Annotated[list[float] | None, typer.Option(metavar="HZ", help="Sample rate. May repeat.")] = None,
    center: Annotated[
        list[float] | None, typer.Option(metavar="HZ", help="Where each recording or channel was tuned.")
    ] = None,
    start: Annotated[
        list[str] | None, typer.Option(metavar="TIME", help="Time of the first sample. May repeat.")
    ] = None,
    max_offset: Annotated[
        float | None,
        typer.Option(
            metavar="HZ", help="Search this far from nominal, plus Doppler. Default: 15 kHz or 30 ppm."
        ),
    ] = None,
    tuning_error: Annotated[
        float, typer.Option(metavar="HZ", help="How far above its stated centre the higher band was tuned.")
    ] = 0.0,
    stream_offset: Annotated[
        float, typer.Option(metavar="S", help="How late the higher band's time stamps are.")
    ] = 0.0,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="The signal is a generator's: measure those two.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Measure the carrier phase of a beacon's two coherent bands, and the electron content. Needs no home.

    With no phase it exits with 1, says why, and writes no file.

    \b
    Examples:
      orbeacon-station phase vhf.sigmf-meta uhf.sigmf-meta --frequency 150.012e6 --frequency 400.032e6 \\
          --out phase.csv --tec content.csv --elements cassiope.tle --site=54.70,158.62,150
      orbeacon-station phase both.sigmf-meta --frequency 149.97e6 --frequency 399.92e6 --out phase.csv
    """
    from common.formats.content_files import format_relative_contents
    from common.formats.phase_files import format_phase
    from common.formats.text import located
    from common.runtime.files import write_atomically
    from station_agent.dsp.beacon import Beacon, prediction_from_elements
    from station_agent.dsp.phase.meter import Calibration, check_pair
    from station_agent.home.settings import check_name
    from station_agent.playback.two_bands import check_overlap, measure_recordings, open_bands

    with located("--frequency"):
        check_pair(frequency)
    with located("--station"):
        station = check_name(station)
    if elements and not site:
        raise InputError("--elements needs --site=LAT,LON,HEIGHT_M to predict the pass")
    place, calibration = (
        parse_site(site or "0,0,0", _NO_SITE_NUMBER),
        Calibration(tuning_error, stream_offset),
    )
    starts_utc_s = [time_option(each, "--start") for each in start or ()]
    beacons = [Beacon(hz, None, "cw", max_offset, steady=calibrate) for hz in frequency]
    ways = open_bands(recording, beacons, sample_format or (), rate or (), center or (), starts_utc_s)
    sources = ways[0]
    check_outputs([out, tec], [*recording, *(run.path for each in sources for run in each.runs), elements])
    orbit = choose_elements(elements, sat, sources[0].start_utc_s) if elements else None
    if orbit and not calibrate:
        beacons = [
            Beacon(hz, prediction_from_elements(orbit, place, hz), "cw", max_offset) for hz in frequency
        ]
    low, high = sources if frequency[0] < frequency[1] else sources[::-1]
    check_overlap(low, high, calibration)

    states_centers = sources[0].sample_runs()[0].is_center_stated
    found = measure_recordings(ways, beacons, calibration, not states_centers and len(center or ()) < 2)
    if not found.passes:
        has_curves = (
            found.is_coherent is False and states_centers and all(band.curves for band in found.bands)
        )
        hint = ". `orbeacon-station extract` still gives each band's Doppler curve" * has_curves
        raise OrbeaconError(f"no phase: {'; '.join(found.remarks)}{hint}")
    contents = [(station, _content(each, orbit, place)) for each in found.passes]
    write_atomically(out, format_phase([(station, each) for each in found.phases]))
    if tec:
        write_atomically(tec, format_relative_contents(contents))
    if calibrate:
        _report_calibration(found, calibration, as_json)
    else:
        _report(found, out, tec, as_json)


def _content(measured: "PhasePass", orbit: "ElementSet | None", place: "Site") -> "RelativeContent":
    from common.propagation import propagate_itrf

    content = measured.content
    try:
        if orbit:
            return content.with_pierce_points(place, propagate_itrf(orbit, content.time_utc_s)[:, :3])
    except PropagationError:
        note("The elements give no position, so the content has no pierce points.")
    return content


def _report(found: "PhaseMeasurement", out: Path, tec: Path | None, as_json: bool) -> None:
    from station_agent.reports.phase import facts_of, summary_of

    for remark in found.remarks:
        note(remark)
    if as_json:
        passes = [facts_of(each) for each in found.passes]
        print_json({"out": str(out), "tec": tec and str(tec), "passes": passes, "remarks": found.remarks})
        return
    # A file may be going to standard output.
    show = print if all(each.is_file() and not each.is_symlink() for each in (out, tec) if each) else note
    for each in found.passes:
        show("{start} to {end}: ".format(**facts_of(each)) + summary_of(each))


def _report_calibration(found: "PhaseMeasurement", given: "Calibration", as_json: bool) -> None:
    from dataclasses import asdict

    from station_agent.dsp.phase.calibration import calibrate

    result = calibrate(max(found.passes, key=lambda each: len(each.phase)), given)
    if as_json:
        print_json(asdict(result))
        return
    print(f"--tuning-error {result.tuning_error_hz:.4f}  (sigma {result.tuning_sigma_hz:.1g} Hz)")
    if result.stream_offset_s is None:
        print("The streams' offset shows only while the generator is swept back and forth.")
    else:
        print(f"--stream-offset {result.stream_offset_s:.6f}  (sigma {result.stream_sigma_s:.1g} s)")
