"""Angles in a Tracking Data Message."""

import numpy as np

from common.formats.angles.points import AnglePoints, check_angles, rows_on_gcrf
from common.formats.ccsds.tdm import Refusal, Segment, choose_segments
from common.formats.text import located, quoted
from common.observations.angles import AZEL, FLAG_NO_ABERRATION, RADEC

_KINDS = {"AZEL": AZEL, "RADEC": RADEC}
_KEYWORDS = ("ANGLE_1", "ANGLE_2")


def read_tdm_angles(text: str, source: str) -> list[AnglePoints]:
    """The AZEL and RADEC segments. Other angles are passed over with a warning, or refused if all are."""
    return list(map(_read_segment, choose_segments(text, source, _KEYWORDS, "ANGLE_1 and ANGLE_2", _refusal)))


def _refusal(segment: Segment) -> Refusal | None:
    if segment.text("ANGLE_TYPE").upper() not in _KINDS:
        return "ANGLE_TYPE", f"ANGLE_TYPE {quoted(segment.text('ANGLE_TYPE'))} is not AZEL or RADEC"
    if not segment.records.keys() >= set(_KEYWORDS):
        return "ANGLE_TYPE", "the segment needs both ANGLE_1 and ANGLE_2"
    if segment.text("MODE").upper() == "SINGLE_DIFF":
        return "MODE", "holds differenced angles, which are not read"
    if segment.text("TIMETAG_REF").upper() == "TRANSMIT":
        return "TIMETAG_REF", "is tagged with the time of transmission; angles need that of reception"
    return None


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
    sender, receiver = segment.path[-2:] if len(segment.path) > 1 else ("2", "1")
    station, satellite = segment.participant(receiver), segment.participant(sender)
    return AnglePoints(kind, station, satellite, list(lines.values()), rows, flags)
