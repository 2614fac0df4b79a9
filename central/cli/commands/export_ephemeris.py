"""`orbeacon export ephemeris`."""

import sys
from typing import Annotated

import typer

from central.cli.app import export_app
from central.cli.fit_options import (
    DEFAULT_STEP_S,
    CovarianceFrameOption,
    FrameOption,
    OutOption,
    PredictToOption,
    StepOption,
)
from central.cli.home_options import SatelliteOption, open_home
from common.runtime.terminal import note


@export_app.command()
def ephemeris(
    context: typer.Context,
    start: Annotated[str, typer.Option("--from", metavar="TIME", help="The first state's time.")],
    end: Annotated[str, typer.Option("--to", metavar="TIME", help="The last state's time.")],
    satellite: SatelliteOption = None,
    out: OutOption = None,
    predict_to: PredictToOption = None,
    step_s: StepOption = DEFAULT_STEP_S,
    frame: FrameOption = "GCRF",
    covariance_frame: CovarianceFrameOption = None,
) -> None:
    """Write a satellite's best orbit as a CCSDS OEM with covariance: the numerical one, or else the TLE.

    Example: orbeacon export ephemeris --sat 41240 --from 2019-12-07 --to 2019-12-08 --out jason.oem
    """
    from central.analysis.inputs.arguments import window_utc_s
    from central.analysis.orbit_output import OrbitOutput
    from central.analysis.reports.estimate import format_distance
    from central.operations.ephemerides import export_ephemeris
    from common.runtime.files import write_atomically

    output = OrbitOutput.parse(out, predict_to, step_s, frame, covariance_frame)
    start_utc_s, end_utc_s = window_utc_s(start, end)
    end_utc_s = max(end_utc_s, output.predict_to_utc_s or end_utc_s)
    exported = export_ephemeris(
        open_home(context).store, satellite, start_utc_s, end_utc_s, step_s, output.frame, output.rtn
    )
    if out is None:
        sys.stdout.write(exported.text)
    else:
        write_atomically(out, exported.text)
    note(
        f"From {exported.source}. Expected RMS error of the first day: {format_distance(exported.sigma_km)}."
    )
