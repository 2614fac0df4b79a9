"""RINEX navigation files, versions 2 to 4: the GPS and GLONASS records. Other systems are passed over."""

import logging
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime

import numpy as np

from common.errors import InputError
from common.formats.rinex.header import VERSION_LINE, in_rinex_columns, is_squeezed
from common.formats.text import numbered_lines, quoted, refuse_excess
from common.gnss.names import GLONASS_BASE
from common.gnss.orbits import GnssOrbits
from common.gnss.records import GLONASS_RECORD, GPS_EPOCH_S, GPS_RECORD, WEEK_S, Records, utc_to_gps

MAX_RECORDS = 200_000
# The numbers of a GPS record in the file's order. A dash marks one that is not used.
GPS_FIELDS = (
    "clock_s", "clock_rate", "clock_acceleration",
    "-", "crs", "motion_change", "mean_anomaly",
    "cuc", "eccentricity", "cus", "root_a",
    "epoch_gps_s", "cic", "node", "cis",
    "inclination", "crc", "perigee", "node_rate",
    "inclination_rate", "-", "-", "-",
    "accuracy_m", "health", "group_delay_s",
)  # fmt: skip

_RECORD = re.compile(r"\n {0,2}[GRgr]? ?\d")
_EPOCH = re.compile(
    r" {0,2}([A-Za-z]?) ?(\d\d?) +(\d{4}|\d\d?)" + r" +(\d\d?)" * 4 + r" +(\d\d?(?:\.\d)?)", re.ASCII
)
# Fortran drops the letter from an exponent of three digits, and some writers from any.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[DE]([+-]?\d{1,3})|([+-]\d{2,3}))?", re.I | re.ASCII)
_WHOLE_NUMBER = re.compile(r"[+-]?\d?\.\d{12}[DE][+-]\d\d", re.I | re.ASCII)
_WIDTH = 19
# From this line of a GPS record on, writers leave out the last numbers.
_FIRST_SHORT_LINE = 5
_LINES = {"G": 7, "R": 4}

_log = logging.getLogger(__name__)

_Block = list[tuple[int, str]]


def parse_navigation(text: str, source: object = "input") -> GnssOrbits:
    """The records as they stand: `GnssOrbits.merge` screens them. A damaged record costs only itself."""
    rows: dict[str, list[list[float]]] = {"G": [], "R": []}
    errors: list[InputError] = []
    text = in_rinex_columns(text)
    if is_squeezed(text):
        text = "\n".join(_in_columns(text))
    refuse_excess(text, _RECORD, MAX_RECORDS, "records")
    for system, indent, block in _blocks(text):
        try:
            rows[system].append(_parse_record(block, indent, _LINES[system]))
        except InputError as error:
            errors.append(error)
    if not (rows["G"] or rows["R"]):
        raise errors[0] if errors else InputError("holds no GPS or GLONASS navigation record", line=1)
    if errors:
        _log.warning("%s, %s; left out %d damaged record(s).", source, errors[0], len(errors))
    return GnssOrbits(gps=_gps_records(rows["G"]), glonass=_glonass_records(rows["R"]))


def _in_columns(text: str) -> Iterator[str]:
    """Each line of squeezed text. One that lacks a number which others follow stays, to count as damaged."""
    indent, position = 3, 0
    for line in text.split("\n"):
        numbers = _WHOLE_NUMBER.findall(line[:200])
        if version := VERSION_LINE.match(line):
            indent = 3 if float(version[1]) < 3 else 4
        elif numbers:
            epoch = line[: line.index(numbers[0])].strip()
            position = 0 if epoch else position + 1
            is_whole = len(numbers) == 4 - bool(epoch) or position >= _FIRST_SHORT_LINE
            if is_whole and "".join(line.split()) == "".join([*epoch.split(), *numbers]):
                line = epoch.ljust(indent + _WIDTH * bool(epoch)) + "".join(f"{n:>{_WIDTH}}" for n in numbers)
        yield line


def _blocks(text: str) -> Iterator[tuple[str, int, _Block]]:
    """Each wanted record's system, the indent of its numbers, and its lines. Files may be joined."""
    in_header, wanted, indent, default_system = True, True, 3, "G"
    system, block = "", list[tuple[int, str]]()
    for number, line in numbered_lines(text):
        version = VERSION_LINE.match(line) if "/" in line else None
        epoch = None if in_header or version or line.startswith("   ") else _EPOCH.match(line)
        if version or epoch or not line.startswith("  "):
            if system in _LINES:
                yield system, indent, block
            system = ""
        if version:
            in_header, wanted, indent = True, True, 3 if float(version[1]) < 3 else 4
            default_system = {"N": "G", "G": "R"}.get(version[2].upper(), "")
        elif in_header:
            in_header = "END OF HEADER" not in line.upper()
        elif line.startswith(">"):
            wanted = line.split()[1:2] == ["EPH"] and line.split()[-1] in ("LNAV", "FDMA")
        elif epoch or not line.startswith("  "):
            letter = line[0].upper() if line[0].isalpha() else default_system
            system, block = letter if wanted else "", [(number, line)]
        elif system:
            block.append((number, line))
    if in_header:
        raise InputError("has no END OF HEADER; is it cut short?", line=text.rstrip().count("\n") + 1)
    if system in _LINES:
        yield system, indent, block


def _parse_record(block: _Block, indent: int, lines: int) -> list[float]:
    """The satellite, the calendar reading of its epoch, and the numbers of that many lines."""
    number, line = block[0]
    try:
        if not (epoch := _EPOCH.match(line)):
            raise ValueError
        satellite, year, month, day, hour, minute = map(int, epoch.groups()[1:7])
        year += 0 if year > 99 else 1900 if year >= 80 else 2000
        if not 1980 <= year <= 2100:
            raise ValueError
        reading_s = datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + float(epoch[8])
    except ValueError:
        raise InputError(f"{quoted(line)} does not begin with a satellite and a date", line=number) from None
    if not lines <= len(block) <= lines + 1:
        raise InputError(f"the record has {len(block)} lines; is the file cut short?", line=number)
    values = [satellite, reading_s]
    for position, (number, line) in enumerate(block[:lines]):
        if (len(line) - indent) % _WIDTH:
            raise InputError(f"{quoted(line)} is out of its columns or cut short", line=number)
        for start in range(indent + (0 if position else _WIDTH), indent + 4 * _WIDTH, _WIDTH):
            values.append(_parse_number(line[start : start + _WIDTH].strip(), number))
    return values


def _parse_number(cell: str, line: int) -> float:
    match = _NUMBER.fullmatch(cell or "0")
    if not match or not math.isfinite(value := float(f"{match[1]}e{match[2] or match[3] or 0}")):
        raise InputError(f"{quoted(cell)} is not a number", line=line)
    return value


def _gps_records(rows: list[list[float]]) -> Records:
    records, values = np.zeros(len(rows), GPS_RECORD), np.reshape(rows, (-1, 1 + 4 * _LINES["G"]))
    for column, name in enumerate(("satellite", "clock_epoch_gps_s", *GPS_FIELDS)):
        if name != "-":
            records[name] = values[:, column]
    # Writers differ on the week's number, but the orbit's epoch is always near the clock's.
    ahead_s = records["epoch_gps_s"] - (records["clock_epoch_gps_s"] - GPS_EPOCH_S)
    records["epoch_gps_s"] = records["clock_epoch_gps_s"] + (ahead_s + WEEK_S / 2) % WEEK_S - WEEK_S / 2
    return records


def _glonass_records(rows: list[list[float]]) -> Records:
    records, values = np.zeros(len(rows), GLONASS_RECORD), np.reshape(rows, (-1, 1 + 4 * _LINES["R"]))
    records["satellite"], records["epoch_gps_s"] = GLONASS_BASE + values[:, 0], utc_to_gps(values[:, 1])
    records["clock_s"], records["clock_rate"] = values[:, 2], values[:, 3]
    axes = values[:, 5:].reshape(-1, 3, 4)
    records["state_itrf"], records["push_km_s2"] = np.hstack([axes[..., 0], axes[..., 1]]), axes[..., 2]
    # Some receivers write a negative channel as an unsigned byte.
    records["health"], records["channel"] = axes[:, 0, 3], (axes[:, 1, 3] + 128) % 256 - 128
    return records
