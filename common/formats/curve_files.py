"""Files of Doppler curves, in whichever format their content shows."""

import logging
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from common.errors import InputError
from common.formats.ccsds.messages import message_kind
from common.formats.doppler.points import LabelledCurve, Points, gather_passes
from common.formats.doppler.table import format_doppler_table, read_bare_points, read_table_points
from common.formats.doppler.tdm import format_doppler_tdm, read_tdm_points
from common.formats.strf import format_strf_curve, read_strf_points, strf_numbers
from common.formats.text import located, quoted, read_text, unrecognised
from common.observations.doppler import DopplerCurve
from common.sites import Site

__all__ = ["CURVE_FORMATS", "LabelledCurve", "curves_of_satellite", "format_curves", "read_curves"]

_EXPECTED = "an STRF curve, a Doppler TDM, or a table with columns of time and of frequency or range rate"

_log = logging.getLogger(__name__)


def read_curves(path: Path) -> list[LabelledCurve]:
    """One curve for each pass, station and band in an STRF, TDM or CSV file, earliest first."""
    text = read_text(path)
    # Absurd values overflow on their way to being left out.
    with located(path), np.errstate(over="ignore", invalid="ignore"):
        return gather_passes(_read_points(text, str(path)), str(path))


def curves_of_satellite(curves: list[LabelledCurve], satellite: int | None) -> list[LabelledCurve]:
    """Of a file with several satellites, only the curves of the one asked for."""
    labels = {each.satellite_number or each.satellite for each in curves} - {None}
    if len(labels) <= 1:
        if satellite is not None and curves[0].satellite_number not in (None, satellite):
            message = "%s names satellite %s; taken as %d, as asked."
            _log.warning(message, curves[0].source, curves[0].satellite, satellite)
        return curves
    chosen = [
        each
        for each in curves
        if each.satellite_number is not None and satellite in (None, each.satellite_number)
    ]
    if not chosen or (satellite is None and len(chosen) < len(curves)):
        listed = ", ".join(repr(label) for label in sorted(labels, key=str)[:8])
        raise InputError(f"holds curves of several satellites ({listed}); split it, or name them by number")
    if len(chosen) < len(curves):
        _log.warning(
            "%s: left out %d pass(es) of other satellites.", curves[0].source, len(curves) - len(chosen)
        )
    return chosen


def format_curves(curves: Sequence[tuple[DopplerCurve, Site]], satellite: int, format: str) -> str:
    """The whole file in one of CURVE_FORMATS."""
    if format not in _WRITERS:
        raise InputError(f"format {quoted(format)} is not one of {', '.join(CURVE_FORMATS)}")
    return _WRITERS[format](curves, satellite)


def _read_points(text: str, source: str) -> list[Points]:
    kind = message_kind(text)
    if kind == "TDM":
        return read_tdm_points(text, source)
    if kind:
        raise InputError(f"is a CCSDS {kind}, not {_EXPECTED}", line=1)
    points = read_table_points(text, source) or read_strf_points(text) or read_bare_points(text, source)
    if points is None:
        raise unrecognised(text, _EXPECTED)
    return [points]


def _format_strf(curves: Sequence[tuple[DopplerCurve, Site]], _satellite: int) -> str:
    numbers = strf_numbers([site for _, site in curves])
    return "".join(
        format_strf_curve(curve, number) for (curve, _), number in zip(curves, numbers, strict=True)
    )


_WRITERS: dict[str, Callable[[Sequence[tuple[DopplerCurve, Site]], int], str]] = {
    "strf": _format_strf,
    "tdm": format_doppler_tdm,
    "csv": format_doppler_table,
}
CURVE_FORMATS = tuple(_WRITERS)
