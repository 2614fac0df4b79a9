"""Angles in a Tracking Data Message."""

import logging
import re

import numpy as np

from common.errors import InputError
from common.formats.angles.points import AnglePoints, check_angles, rows_on_gcrf
from common.formats.ccsds.tdm import Segment, read_segments
from common.formats.text import located, one_line, quoted
from common.observations.angles import AZEL, FLAG_NO_ABERRATION, RADEC

_KINDS = {"AZEL": AZEL, "RADEC": RADEC}
_KEYWORDS = ("ANGLE_1", "ANGLE_2")

_log = logging.getLogger(__name__)


def read_tdm_angles(text: str, source: str) -> list[AnglePoints]:
    """The AZEL and RADEC segments. Other angles are passed over with a warning, or refused if all are."""
    batches: list[AnglePoints] = []
    refusals: list[InputError] = []
    others: set[str] = set()
    for segment in read_segments(text):
        if segment.records.keys().isdisjoint(_KEYWORDS):
            others.update(segment.records)
        elif refusal := _refusal(segment, source):
            refusals.append(refusal)
        else:
            batches.append(_read_segment(segment))
    if not batches:
        held = f", only {quoted(', '.join(sorted(others)))}" if others else ""
        raise refusals[0] if refusals else InputError(f"holds no ANGLE_1 and ANGLE_2 data{held}", line=1)
    if refusals:
        _log.warning("%s; left out %d such segment(s)", refusals[0], len(refusals))
    return batches


def _refusal(segment: Segment, source: str) -> InputError | None:
    if segment.text("ANGLE_TYPE").upper() not in _KINDS:
        keyword, cause = "ANGLE_TYPE", f"ANGLE_TYPE {quoted(segment.text('ANGLE_TYPE'))} is not AZEL or RADEC"
    elif not segment.records.keys() >= set(_KEYWORDS):
        keyword, cause = "ANGLE_TYPE", "the segment needs both ANGLE_1 and ANGLE_2"
    elif segment.text("MODE").upper() == "SINGLE_DIFF":
        keyword, cause = "MODE", "holds differenced angles, which are not read"
    elif segment.text("TIMETAG_REF").upper() == "TRANSMIT":
        keyword, cause = (
            "TIMETAG_REF",
            "is tagged with the time of transmission; angles need that of reception",
        )
    else:
        return None
    return InputError(cause, source, segment.line_of(keyword))


def _read_segment(segment: Segment) -> AnglePoints:
    kind = _KINDS[segment.text("ANGLE_TYPE").upper()]
    by_time: dict[float, list[float]] = {}
    lines: dict[float, int] = {}
    for column, keyword in enumerate(_KEYWORDS, 1):
        series = segment.series(keyword)
        values_deg = series.values + segment.pending_correction(f"CORRECTION_{keyword}")
        for utc_s, value, line in zip(
            series.time_utc_s.tolist(), values_deg.tolist(), series.lines, strict=True
        ):
            by_time.setdefault(utc_s, [utc_s, *[np.nan] * 4])[column] = value
            lines.setdefault(utc_s, line)
    rows = np.array(list(by_time.values()))
    check_angles(rows, list(lines.values()), _KEYWORDS)

    flags: tuple[str, ...] = ()
    if kind == RADEC:
        with located(line=segment.line_of("REFERENCE_FRAME")):
            rows = rows_on_gcrf(rows, segment.text("REFERENCE_FRAME", "ICRF").upper())
        if (
            segment.number("CORRECTION_ABERRATION_YEARLY")
            and segment.text("CORRECTIONS_APPLIED").upper() == "YES"
        ):
            flags = (FLAG_NO_ABERRATION,)
    # The antenna points at whatever the signal last came from.
    path = re.findall(r"\d+", segment.text("PATH"))
    sender, receiver = path[-2:] if len(path) > 1 else ("2", "1")
    station, satellite = (one_line(segment.text(f"PARTICIPANT_{index}")) for index in (receiver, sender))
    return AnglePoints(kind, station, satellite, list(lines.values()), rows, flags)
