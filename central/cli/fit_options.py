"""The options that the commands without a home share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_STEP_S = 60.0

CurveFiles = Annotated[list[Path], typer.Argument(metavar="FILE", help="Curves as STRF, TDM or CSV.")]
ElementsOption = Annotated[
    Path, typer.Option("--elements", metavar="FILE", help="TLE, OMM, OPM or a state vector.")
]
SitesOption = Annotated[
    Path, typer.Option("--sites", metavar="FILE", help="STRF's sites.txt, or a CSV of stations.")
]
GpsOption = Annotated[
    list[Path], typer.Option("--gps", metavar="FILE", help="SP3, RINEX navigation or an almanac. May repeat.")
]
NumberOption = Annotated[
    int | None, typer.Option("--sat", metavar="N", help="Catalogue number. Default: the files', or 99999.")
]
ClockSigmaOption = Annotated[
    float | None,
    typer.Option("--clock-sigma", metavar="S", help="1-sigma error of time tags. Default: 0.5 s."),
]
FromOption = Annotated[str | None, typer.Option("--from", metavar="TIME", help="Fit the data from then.")]
ToOption = Annotated[str | None, typer.Option("--to", metavar="TIME", help="Fit the data until then.")]

OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="FILE", help="Write the orbit as a CCSDS OEM with covariance.")
]
PredictToOption = Annotated[
    str | None,
    typer.Option("--predict-to", metavar="TIME", help="End the OEM then, not at the last observation."),
]
StepOption = Annotated[float, typer.Option("--step", metavar="S", help="Seconds between the OEM's states.")]
FrameOption = Annotated[str, typer.Option("--frame", metavar="GCRF|ITRF", help="The OEM's frame.")]
CovarianceFrameOption = Annotated[
    str | None,
    typer.Option(
        "--covariance-frame",
        metavar="RTN",
        help="Put the OEM's covariances on the radial, along-track and cross-track axes.",
    ),
]
PlotOption = Annotated[
    Path | None, typer.Option("--plot", metavar="FILE", help="Draw the residuals, as PNG, SVG or PDF.")
]
