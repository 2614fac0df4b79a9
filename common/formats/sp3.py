"""SP3 precise orbits, versions a to d: positions, velocities and clocks of any number of satellites."""

import logging
import re
from calendar import monthrange
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from common.arrays import Floats, norm
from common.ephemeris import Ephemeris
from common.errors import InputError
from common.formats.ephemeris_rows import (
    MAX_STATES,
    check_positions,
    in_time_order,
    parse_rows,
    readings_to_utc,
    states_to_itrf,
)
from common.formats.pasted import unsqueezed
from common.formats.tabular.numbers import parse_number
from common.formats.text import line_at, located, numbered_lines, quoted, refuse_excess

_FIRST_LINE = re.compile(r"^[ \t]*#[a-d][PV ] ?\d{4}\s", re.IGNORECASE | re.MULTILINE)
# The count of epochs and the frame, with the kind of data between them.
_SQUEEZED_HEADER = (
    re.compile(r"#.. ?\d{4}(?: \d\d?){4} [\d.,]+ (\d{1,7}) \S{1,5} (\S{1,5})(?: .*)?"),
    " " * 32 + "{:>7}       {}",
)
_RECORD = re.compile(r"[PV]([A-Z ])([ \d]\d)(?=[\s-])", re.IGNORECASE | re.ASCII)
_POSITION = re.compile(r"\n[ \t]*+[Pp]")
_PASSED_OVER = ("#", "+", "%", "/*", "EP", "EV", "EOF")
_NAMES = ("x", "y", "z", "clock")
_NO_CLOCK = "999999.999999"
_CLOCK_EVENT_COLUMN, _MANOEUVRE_COLUMN = 74, 78
# Seconds behind GPS time. Versions a and b have only filler in the field, and are in GPS time.
_GPS_LIKE = {"GAL": 0.0, "QZS": 0.0, "IRN": 0.0, "BDT": 14.0, "CCC": 0.0, "": 0.0}
# The standard's dm/s, then what some producers write instead.
_VELOCITY_UNITS_KM_S = (1e-4, 1e-3, 1.0)

_log = logging.getLogger(__name__)


@dataclass
class _Records:
    """One satellite's lines of one kind."""

    epochs: list[int] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)

    def values(self) -> Floats:
        cells = [_cells(text, line) for text, line in zip(self.texts, self.lines, strict=True)]
        return parse_rows(cells, self.lines, _NAMES)

    def flagged(self, column: int, letter: str) -> list[bool]:
        return [text[column : column + 1] == letter or _has_moved_flag(text, letter) for text in self.texts]


def is_sp3(text: str) -> bool:
    return _FIRST_LINE.search(text[:2000]) is not None


def parse_sp3(text: str, source: object = "input") -> list[Ephemeris]:
    """One table a satellite. Positions marked as absent are left out."""
    first = _FIRST_LINE.search(text)
    if first is None:
        raise InputError("has no SP3 header", line=1)
    refuse_excess(text, _POSITION, MAX_STATES, "states")
    header_line = line_at(text, first.start())
    header = text[first.start() : first.start() + 100].lstrip().partition("\n")[0].expandtabs()
    if header[22:23] != ".":
        header = unsqueezed(header, *_SQUEEZED_HEADER) or header
    readings_s: list[float] = []
    records: dict[str, dict[str, _Records]] = {"P": defaultdict(_Records), "V": defaultdict(_Records)}
    time_system, system_line = "", 0
    for number, line in numbered_lines(text):
        line = line.lstrip()
        if number <= header_line:
            continue
        if (record := _RECORD.match(line)) and readings_s:
            name = (record[1].strip().upper() or "G") + record[2].replace(" ", "0")
            found = records[line[0].upper()][name]
            found.epochs.append(len(readings_s) - 1)
            found.lines.append(number)
            found.texts.append(line[:200].replace(",", ".").expandtabs())
        elif line[0] == "*":
            readings_s.append(_parse_epoch(line, number))
        elif line.startswith(("%c", "%C")):
            named = "".join(line.split()[3:4]).upper()
            if not system_line:
                time_system, system_line = named, number
            elif named not in ("CCC", time_system) and _GPS_LIKE.get(named, 1) != _GPS_LIKE.get(time_system):
                raise InputError("joins files in different time systems; give them one by one", line=number)
        elif not line.upper().startswith(_PASSED_OVER):
            raise InputError(f"{quoted(line)} is not an SP3 record", line=number)
    if not records["P"]:
        raise InputError("holds no positions", line=header_line)
    if (promised := header[32:39].strip()).isdecimal() and len(readings_s) < int(promised):
        _log.warning("%s: has %d of its %s epochs; is it cut short?", source, len(readings_s), promised)
    with located(line=system_line):
        time_utc_s = readings_to_utc(
            np.array(readings_s) + _GPS_LIKE.get(time_system, 0.0),
            "GPS" if time_system in _GPS_LIKE else time_system,
        )
    frame = header[46:51].strip()
    tables = (
        _table(name, time_utc_s, frame, positions, records["V"][name])
        for name, positions in records["P"].items()
    )
    return list(filter(len, tables))


def _table(name: str, epochs_utc_s: Floats, frame: str, positions: _Records, rates: _Records) -> Ephemeris:
    values, time_utc_s = positions.values(), epochs_utc_s[positions.epochs]
    given = values[:, :3].any(axis=1) & (np.abs(values[:, :3]) < 999_999).all(axis=1) & ~np.isnan(time_utc_s)
    time_utc_s, position_km = time_utc_s[given], values[given, :3]
    check_positions(position_km, np.array(positions.lines)[given].tolist())
    velocity = np.full((len(epochs_utc_s), 3), np.nan)
    velocity[rates.epochs] = rates.values()[:, :3]
    velocity_km_s = _in_km_s(velocity[positions.epochs][given], time_utc_s, position_km)
    # A clock that has just jumped must not be interpolated from the row before.
    no_clock = (np.abs(values[:, 3]) >= 999_999) | positions.flagged(_CLOCK_EVENT_COLUMN, "E")
    return in_time_order(
        name,
        time_utc_s,
        states_to_itrf(frame, time_utc_s, np.hstack([position_km, velocity_km_s])),
        np.where(no_clock, np.nan, values[:, 3] * 1e-6)[given],
        np.array(positions.flagged(_MANOEUVRE_COLUMN, "M"))[given],
    )


def _has_moved_flag(record: str, letter: str) -> bool:
    """In a record that was squeezed, the flags are still the letters at its end."""
    return record[-1] in "EPM" and "  " not in record and letter in record[len(record.rstrip("EPM ")) :]


def _in_km_s(velocity: Floats, time_utc_s: Floats, position_km: Floats) -> Floats:
    """The unit is the one that agrees with the positions. Velocities that agree in none are dropped."""
    given = np.any(velocity, axis=1, keepdims=True) & (np.abs(velocity) < 999_999)
    velocity = np.where(given, velocity, np.nan)
    travelled = (norm(velocity[1:]) + norm(velocity[:-1])) / 2 * np.diff(time_utc_s)
    known = travelled > 0
    if not known.any():
        return velocity * _VELOCITY_UNITS_KM_S[0]
    ratio = np.median(norm(np.diff(position_km, axis=0))[known] / travelled[known])
    # Between rows far apart, the chord is well short of the way travelled.
    return velocity * next((unit for unit in _VELOCITY_UNITS_KM_S if 0.2 < ratio / unit < 1.3), np.nan)


def _cells(record: str, line: int) -> list[str]:
    """By column where the columns hold, since wide numbers run together. Otherwise by blanks."""
    is_squeezed = "  " not in record and [cell.count(".") for cell in record[4:].split()[:4]] == [1] * 4
    if not is_squeezed and len(record) >= 46 and record[11] == record[25] == record[39] == ".":
        clock = record[46:60] if len(record) >= 60 else ""
        return [record[4:18], record[18:32], record[32:46], clock.strip() or _NO_CLOCK]
    cells = record[4:].split()
    if len(cells) < 4:
        raise InputError(f"{quoted(record)} lacks x, y, z or the clock; is the file cut short?", line=line)
    return cells[:4]


def _parse_epoch(record: str, line: int) -> float:
    """The fields are durations from the month's start, since ILRS centres write minute 60, hour 24, day 0."""
    try:
        *calendar, second = record[1:].split()[:6]
        year, month, day, hour, minute = map(int, calendar)
        seconds = parse_number(second, "second")
        is_clock = 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= seconds < 61
        if is_clock and 1957 <= year <= 2100 and 0 <= day <= monthrange(year, month)[1] + 1:
            minutes = ((day - 1) * 24 + hour) * 60 + minute
            return datetime(year, month, 1, tzinfo=UTC).timestamp() + 60 * minutes + seconds
    except (ValueError, OverflowError, InputError):
        pass
    raise InputError(f"{quoted(record)} is not an epoch like '*  2019 12  4  0  0  0.00000000'", line=line)
