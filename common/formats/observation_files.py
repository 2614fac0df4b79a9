"""Files of observations of any kind, told apart by their content."""

import logging
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from common.errors import InputError
from common.formats.angle_files import is_angle_file, read_angles, tracks_of_satellite
from common.formats.ccsds.messages import message_kind
from common.formats.curve_files import curves_of_satellite, read_curves
from common.formats.gnss_files import is_gnss_orbits
from common.formats.range_files import is_range_table, read_ranges
from common.formats.rinex.observations import is_rinex_observations, read_pseudoranges
from common.formats.text import located, read_text
from common.observations.kinds import Measured
from common.protocol.codec import pieces

_DOPPLER_KEYWORD = re.compile(r"(?im)(^[ \t]*|[<:])(DOPPLER_(INSTANTANEOUS|INTEGRATED)|RECEIVE_FREQ)")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LabelledPass:
    """One pass, with the file's own labels for station and satellite, and the line where it begins."""

    measured: Measured
    source: str
    line: int | None = None
    station: str | None = None
    satellite: str | None = None
    satellite_number: int | None = None


def read_any_observations(path: Path, satellite: int | None) -> list[LabelledPass]:
    """What the file holds, by its content. A TDM may hold both angles and Doppler."""
    text = read_text(path)
    if is_rinex_observations(text):
        return read_observations(path, "gnss", satellite)
    if is_gnss_orbits(text):
        raise InputError("holds orbits, not observations; the server takes GPS's with `import gps`", path)
    if is_range_table(text):
        return read_observations(path, "ranges", satellite)
    if not is_angle_file(text):
        return read_observations(path, "doppler", satellite)
    passes = read_observations(path, "angles", satellite)
    if message_kind(text) and _DOPPLER_KEYWORD.search(text):
        try:
            passes += read_observations(path, "doppler", satellite)
        except InputError as error:
            _log.warning("Only the angles are taken: %s", error)
    return passes


def read_observations(
    path: Path, kind: str, satellite: int | None, name_station: Callable[[str], str] = str
) -> list[LabelledPass]:
    """The file's passes of one kind, each small enough to store.

    `satellite` overrides a file's one label, and chooses among several. Only the reader of a range table
    knows a label's line, so it is given `name_station` to check the labels with.
    """
    with located(path):
        if kind == "ranges":
            passes = read_ranges([path], rename=name_station)
            return [
                LabelledPass(piece, str(path), station=label or None)
                for label, ranges in passes
                for piece in pieces(ranges)
            ]
        if kind == "gnss":
            ((_, whole),) = read_pseudoranges([path])
            return [LabelledPass(piece, str(path)) for piece in whole.split_passes()]
        if kind == "angles":
            return [
                LabelledPass(
                    each.track, each.source, each.line, each.station, each.satellite, each.satellite_number
                )
                for each in tracks_of_satellite(read_angles(path), satellite)
            ]
        return [
            LabelledPass(
                each.curve, each.source, each.line, each.station, each.satellite, each.satellite_number
            )
            for each in curves_of_satellite(read_curves(path), satellite)
        ]
