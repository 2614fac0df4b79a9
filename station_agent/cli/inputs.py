"""The options and checks that the commands which read recordings share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from common.errors import InputError
from common.runtime.terminal import note, time_option

if TYPE_CHECKING:
    from common.elements import ElementSet
    from common.sites import Site

FormatOption = Annotated[
    str | None, typer.Option("--format", metavar="cu8|ci8|ci16|cf32", help="Type of raw samples.")
]
RateOption = Annotated[float | None, typer.Option("--rate", metavar="HZ", help="Sample rate.")]
CenterOption = Annotated[
    float | None, typer.Option("--center", metavar="HZ", help="Where the radio was tuned.")
]
StartOption = Annotated[str | None, typer.Option("--start", metavar="TIME", help="Time of the first sample.")]
SiteOption = Annotated[
    str | None, typer.Option("--site", metavar="LAT,LON,HEIGHT_M", help="Longitude is east.")
]
SwapFlag = Annotated[bool, typer.Option("--swap-iq", help="The spectrum is mirrored, as by I - jQ.")]


def parse_start(text: str | None) -> float | None:
    return None if text is None else time_option(text, "--start")


def parse_site(text: str, number: int) -> "Site":
    from common.formats.site_files import parse_place

    return parse_place(text, f"{number:04d}", number)


def check_outputs(outputs: list[Path | None], inputs: list[Path | None]) -> None:
    """Refuse before the work, which can be long."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        if path.resolve() in taken:
            raise InputError("is named twice; writing there would overwrite it", path)
        if path.is_dir() or not path.parent.is_dir():
            raise InputError("is not a file in a folder that exists", path)
        taken.add(path.resolve())


def choose_elements(path: Path, satellite: int | None, start_utc_s: float) -> "ElementSet":
    import numpy as np

    from common.errors import PropagationError
    from common.formats.element_files import read_elements
    from common.formats.text import located
    from common.propagation import propagate_teme

    with located(path):
        elements = read_elements(path).nearest(satellite, start_utc_s)
    try:
        propagate_teme(elements, np.array([start_utc_s]))
    except PropagationError as error:
        note(f"{error}; searching without them")
    return elements
