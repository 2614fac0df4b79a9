"""CelesTrak's space-weather files, `SW-All` and `SW-Last5Years`, as CSV or in fixed columns."""

import re
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from common.arrays import Floats, Ints
from common.constants import DAY_S
from common.errors import InputError
from common.formats.tabular.dates import parse_times
from common.formats.tabular.headings import Vocabulary
from common.formats.tabular.numbers import parse_number
from common.formats.tabular.sniffing import find_table
from common.formats.tabular.tables import Table
from common.formats.text import located, numbered_lines, quoted, read_text, unrecognised
from common.timescales import parse_time

AP_A_DAY = 8

_MAX_BYTES = 30_000_000
_AP_COLUMNS = [f"ap{slot}" for slot in range(1, AP_A_DAY + 1)]
_VOCABULARY = Vocabulary(
    {"date": "date дата", "flux": "f107obs", "kind": "f107datatype"} | {name: name for name in _AP_COLUMNS}
)
_SECTION = re.compile(r"^[ \t]*BEGIN (OBSERVED|DAILY_PREDICTED|MONTHLY_PREDICTED)\b", re.MULTILINE)
_FIRST_DAY, _LAST_DAY = -14_000, 60_000


class Standing(IntEnum):
    """How well a day is known. The higher replaces the lower."""

    MONTHLY_PREDICTED = 0
    DAILY_PREDICTED = 1
    OBSERVED = 2


_CSV_STANDINGS = {
    "OBS": Standing.OBSERVED,
    "INT": Standing.OBSERVED,
    "PRD": Standing.DAILY_PREDICTED,
    "PRM": Standing.MONTHLY_PREDICTED,
}


@dataclass(frozen=True, eq=False)
class SpaceWeather:
    """One row a day, in order. A monthly forecast has only the first of each month, and NaN for ap."""

    day: Ints
    """Days since 1970."""
    standing: Ints
    f107: Floats
    """The 10.7 cm flux as observed on Earth, not adjusted to 1 au, in solar flux units."""
    ap: Floats
    """Eight values a day."""


# A squeezed row's widths, by its count of fields. Forecasts lack the flux's flag, and monthly ones more.
_DAILY_WIDTHS = (4, 3, 3, 5, 3, *[3] * 8, 4, *[4] * 8, 4, 4, 2, 4, 6)
_WIDTHS = {
    33: (*_DAILY_WIDTHS, 2, *[6] * 5),
    32: (*_DAILY_WIDTHS, 8, *[6] * 4),
    12: (4, 3, 3, 5, 3, 74, 6, 8, *[6] * 4),
}

_Columns = tuple[list[int], Floats, list[Standing], Floats, Floats]


def read_space_weather(path: Path) -> SpaceWeather:
    text = read_text(path, _MAX_BYTES)
    with located(path):
        if _SECTION.search(text):
            return _checked(*_fixed_columns(text))
        table = find_table(text, _VOCABULARY, least_columns=4)
        if table is None:
            raise unrecognised(text, "a CelesTrak space-weather file such as SW-Last5Years.csv")
        return _checked(*_csv_columns(table))


def _csv_columns(table: Table) -> _Columns:
    names = {"date": "DATE", "flux": "F10.7_OBS", "kind": "F10.7_DATA_TYPE"}
    for column in (*names, *_AP_COLUMNS):
        if column not in table.headings:
            raise InputError(f"has no column {names.get(column, column.upper())}", line=table.header_line)
    standings = []
    for line, kind in zip(table.lines, table.texts("kind"), strict=True):
        if kind.upper() not in _CSV_STANDINGS:
            raise InputError(f"data type {quoted(kind)} is not one of {', '.join(_CSV_STANDINGS)}", line=line)
        standings.append(_CSV_STANDINGS[kind.upper()])
    dates = [cell if ":" in cell or cell.isdecimal() else f"{cell} 00:00" for cell in table.cells["date"]]
    ap = np.column_stack([table.numbers(column) for column in _AP_COLUMNS])
    return table.lines, parse_times(dates, table.lines), standings, table.numbers("flux"), ap


def _fixed_columns(text: str) -> _Columns:
    """Rows are FORMAT(I4,I3,I3,I5,I3,8I3,I4,8I4,I4,F4.1,I2,I4,F6.1,I2,5F6.1)."""
    lines, standings, rows = [], [], []
    standing = None
    for number, line in numbered_lines(text):
        if section := _SECTION.match(line):
            standing = Standing[section[1]]
        elif line.lstrip().startswith("END"):
            standing = None
        elif standing is not None and not line.startswith("#"):
            with located(line=number):
                rows.append(_fixed_row(line[:1000].expandtabs().lstrip(), standing))
            lines.append(number)
            standings.append(standing)
    if standing is not None:
        raise InputError(f"is cut short: it has no END {standing.name}", line=number)
    if not rows:
        raise InputError("holds no days")
    values = np.array(rows)
    return lines, values[:, 0], standings, values[:, 1], values[:, 2:]


def _fixed_row(line: str, standing: Standing) -> list[float]:
    if "  " not in line and len(cells := line.split()) in _WIDTHS:
        line = "".join(map(str.rjust, cells, _WIDTHS[len(cells)]))
    if len(line) != 130:
        raise InputError(f"has a row of {len(line)} columns, where the format has 130")
    ap = [np.nan] * AP_A_DAY
    if standing != Standing.MONTHLY_PREDICTED:
        ap = [parse_number(line[start : start + 4].strip(), "ap") for start in range(46, 78, 4)]
    date = "-".join(part.zfill(2) for part in line[:10].split())
    return [parse_time(date), parse_number(line[112:118].strip(), "F10.7"), *ap]


def _checked(
    lines: list[int], time_utc_s: Floats, standings: list[Standing], f107: Floats, ap: Floats
) -> SpaceWeather:
    day, standing = np.floor(time_utc_s / DAY_S).astype(np.int64), np.array(standings, np.int64)
    ap_is_good = ((ap >= 0) & (ap <= 400)).all(axis=1) | (standing == Standing.MONTHLY_PREDICTED)
    for is_good, cause in (
        ((day > _FIRST_DAY) & (day < _LAST_DAY), "the date is before 1932 or after 2133"),
        ((f107 > 40) & (f107 < 2000), "F10.7 is missing, or not between 40 and 2000"),
        (ap_is_good, "an ap index is missing, or not between 0 and 400"),
    ):
        if not is_good.all():
            raise InputError(cause, line=lines[int(np.argmin(is_good))])
    return merge_days(SpaceWeather(day, standing, f107, ap))


def merge_days(*tables: SpaceWeather) -> SpaceWeather:
    """Each day once, from its best-known row. Of equals the later table's wins."""
    day = np.concatenate([table.day for table in tables])
    standing = np.concatenate([table.standing for table in tables])
    order = np.lexsort((standing, day))
    kept = order[np.append(np.diff(day[order]) > 0, True)]
    f107 = np.concatenate([table.f107 for table in tables])
    ap = np.concatenate([table.ap for table in tables])
    return SpaceWeather(day[kept], standing[kept], f107[kept], ap[kept])
