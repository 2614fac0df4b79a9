"""`orbeacon-station acquire`."""

from pathlib import Path
from typing import Annotated

import typer

from common.runtime.progress import working
from common.runtime.terminal import JsonFlag, note, print_json, print_table
from station_agent.cli.app import app
from station_agent.cli.inputs import (
    CenterOption,
    RateOption,
    SwapFlag,
    parse_start,
)


@app.command()
def acquire(
    recording: Annotated[Path, typer.Argument(metavar="RECORDING", help="SigMF, WAV or raw samples.")],
    sample_format: Annotated[
        str | None,
        typer.Option(
            "--format",
            metavar="TYPE",
            help="I and Q as cu8, ci8, ci16 or cf32. Real as ru8, ri8, ri16 or rf32.",
        ),
    ] = None,
    rate: RateOption = None,
    doppler_span: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Search this far to each side. Default: 60000, for a relay."),
    ] = None,
    if_hz: Annotated[
        float | None, typer.Option("--if", metavar="HZ", help="Where zero Doppler lies in the samples.")
    ] = None,
    swap_iq: SwapFlag = False,
    frequency: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The nominal carrier, if the radio was tuned beside it."),
    ] = None,
    center: CenterOption = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="As for extract. It is not needed.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the GPS satellites in the first 0.3 s of a recording, direct or relayed. Needs no home.

    \b
    Examples:
      orbeacon-station acquire relay_150.sigmf-meta
      orbeacon-station acquire l1.bin --format ci8 --rate 4e6 --swap-iq --doppler-span 5000
      orbeacon-station acquire l1.bin --format ri8 --rate 12e6 --if 3e6 --doppler-span 5000
    """
    from common.formats.text import located
    from station_agent.dsp.relay import acquisition
    from station_agent.playback.snapshot import SnapshotOptions, read_snapshot

    span_hz = acquisition.BLIND_SPAN_HZ if doppler_span is None else doppler_span
    with located("--doppler-span"):
        acquisition.check_span(span_hz)
    parse_start(start)
    options = SnapshotOptions(sample_format, rate, center, frequency, if_hz, swap_iq)
    stretch = read_snapshot(recording, options)
    with working("Searching"):
        satellites = acquisition.acquire(stretch, span_hz)
    a_period = round(stretch.rate_hz / 1000)
    found = [
        {
            "prn": each.prn,
            "doppler_hz": round(each.doppler_hz, 1),
            "code_start_sample": round(each.code_start_s * stretch.rate_hz) % a_period,
            "cn0_dbhz": round(each.cn0_dbhz, 1),
            "code_start_ms": round(1e3 * each.code_start_s, 6),
        }
        for each in satellites
    ]
    if as_json:
        print_json(found)
    elif found:
        headings = ("PRN", "Doppler Hz", "Code start sample", "C/N0 dB-Hz", "Code start ms")
        print_table(headings, (list(each.values()) for each in found))
    if not found:
        note(f"No GPS signal within ±{span_hz:.0f} Hz. Check --format, --rate and --if.")
