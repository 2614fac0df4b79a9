"""How each kind of observation is recognised in a file, read and written."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.formats.angle_files import format_angles, is_angle_file, read_angles, tracks_of_satellite
from common.formats.ccsds.messages import message_kind
from common.formats.ccsds.tdm import UnsupportedDataError
from common.formats.curve_files import CURVE_WRITERS, read_curves
from common.formats.doppler.tdm import has_tdm_doppler
from common.formats.gnss_files import is_gnss_orbits
from common.formats.labels import LabelledPass, passes_of_satellite
from common.formats.phase_files import format_phase, is_phase_table, read_phase
from common.formats.range_files import format_ranges, is_range_table, read_ranges
from common.formats.rinex.observations import is_rinex_observations, read_pseudoranges
from common.formats.rinex.writer import format_rinex
from common.formats.text import located, quoted, read_text
from common.formats.two_way_files import (
    format_two_way_tdm,
    has_two_way_ranges,
    has_two_way_rates,
    read_two_way_ranges,
    read_two_way_rates,
)
from common.observations.kinds import KINDS, kind_of
from common.observations.pseudoranges import Pseudoranges
from common.protocol.codec import pieces
from common.sites import Site

Passes = Sequence[LabelledPass[Any]]
NameStation = Callable[[str], str]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Formats:
    is_in: Callable[[str], bool]
    """Whether a file's text holds the kind."""
    read: Callable[[Path, int | None, NameStation], Passes]
    """Takes the arguments of `read_observations`, and gives passes small enough to store."""
    writers: Mapping[str, Callable[[Sequence[tuple[Any, Site]], int], str]]
    """By format, the default first: from passes with their sites, and a catalogue number, to one file."""


def _read_relay_ranges(path: Path, _satellite: int | None, name_station: NameStation) -> Passes:
    return [
        LabelledPass(piece, label or None, None, str(path))
        for label, ranges in read_ranges([path], rename=name_station)
        for piece in pieces(ranges)
    ]


def _read_phase(path: Path, satellite: int | None, _name_station: NameStation) -> Passes:
    passes: Passes = passes_of_satellite(read_phase(path), satellite)
    return [replace(whole, measured=piece) for whole in passes for piece in pieces(whole.measured)]


def _read_rinex(path: Path, *_: object) -> Passes:
    ((_label, whole),) = read_pseudoranges([path])
    return [LabelledPass(piece, None, None, str(path)) for piece in whole.split_passes()]


def _format_rinex(passes: Sequence[tuple[Pseudoranges, Site]], satellite: int) -> str:
    return format_rinex(Pseudoranges.join([measured for measured, _ in passes]), str(satellite))


# A file is tried in this order. Only a TDM may hold several kinds.
FORMATS = {
    "gnss": Formats(is_rinex_observations, _read_rinex, {"rinex": _format_rinex}),
    "ranges": Formats(
        is_range_table,
        _read_relay_ranges,
        {"csv": lambda passes, _: format_ranges([(site.name, ranges) for ranges, site in passes])},
    ),
    "phase": Formats(
        is_phase_table,
        _read_phase,
        {"csv": lambda passes, _: format_phase([(site.name, phase) for phase, site in passes])},
    ),
    "angles": Formats(
        is_angle_file,
        lambda path, satellite, _: tracks_of_satellite(read_angles(path), satellite),
        {"csv": lambda passes, _: format_angles([(site.name, track) for track, site in passes])},
    ),
    "doppler": Formats(
        has_tdm_doppler,
        lambda path, satellite, _: passes_of_satellite(read_curves(path), satellite),
        CURVE_WRITERS,
    ),
    "two-way-range": Formats(
        has_two_way_ranges,
        lambda path, satellite, _: passes_of_satellite(read_two_way_ranges(path), satellite),
        {"tdm": format_two_way_tdm},
    ),
    "two-way-rate": Formats(
        has_two_way_rates,
        lambda path, satellite, _: passes_of_satellite(read_two_way_rates(path), satellite),
        {"tdm": format_two_way_tdm},
    ),
}


def read_any_observations(path: Path, satellite: int | None) -> Passes:
    """Whatever the file holds, by its content."""
    text = read_text(path, quiet=True)
    if is_gnss_orbits(text):
        raise InputError("holds orbits, not observations; the server takes GPS's with `import gps`", path)
    # Curves come as bare columns too, which nothing marks.
    return _read_kinds(path, _kinds_in(text) or ["doppler"], satellite, str)


def read_observations(
    path: Path, kinds: Collection[str], satellite: int | None, name_station: NameStation = str
) -> Passes:
    """The file's passes of those kinds. If it seems to hold none, the first kind's reader has its say.

    `satellite` overrides a file's one label, and chooses among several. Only the reader of a range table
    knows a label's line, so it is given `name_station` to check the labels with.
    """
    # A pipe can be read only once.
    held = _kinds_in(read_text(path, quiet=True)) if path.is_file() else []
    if held and len(kinds) > 1 and not set(held) & set(kinds):
        raise InputError(f"holds no such data, but some for `import {KINDS[held[0]].command}`", path)
    wanted = [kind for kind in held if kind in kinds] or list(kinds)[:1]
    passes = _read_kinds(path, wanted, satellite, name_station)
    if len(held) > 1 and (others := {KINDS[kind].command for kind in held if kind not in kinds}):
        _log.warning("%s also holds data for `import %s`.", path, "` and `import ".join(sorted(others)))
    return passes


def format_observations(passes: Sequence[tuple[Any, Site]], satellite: int, format: str | None) -> str:
    """One file, by default in the first pass's usual format. Kinds that it cannot hold give a warning."""
    kinds = dict.fromkeys(kind_of(measured) for measured, _ in passes)
    writers = {name: writer for kind in kinds for name, writer in FORMATS[kind].writers.items()}
    format = format or next(iter(writers))
    if format not in writers:
        raise InputError(f"format {quoted(format)} is not one of {', '.join(writers)}")
    for kind in kinds:
        if format not in (own := FORMATS[kind].writers):
            _log.warning("Left out the %s passes, which take --format %s.", kind, next(iter(own)))
    chosen = [(measured, site) for measured, site in passes if format in FORMATS[kind_of(measured)].writers]
    return writers[format](chosen, satellite)


def _kinds_in(text: str) -> list[str]:
    kinds = (kind for kind, formats in FORMATS.items() if formats.is_in(text))
    return list(kinds if message_kind(text) else islice(kinds, 1))


def _read_kinds(path: Path, kinds: list[str], satellite: int | None, name_station: NameStation) -> Passes:
    """Data of a sort that is not read is left out with a warning, unless there is no other."""
    passes: list[LabelledPass[Any]] = []
    errors = {}
    for kind in kinds:
        try:
            with located(path):
                passes += FORMATS[kind].read(path, satellite, name_station)
        except UnsupportedDataError as error:
            errors[kind] = error
    if not passes:
        raise errors[kinds[0]]
    for kind, problem in errors.items():
        _log.warning("Left out the %s data: %s", kind, problem)
    return passes
