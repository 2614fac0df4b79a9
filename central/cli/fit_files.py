"""The files that the commands without a home read and write."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.errors import InputError
from common.terminal import note

if TYPE_CHECKING:
    from central.measurements.doppler import DopplerPass
    from common.elements import ElementSet

CurveFiles = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Curves as STRF, TDM or CSV.")]
ElementsOption = Annotated[Path, typer.Option("--elements", metavar="FILE", help="TLE, 3LE or OMM.")]
SitesOption = Annotated[
    Path, typer.Option("--sites", metavar="FILE", help="STRF's sites.txt, or a CSV of stations.")
]
ClockSigmaOption = Annotated[
    float | None,
    typer.Option(
        "--clock-sigma", metavar="S", min=0, max=600, help="1-sigma error of time tags. Default: 0.5 s."
    ),
]
_MOST_PROBLEMS_SHOWN = 5


def load_passes(
    files: Sequence[Path],
    sites_file: Path,
    clock_sigma_s: float | None,
    station: str | None,
    satellite: int | None = None,
) -> list["DopplerPass"]:
    """Every pass once, in time order. A file that names no station is of `station`, or of the only site."""
    from central.measurements.doppler import DopplerPass
    from common.formats.curve_files import curves_of_satellite, read_curves
    from common.formats.site_files import read_sites
    from common.formats.text import located
    from common.protocol.codec import observation_id
    from common.sites import DEFAULT_CLOCK_SIGMA_S, find_site

    sites = read_sites(sites_file, DEFAULT_CLOCK_SIGMA_S if clock_sigma_s is None else clock_sigma_s)
    with located(sites_file):
        chosen = None if station is None else find_site(sites, station)
    passes = {}
    for path in files:
        with located(path):
            for each in curves_of_satellite(read_curves(path), satellite):
                with located(line=each.line):
                    if not (chosen or each.station or len(sites) == 1):
                        raise InputError("names no station; say which with --station")
                    site = chosen or (find_site(sites, each.station) if each.station else sites[0])
                passes[observation_id(site.name, 0, each.curve)] = DopplerPass(each.curve, site, str(path))
    return sorted(passes.values(), key=lambda each: each.curve.start_utc_s)


def load_elements(path: Path) -> list["ElementSet"]:
    """The file's good sets. Bad ones are named, and are an error only if nothing else is there."""
    from common.formats.element_files import read_elements

    content = read_elements(path)
    for problem in content.problems[:_MOST_PROBLEMS_SHOWN]:
        note(f"Left out: {problem}")
    if len(content.problems) > _MOST_PROBLEMS_SHOWN:
        note(f"Left out {len(content.problems) - _MOST_PROBLEMS_SHOWN} more.")
    return list(content.sets)


def load_guide(path: Path, satellite: int | None, time_utc_s: float) -> "ElementSet":
    """The satellite's set nearest in time."""
    from common.elements import select_elements
    from common.formats.text import located

    with located(path):
        return select_elements(load_elements(path), satellite, time_utc_s)


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | None]) -> None:
    """Before the fit, so that a wrong name costs nothing and overwrites nothing."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError("is a folder" if path.is_dir() else "its folder does not exist", path)
        if path.resolve() in taken and (path.is_file() or not path.exists()):
            raise InputError("is already one of this command's files; write the result elsewhere", path)
        taken.add(path.resolve())
