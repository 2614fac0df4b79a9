"""RINEX observations, versions 2 to 4, plain or Hatanaka: the GPS and GLONASS pseudoranges."""

import logging
import math
import re
from array import array
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from common.errors import InputError
from common.formats.rinex.compact import expand, is_compact
from common.formats.rinex.header import Column, Header, in_rinex_columns, is_squeezed, rinex_kind
from common.formats.text import located, one_line, quoted, read_text, unrecognised
from common.gnss.names import GLONASS_BASE, number_of
from common.gnss.states import SPEED_OF_LIGHT_M_S
from common.observations.pseudoranges import LIMITS, MAX_RANGES, Pseudoranges
from common.timescales import scale_to_utc

_DATE = r" ([ \d]\d) ([ \d]\d) ([ \d]\d) ([ \d]\d) ([ \d]?\d\.\d+) +([0-6]) *(\d+)"
_EPOCH_2 = re.compile(r" ([ \d]\d)" + _DATE, re.ASCII)
_EPOCH_3 = re.compile(r"> *(\d{4})" + _DATE, re.ASCII)
_ANY_EPOCH = re.compile(r"\n(?:> *\d{4}| [ \d]\d)" + _DATE, re.ASCII)
_UNDATED_EVENT = re.compile(r"(> +| {28})[2-5] *\d+ *$", re.ASCII)
_LABEL = re.compile(r"[#A-Za-z][ A-Za-z]")
_FIELD, _NUMBER, _FIELDS_A_LINE, _NAMES_A_LINE = 16, 14, 5, 12

_log = logging.getLogger(__name__)
_number_of = lru_cache(maxsize=1024)(number_of)


def read_pseudoranges(paths: Sequence[Path]) -> list[tuple[str, Pseudoranges]]:
    """Each receiver's marker name and all its pseudoranges. Files may overlap and come in any order."""
    found: dict[str, list[tuple[str, Pseudoranges]]] = {}
    for path in paths:
        with located(path):
            marker, ranges = parse_observations(read_text(path), path)
        found.setdefault(marker.casefold(), []).append((marker, ranges))
    return [(each[0][0], Pseudoranges.join([ranges for _, ranges in each])) for each in found.values()]


def is_rinex_observations(text: str) -> bool:
    return rinex_kind(text) == "O"


def parse_observations(text: str, source: object = "input") -> tuple[str, Pseudoranges]:
    """The marker's name and the pseudoranges. A damaged epoch costs only itself."""
    if (kind := rinex_kind(text)) is None:
        raise unrecognised(text, "a RINEX observation file")
    if kind != "O":
        raise InputError(f"is a RINEX file of type {kind}, not observations; orbits go after --gps", line=1)
    if is_squeezed(text):
        cause = "is RINEX whose runs of blanks were squeezed, as mail and web pages do"
        raise InputError(
            f"{cause}. Only columns tell which values are missing, so get the file itself", line=1
        )
    text = in_rinex_columns(text)
    if is_compact(text):
        text = expand(text, source)
    _check_count(text)
    header, rows = Header(), array("d")
    errors: list[InputError] = []
    for number, lines in _epochs(text, header):
        try:
            rows.extend(_parse_epoch(lines, number, header))
        except InputError as error:
            errors.append(InputError(error.cause, line=error.line or number))
    if not rows:
        lacking = "pseudorange" if header.bands else "pseudorange among its types of observation"
        raise errors[0] if errors else InputError(f"holds no GPS or GLONASS {lacking}", line=1)
    if errors:
        _log.warning("%s, %s; left out %d damaged epoch(s).", source, errors[0], len(errors))
    return one_line(header.marker), Pseudoranges.from_columns(list(np.array(rows).reshape(-1, len(LIMITS)).T))


def _check_count(text: str) -> None:
    """By what the epochs announce, which is far quicker than reading them."""
    count = 0
    for epoch in _ANY_EPOCH.finditer(text):
        # The field has three columns, and a damaged one must cost only its epoch.
        count += int(epoch[epoch.re.groups][:3])
        if count > MAX_RANGES:
            raise InputError(
                f"has more than the limit of {MAX_RANGES:,} pseudoranges; thin it",
                line=text.count("\n", 0, epoch.end()) + 1,
            )


def _epochs(text: str, header: Header) -> Iterator[tuple[int, list[str]]]:
    """Each epoch's first line number and its lines. Header lines, wherever they stand, go to the header."""
    lines: list[str] = []
    first, in_header = 0, True
    for number, line in enumerate(text.removesuffix("\n").split("\n"), 1):
        # Nearly every line is a record, which shows by its first number's point.
        if lines and "." in line[10:14:3] and line[60:61] < "A":
            lines.append(line)
            continue
        is_label = bool(_LABEL.match(line, 60))
        begins = line.startswith(">") if header.version > 2 else _EPOCH_2.match(line)
        if is_label and line[60:67].upper() == "COMMENT":
            continue
        if lines and (is_label or begins or _UNDATED_EVENT.match(line)):
            yield first, lines
            lines = []
        if is_label:
            with located(line=number):
                header.read(line)
            in_header = in_header and "END OF HEADER" not in line.upper()
        elif begins and not _UNDATED_EVENT.match(line):
            first, lines, in_header = number, [line], False
        elif lines:
            lines.append(line)
    if lines:
        yield first, lines
    if in_header:
        raise InputError("ends within its header", line=text.count("\n"))


def _parse_epoch(lines: list[str], first: int, header: Header) -> list[float]:
    epoch = (_EPOCH_3 if header.version > 2 else _EPOCH_2).match(lines[0])
    if epoch is None:
        raise InputError(f"{quoted(lines[0])} is not an epoch")
    # The other flags mark events and cycle slips, whose records are not ranges.
    if epoch[7] not in "01":
        return []
    time_utc_s, values = _time_utc_s(epoch, header), []
    if header.version > 2:
        records = [(at, line[:3], line[3:]) for at, line in enumerate(lines[1:], 1) if line.strip()]
        if len(records) > int(epoch[8]):
            raise InputError(f"an epoch of {epoch[8]} satellites has {len(records)} records")
    else:
        records = _records_2(lines, int(epoch[8]), len(header.types.get("G", ())))
    for at, name, record in records:
        if satellite := _number_of(name):
            try:
                values += _parse_record(time_utc_s, satellite, record, header)
            except InputError as error:
                raise InputError(error.cause, line=first + at) from None
    return values


def _time_utc_s(epoch: re.Match[str], header: Header) -> float:
    year, month, day, hour, minute = map(int, epoch.groups()[:5])
    year += 0 if year > 99 else 1900 if year >= 80 else 2000
    scale, behind_s = header.time_system
    try:
        minute_s = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp()
    except ValueError:
        minute_s = math.nan
    if not LIMITS["time_utc_s"][0] < minute_s < LIMITS["time_utc_s"][1] - 100 or float(epoch[6]) >= 61:
        raise InputError(f"{quoted(epoch.string[: epoch.end(6)])} is not a time from 1980 to 2099")
    return float(scale_to_utc(minute_s + float(epoch[6]) + behind_s, scale))


def _records_2(lines: list[str], count: int, type_count: int) -> list[tuple[int, str, str]]:
    """Version 2 lists the satellites first, and folds each one's record. A record's line may be blank."""
    head, fold = max(math.ceil(count / _NAMES_A_LINE), 1), max(math.ceil(type_count / _FIELDS_A_LINE), 1)
    needed = head + count * fold
    if any(line.strip() for line in lines[needed:]):
        lines = [line for line in lines if line.strip()]
    # The last line of a file may have been trimmed away for being blank.
    if len(lines) < needed - fold + 1 or any(line.strip() for line in lines[needed:]):
        raise InputError(f"an epoch of {count} satellites needs {needed} lines, and has {len(lines)}")
    names = "".join(line[32:68].ljust(36) for line in lines[:head])
    padded = "".join([line[:80].ljust(80) for line in lines])
    return [
        (at, names[3 * index : 3 * index + 3], padded[80 * at : 80 * (at + fold)])
        for index, at in enumerate(range(head, needed, fold))
    ]


def _parse_record(time_utc_s: float, satellite: int, record: str, header: Header) -> list[float]:
    """The row of the two highest bands that were measured, or nothing."""
    is_glonass = satellite > GLONASS_BASE
    found, rate_m_s = [], 0.0
    for band in header.bands.get("R" if is_glonass else "G", ()):
        if range_m := _first_value(record, band.ranges):
            # An unknown channel leaves the ratio of the bands right, but not the Doppler shift's scale.
            frequency_hz = band.carrier_hz + band.channel_step_hz * header.channels.get(satellite, 0)
            found += [frequency_hz, range_m]
            if band.dopplers and not rate_m_s and (not is_glonass or satellite in header.channels):
                rate_m_s = -SPEED_OF_LIGHT_M_S * _first_value(record, band.dopplers) / frequency_hz
    rate_m_s = rate_m_s if abs(rate_m_s) < LIMITS["rate_m_s"][1] else 0.0
    return [time_utc_s, satellite, *[*found, 0.0, 0.0][:4], rate_m_s] if found else []


def _first_value(record: str, columns: list[Column]) -> float:
    for place, factor in columns:
        if field := record[_FIELD * place : _FIELD * place + _NUMBER].rstrip():
            try:
                # A number that stops short of its field was cut off or has slipped.
                value = float(field) if len(field) == _NUMBER or not float(field) else math.nan
            except ValueError:
                value = math.nan
            if not abs(value) < LIMITS["range_m"][1]:
                raise InputError(f"{quoted(field)} is not a number that fills its 14 columns")
            if value:
                return value / factor
    return 0.0
