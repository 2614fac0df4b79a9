"""Files of angles, in whichever format their content shows."""

import logging
import re
from pathlib import Path

from common.errors import InputError
from common.formats.angles.iod import has_iod_lines, read_iod_points
from common.formats.angles.points import AnglePoints, LabelledTrack, gather_tracks
from common.formats.angles.table import find_angle_table, format_angles, holds_only_angles, read_table_angles
from common.formats.angles.tdm import read_tdm_angles
from common.formats.ccsds.messages import message_kind
from common.formats.ccsds.tdm import has_keyword
from common.formats.text import located, read_text, unrecognised

__all__ = ["LabelledTrack", "format_angles", "is_angle_file", "read_angles", "tracks_of_satellite"]

_EXPECTED = "a TDM of angles, IOD lines, or a table of time with azimuth and elevation or with RA and Dec"
_HEAD_LENGTH = 100_000

_log = logging.getLogger(__name__)


def is_angle_file(text: str) -> bool:
    if message_kind(text):
        return has_keyword(text, ["ANGLE_1"])
    head = text[:_HEAD_LENGTH].rpartition("\n")[0] if len(text) > _HEAD_LENGTH else text
    if has_iod_lines(head):
        return True
    try:
        table = find_angle_table(head)
    except InputError:
        return re.search(r"(?im)^(?!.*freq).*(\bra(?![a-z]).*dec|\baz.*el)", head[:2000]) is not None
    return table is not None and holds_only_angles(table)


def read_angles(path: Path) -> list[LabelledTrack]:
    """One track for each pass, station and satellite in a TDM, IOD or CSV file, earliest first."""
    text = read_text(path)
    with located(path):
        return gather_tracks(_read_points(text, str(path)), str(path))


def tracks_of_satellite(tracks: list[LabelledTrack], satellite: int | None) -> list[LabelledTrack]:
    """Of tracks of several satellites, only those of the one asked for. Unlabelled tracks stay."""
    labels = {each.satellite_number or each.satellite for each in tracks} - {None}
    if len(labels) <= 1:
        if satellite is not None and tracks[0].satellite_number not in (None, satellite):
            _log.warning(
                "%s names satellite %s; taken as %d.", tracks[0].source, tracks[0].satellite, satellite
            )
        return tracks
    if satellite not in labels:
        listed = ", ".join(repr(label) for label in sorted(labels, key=str)[:8])
        advice = "choose one with --sat, or split it" if satellite is None else f"none is {satellite}"
        raise InputError(f"holds tracks of several satellites ({listed}); {advice}", tracks[0].source)
    chosen = [each for each in tracks if each.satellite is None or each.satellite_number == satellite]
    _log.warning("%s: left out %d pass(es) of other satellites.", tracks[0].source, len(tracks) - len(chosen))
    return chosen


def _read_points(text: str, source: str) -> list[AnglePoints]:
    kind = message_kind(text)
    if kind == "TDM":
        return read_tdm_angles(text, source)
    if kind:
        raise InputError(f"is a CCSDS {kind}, not {_EXPECTED}", line=1)
    if has_iod_lines(text):
        return read_iod_points(text, source)
    if table := find_angle_table(text):
        return read_table_angles(table)
    raise unrecognised(text, _EXPECTED)
