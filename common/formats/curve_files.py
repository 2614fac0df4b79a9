"""Files of Doppler curves, in whichever format their content shows."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from common.errors import InputError
from common.formats.ccsds.messages import message_kind
from common.formats.doppler.points import LabelledCurve, Points, gather_passes
from common.formats.doppler.table import format_doppler_table, read_bare_points, read_table_points
from common.formats.doppler.tdm import format_doppler_tdm, read_tdm_points
from common.formats.labels import passes_of_satellite as curves_of_satellite
from common.formats.phase_files import is_phase_table
from common.formats.range_files import is_range_table
from common.formats.strf import format_strf_curve, read_strf_points, strf_numbers
from common.formats.text import located, quoted, read_text, unrecognised
from common.observations.doppler import DopplerCurve
from common.sites import Site

__all__ = ["CURVE_FORMATS", "LabelledCurve", "curves_of_satellite", "format_curves", "read_curves"]

_EXPECTED = "an STRF curve, a Doppler TDM, or a table with columns of time and of frequency or range rate"


def read_curves(path: Path) -> list[LabelledCurve]:
    """One curve for each pass, station and band in an STRF, TDM or CSV file, earliest first."""
    text = read_text(path)
    # Absurd values overflow on their way to being left out.
    with located(path), np.errstate(over="ignore", invalid="ignore"):
        return gather_passes(_read_points(text, str(path)), str(path))


def format_curves(curves: Sequence[tuple[DopplerCurve, Site]], satellite: int, format: str) -> str:
    """The whole file in one of CURVE_FORMATS."""
    if format not in CURVE_WRITERS:
        raise InputError(f"format {quoted(format)} is not one of {', '.join(CURVE_FORMATS)}")
    return CURVE_WRITERS[format](curves, satellite)


def _read_points(text: str, source: str) -> list[Points]:
    kind = message_kind(text)
    if kind == "TDM":
        return read_tdm_points(text, source)
    if kind:
        raise InputError(f"is a CCSDS {kind}, not {_EXPECTED}", line=1)
    # These have times and frequencies too, but theirs only name a band.
    for is_other, what, command in (
        (is_phase_table, "carrier phase", "phase"),
        (is_range_table, "relay ranges", "ranges"),
    ):
        if is_other(text):
            raise InputError(
                f"holds {what}, not Doppler curves; use `import {command}` or `fit orbit`", line=1
            )
    points = read_table_points(text, source) or read_strf_points(text) or read_bare_points(text, source)
    if points is None:
        raise unrecognised(text, _EXPECTED)
    return [points]


def _format_strf(curves: Sequence[tuple[DopplerCurve, Site]], _satellite: int) -> str:
    numbers = strf_numbers([site for _, site in curves])
    return "".join(
        format_strf_curve(curve, number) for (curve, _), number in zip(curves, numbers, strict=True)
    )


CURVE_WRITERS: dict[str, Callable[[Sequence[tuple[DopplerCurve, Site]], int], str]] = {
    "strf": _format_strf,
    "tdm": format_doppler_tdm,
    "csv": format_doppler_table,
}
CURVE_FORMATS = tuple(CURVE_WRITERS)
