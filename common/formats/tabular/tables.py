"""A table's columns as labels, numbers and times."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.formats.tabular.dates import parse_times
from common.formats.tabular.headings import Heading
from common.formats.tabular.numbers import (
    SPREADSHEET_ADVICE,
    find_decimal_mark,
    is_missing,
    parse_number,
    reads_either_way,
)
from common.formats.tabular.rows import unguard_formula
from common.formats.text import one_line, quoted

_SPREADSHEET_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+\d\d", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00)?$")
_BARE_CLOCK = re.compile(r"[T ]\d\d?:\d\d(:\d\d([.,]\d{1,12})?)?( ?[AP]M)?$", re.IGNORECASE)
_STATED_ZONE = re.compile(
    r"\b(?:time ?zone|times? (?:are|is|in)|часовой пояс|время)(?: in)?[ \t:=,;(\"]{1,5}"
    r"((?:UTC|GMT) ?[+-]\d\d?(?::?\d\d)?|[+-]\d\d:\d\d|MSK|МСК|local|местное|(?-i:[A-Z][a-z]+/[A-Z]\w+))\b",
    re.IGNORECASE,
)
_RESPELLED_WHOLE = re.compile(r"(\d+|\d{1,3}(?: \d{3})+)(?:[.,]00?)?")


@dataclass(frozen=True)
class Table:
    """The recognised columns as text. Errors name the line; wrap the reading in `located` for the file."""

    headings: dict[str, Heading]
    cells: dict[str, list[str]]
    lines: list[int]
    separator: str
    title: str
    header_line: int

    def __contains__(self, column: str) -> bool:
        """Whether the column is there and holds anything."""
        return not all(map(is_missing, self.cells.get(column, ())))

    def unit(self, column: str) -> str:
        return self.headings[column].unit

    def factor(self, column: str, by_unit: Mapping[str, float]) -> float:
        """The entry for the column's unit, which must have one."""
        if self.unit(column) not in by_unit:
            cause = f"the unit of column {quoted(self.headings[column].text)} is not one of"
            raise InputError(f"{cause} {', '.join(filter(None, by_unit))}", line=self.header_line)
        return by_unit[self.unit(column)]

    def texts(self, column: str) -> list[str]:
        """Labels, each on one line, and empty where the column is absent."""
        cells = self.cells.get(column, [""] * len(self.lines))
        cleaned = {cell: _label(cell) for cell in set(cells)}
        return [cleaned[cell] for cell in cells]

    def numbers(self, column: str, powers_of_ten: Mapping[str, int] | None = None) -> Floats:
        """NaN where a value is missing. `powers_of_ten` lists the units allowed, and scales by them."""
        power = int(self.factor(column, {"": 0, **powers_of_ten})) if powers_of_ten else 0
        mark = self._decimal_mark(column)
        values = np.full(len(self.lines), np.nan)
        for index, cell in enumerate(self.cells[column]):
            try:
                values[index] = parse_number(cell, column, power, mark)
            except InputError as error:
                if not is_missing(cell):
                    raise InputError(error.cause, line=self.lines[index]) from None
        return values

    def has_lost_digits(self, column: str) -> bool:
        """Whether every number is like `1.45883E+08`, as a spreadsheet shows and then saves long ones."""
        return all(map(_SPREADSHEET_ROUNDED.fullmatch, self.cells[column]))

    def times_utc_s(self, column: str = "time") -> Floats:
        """The day may stand apart in the column `date`, which may also hold the whole time."""
        column = column if column in self.cells else "date"
        if column not in self.cells:
            raise InputError("has no column of time", line=self.header_line)
        cells, heading = self.cells[column], self.headings[column]
        if column != "date" and "date" in self.cells and re.match(r"\d\d?:", cells[0]):
            days = (_MIDNIGHT.sub("", day) for day in self.cells["date"])
            cells = [f"{day} {clock}" for day, clock in zip(days, cells, strict=True)]
        if self.has_lost_digits(column):
            raise InputError(f"the times have lost their digits, {SPREADSHEET_ADVICE}", line=self.lines[0])
        named = re.match(r"mjd|jd|unix|excel|tai|gps", heading.spelling)
        unit = named[0] if named and heading.unit in ("", "utc", "s", "d") else heading.unit
        is_settled = unit not in ("", "iso") or "utc" in heading.spelling
        return parse_times(cells if is_settled else self._with_zones(cells), self.lines, unit)

    def _with_zones(self, cells: list[str]) -> list[str]:
        """Clock times that have no zone take that of a column, or the one that the title states."""
        stated = _STATED_ZONE.search(self.title[:10_000])
        if "zone" not in self and stated is None:
            return cells
        zones = self.cells["zone"] if "zone" in self or stated is None else [stated[1]] * len(cells)
        return [
            f"{cell} {'+' if zone[:1].isdigit() else ''}{zone}" if _BARE_CLOCK.search(cell) else cell
            for cell, zone in zip(cells, zones, strict=True)
        ]

    def _decimal_mark(self, column: str) -> str | None:
        """The column's own cells settle `1,234`. Otherwise its mark must be the table's decimal one."""
        cells = self.cells[column]
        doubtful = next((index for index, cell in enumerate(cells) if reads_either_way(cell)), None)
        if doubtful is None:
            return None
        if own_mark := find_decimal_mark(cells):
            return own_mark
        mark = cells[doubtful][-4]
        unshown = mark if self.separator == ";" else "."
        if mark != (find_decimal_mark(chain(*self.cells.values())) or unshown):
            cause = f"the {mark!r} in {column} {quoted(cells[doubtful])} could mark decimals or thousands"
            raise InputError(f"{cause}; write the number without grouping", line=self.lines[doubtful])
        return mark


def _label(cell: str) -> str:
    """A spreadsheet may have written station 4171 as `4171.0` or `4 171`."""
    whole = _RESPELLED_WHOLE.fullmatch(cell)
    return whole[1].replace(" ", "") if whole else one_line(unguard_formula(cell))
