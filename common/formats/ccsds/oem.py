"""CCSDS Orbit Ephemeris Messages (502.0-B): read from KVN or XML, written as KVN with covariance."""

import logging
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from common.arrays import Floats
from common.ephemeris import Ephemeris
from common.errors import InputError
from common.formats.ccsds.messages import ORIGINATOR, RECORD, Entry, format_kvn, read_entries
from common.formats.ccsds.oem_covariance import covariances_at_rows
from common.formats.ephemeris_rows import (
    MAX_STATES,
    check_frame,
    check_positions,
    in_time_order,
    parse_rows,
    readings_to_utc,
    states_to_itrf,
)
from common.formats.tabular.dates import parse_times
from common.formats.text import located, one_line, quoted, refuse_excess
from common.formats.tle import UNKNOWN, object_name
from common.frames import covariances_to_rtn
from common.timescales import format_time, scale_to_utc

MAX_SEGMENTS = 2000

_COMPONENTS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_ACCELERATIONS = ("X_DDOT", "Y_DDOT", "Z_DDOT")
_MOST_COVARIANCES = 1000
_STATE_ROW = "%s %.7f %.7f %.7f %.10f %.10f %.10f\n"
# Every digit is kept: a long prediction's covariance is so slender that rounding would make it indefinite.
_COVARIANCE_ROWS = "".join(" ".join(["%.16e"] * count) + "\n" for count in range(1, 7))

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class OemSegment:
    """States in km and km/s, and 6x6 covariances on the same axes at some of the states' times."""

    time_utc_s: Floats
    states: Floats
    covariance_time_utc_s: Floats
    covariances: Floats
    comments: Sequence[str] = ()


@dataclass
class _Segment:
    line: int
    metadata: dict[str, Entry] = field(default_factory=dict)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    covariance_entries: list[Entry] = field(default_factory=list)

    def required(self, keyword: str) -> Entry:
        if keyword not in self.metadata:
            raise InputError(f"the segment has no {keyword}", line=self.line)
        return self.metadata[keyword]

    def text(self, keyword: str) -> str:
        return object_name(self.metadata[keyword].value) if keyword in self.metadata else ""

    def reading_s(self, keyword: str, default: float) -> float:
        entry = self.metadata.get(keyword)
        return default if entry is None else float(parse_times([entry.value], [entry.line])[0])


def parse_oem(text: str, source: object = "input", with_covariances: bool = False) -> list[Ephemeris]:
    """One table a segment, within its useable times. Accelerations are passed over."""
    segments = list(_read_segments(text, with_covariances))
    tables = list(filter(len, (_table(segment, source) for segment in segments if segment.rows)))
    if not tables:
        raise InputError("holds no useable states", line=segments[0].line if segments else 1)
    return tables


def state_times_utc_s(origin_utc_s: float, step_s: float, start_utc_s: float, end_utc_s: float) -> Floats:
    """Whole steps from the origin, and both ends."""
    low, high = ((each - origin_utc_s) / step_s for each in (start_utc_s, end_utc_s))
    steps = np.arange(math.floor(low + 1e-3) + 1, math.ceil(high - 1e-3))
    return np.round(np.concatenate([[start_utc_s], origin_utc_s + step_s * steps, [end_utc_s]]), 6)


def covariance_times_utc_s(time_utc_s: Floats) -> Floats:
    """Evenly chosen from the states' times, with the last."""
    stride = math.ceil(len(time_utc_s) / _MOST_COVARIANCES)
    return np.append(time_utc_s[:-1:stride], time_utc_s[-1])


def format_oem(
    segments: Sequence[OemSegment], frame: str, name: str = "", identifier: str = "", rtn: bool = False
) -> str:
    """The whole message, in UTC to the microsecond. `rtn` turns the covariances onto the orbit's own axes."""
    header = [("CCSDS_OEM_VERS", "2.0"), ("CREATION_DATE", format_time(time.time(), suffix=""))]
    parts = [format_kvn([*header, ("ORIGINATOR", ORIGINATOR)])]
    for segment in segments:
        epochs = _epochs(segment.time_utc_s)
        metadata = {
            "OBJECT_NAME": one_line(name) or UNKNOWN,
            "OBJECT_ID": one_line(identifier) or UNKNOWN,
            "CENTER_NAME": "EARTH",
            "REF_FRAME": frame,
            "TIME_SYSTEM": "UTC",
            "START_TIME": epochs[0],
            "STOP_TIME": epochs[-1],
            "INTERPOLATION": "LAGRANGE",
            "INTERPOLATION_DEGREE": str(max(min(9, len(epochs) - 1), 1)),
        }
        parts.append(f"\nMETA_START\n{format_kvn(metadata.items())}META_STOP\n\n")
        parts += (f"COMMENT {one_line(comment)}\n" for comment in segment.comments)
        parts += (
            _STATE_ROW % (epoch, *row) for epoch, row in zip(epochs, segment.states.tolist(), strict=True)
        )
        if len(segment.covariances):
            parts.append("\nCOVARIANCE_START\n")
            some_utc_s, covariances = segment.covariance_time_utc_s, segment.covariances
            if rtn:
                states = segment.states[np.searchsorted(segment.time_utc_s, some_utc_s)]
                covariances = covariances_to_rtn(frame, some_utc_s, states, covariances)
            for epoch, matrix in zip(_epochs(some_utc_s), covariances, strict=True):
                parts.append(format_kvn([("EPOCH", epoch), ("COV_REF_FRAME", "RTN" if rtn else frame)]))
                parts.append(_COVARIANCE_ROWS % tuple(matrix[np.tril_indices(6)]))
            parts.append("COVARIANCE_STOP\n")
    return "".join(parts)


def _epochs(time_utc_s: Floats) -> list[str]:
    return [str(each) for each in np.datetime_as_string(np.rint(time_utc_s * 1e6).astype("datetime64[us]"))]


def _read_segments(text: str, with_covariances: bool) -> Iterator[_Segment]:
    refuse_excess(text, RECORD, MAX_STATES, "states")
    segment, block, segments = None, "", 0
    for entry in read_entries(text):
        keyword = entry.keyword
        if keyword == "META_START":
            if segment:
                yield segment
            if (segments := segments + 1) > MAX_SEGMENTS:
                raise InputError(f"has more than the limit of {MAX_SEGMENTS} segments", line=entry.line)
            segment, block = _Segment(entry.line), "META"
        elif keyword in ("META_STOP", "COVARIANCE_STOP"):
            block = "DATA"
        elif keyword in ("COVARIANCE_START", "CCSDS_OEM_VERS"):
            block = keyword
        elif segment and block == "META":
            if not keyword:
                raise InputError(f"{quoted(entry.value)} stands before META_STOP", line=entry.line)
            if entry.value:
                segment.metadata[keyword] = entry
        elif segment and block == "COVARIANCE_START" and with_covariances:
            segment.covariance_entries.append(entry)
        elif segment and block == "DATA":
            if keyword in ("", "EPOCH"):
                segment.rows.append([entry.value, *[""] * 6] if keyword else _split_row(entry))
                segment.lines.append(entry.line)
            elif keyword in _COMPONENTS and segment.rows:
                segment.rows[-1][1 + _COMPONENTS.index(keyword)] = entry.value
            elif keyword not in (*_ACCELERATIONS, "DATA_START", "DATA_STOP"):
                raise InputError(f"{quoted(keyword)} does not belong among the states", line=entry.line)
    if segment:
        yield segment


def _split_row(entry: Entry) -> list[str]:
    cells = entry.value.split()
    if len(cells) in (8, 11) and ":" in cells[1]:
        cells[:2] = [f"{cells[0]} {cells[1]}"]
    if len(cells) not in (7, 10):
        raise InputError(f"{quoted(entry.value)} is not a time followed by 6 or 9 numbers", line=entry.line)
    return cells[:7]


def _table(segment: _Segment, source: object) -> Ephemeris:
    centre, frame, system = map(segment.required, ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM"))
    if centre.value.upper() != "EARTH":
        raise InputError(f"the orbit is round {quoted(centre.value)}, not the Earth", line=centre.line)
    with located(line=frame.line):
        check_frame(frame.value)
    readings_s = parse_times([row[0] for row in segment.rows], segment.lines)
    frame_epoch_s = segment.reading_s("REF_FRAME_EPOCH", np.nan)
    with located(line=system.line):
        time_utc_s = readings_to_utc(readings_s, system.value)
    states = parse_rows([row[1:] for row in segment.rows], segment.lines, _COMPONENTS)
    check_positions(states[:, :3], segment.lines)
    if segment.reading_s("STOP_TIME", -np.inf) > readings_s.max() + 1:
        _log.warning(
            "%s, line %d: the states end before STOP_TIME; is it cut short?", source, segment.lines[-1]
        )
    useable = readings_s >= segment.reading_s("USEABLE_START_TIME", -np.inf)
    useable &= (readings_s <= segment.reading_s("USEABLE_STOP_TIME", np.inf)) & ~np.isnan(time_utc_s)
    time_utc_s = time_utc_s[useable]
    frame_epoch_utc_s = None if np.isnan(frame_epoch_s) else float(scale_to_utc(frame_epoch_s, system.value))
    table = in_time_order(
        segment.text("OBJECT_NAME") or segment.text("OBJECT_ID") or UNKNOWN,
        time_utc_s,
        states_to_itrf(frame.value, time_utc_s, states[useable], frame_epoch_utc_s),
        np.full(len(time_utc_s), np.nan),
        time_utc_s == time_utc_s.min(initial=np.inf),
    )
    try:
        covariances = covariances_at_rows(
            segment.covariance_entries, table, frame, system.value, frame_epoch_utc_s
        )
    except InputError as error:
        # The states are good without them.
        _log.warning(
            "%s, line %s: %s; the segment's covariances are left out", source, error.line, error.cause
        )
        covariances = None
    return replace(table, identifier=segment.text("OBJECT_ID"), covariances_rtn=covariances)
