"""Tables in text: finding the separator and the header, and reading columns of numbers and times."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.formats.tabular.dates import parse_times
from common.formats.tabular.headings import Heading, Vocabulary, known_unit
from common.formats.tabular.numbers import (
    SPREADSHEET_ADVICE,
    find_decimal_mark,
    is_missing,
    parse_number,
    plain_number,
    reads_either_way,
)
from common.formats.tabular.rows import split_row, split_rows, unguard_formula, unwrap_rows
from common.formats.text import ROW, numbered_lines, one_line, quoted, refuse_excess

MAX_ROWS = 2_000_000
MAX_COLUMNS = 200
MAX_TITLE_ROWS = 200
SEPARATORS = (";", "\t", ",", "|", " ")

_NUMBER_AND_UNIT = re.compile(
    r"([-+\d][\d .,]{0,30}) ?([kmg]?hz|k?m(?:/s)?|ft|db(?:-?hz)?|m?s|deg|rad|arcsec"
    r"|[кмг]?гц|к?м(?:/с)?|с|дб)",
    re.IGNORECASE,
)
_SPREADSHEET_ROUNDED = re.compile(r"\d([.,]\d{1,5})?E\+\d\d", re.IGNORECASE)
_RESPELLED_WHOLE = re.compile(r"(\d+|\d{1,3}(?: \d{3})+)(?:[.,]00?)?")
# Between blanks a date and its clock time are one cell, so their headings must be one too.
_LETTER = re.compile(r"[^\W\d]")
_DATE_BEFORE_TIME = re.compile(r"\b(date|дата)\s{1,40}(?=time|время)", re.IGNORECASE)

_Lines = list[tuple[int, str]]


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
            cells = [f"{date} {clock}" for date, clock in zip(self.cells["date"], cells, strict=True)]
        if self.has_lost_digits(column):
            raise InputError(f"the times have lost their digits, {SPREADSHEET_ADVICE}", line=self.lines[0])
        named = re.match(r"mjd|jd|unix|excel|tai|gps", heading.spelling)
        unit = named[0] if named and heading.unit in ("", "utc", "s", "d") else heading.unit
        return parse_times(cells, self.lines, unit)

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


def find_table(
    text: str, vocabulary: Vocabulary, least_columns: int = 2, separators: Sequence[str] = SEPARATORS
) -> Table | None:
    """The table under the row that names the most columns, or None if no row names enough."""
    text = unwrap_rows(text)
    top = list(islice(numbered_lines(text), MAX_TITLE_ROWS))
    # Of equals, a real separator beats blanks, which also split sentences, and then the first row wins.
    candidates = [
        (_count_columns(top, position, separator, vocabulary), separator != " ", -position, separator)
        for position, (_, line) in enumerate(top)
        if _LETTER.search(line)
        for separator in separators
    ]
    count, _, rank, separator = max(
        candidates, key=lambda candidate: candidate[:3], default=(0, False, 0, "")
    )
    if count < least_columns:
        return None
    top = top[: 1 - rank]
    refuse_excess(text, ROW, MAX_ROWS, "rows")
    header = named = _split_header(top[-1][1], separator)
    rows = split_rows(islice(numbered_lines(text), len(top), None), separator)
    first = list(islice(rows, 1))
    if first and _is_unit_row(first[0][1]):
        units = first.pop()[1] + [""] * len(header)
        named = [f"{name} ({unit})" if unit else name for name, unit in zip(header, units, strict=False)]
    body = (row for row in chain(first, rows) if row[1] != header)
    return _collect(body, _choose_columns(named, vocabulary, top[-1][0]), len(header), separator, top)


def find_bare_table(text: str, columns: Sequence[str], is_row: Callable[[list[str]], bool]) -> Table | None:
    """A table with fixed columns and no header. It begins at the first row that `is_row` accepts."""
    text = unwrap_rows(text)
    top = list(islice(numbered_lines(text), MAX_TITLE_ROWS))
    for position, (_, line) in enumerate(top):
        for separator in (";", "|", " ", "\t", ","):
            cells = split_row(line, separator)
            if cells and not line.lstrip().startswith("#") and is_row(cells):
                # A line of numbers just above is a damaged row, not a title.
                while position and _is_mostly_numbers(top[position - 1][1], separator):
                    position -= 1
                refuse_excess(text, ROW, MAX_ROWS, "rows")
                names = columns[: len(cells)]
                places = {index: Heading(name, name, name, 0, "") for index, name in enumerate(names)}
                rows = split_rows(islice(numbered_lines(text), position, None), separator)
                return _collect(rows, places, len(cells), separator, top[: position + 1])
    return None


def _label(cell: str) -> str:
    """A spreadsheet may have written station 4171 as `4171.0` or `4 171`."""
    whole = _RESPELLED_WHOLE.fullmatch(cell)
    return whole[1].replace(" ", "") if whole else one_line(unguard_formula(cell))


def _split_header(line: str, separator: str) -> list[str]:
    line = line.lstrip("#% ")
    return split_row(_DATE_BEFORE_TIME.sub("", line) if separator == " " else line, separator)


def _count_columns(top: _Lines, position: int, separator: str, vocabulary: Vocabulary) -> int:
    line = top[position][1]
    cells = _split_header(line, separator)
    # Titles such as `Station,4171,Date,2020-04-13` hold values, which a header never does.
    if not 2 <= len(cells) <= MAX_COLUMNS or any(re.match(r"\d\d", cell) for cell in cells):
        return 0
    count = len({heading.column for heading in map(vocabulary.recognise, cells) if heading})
    if count > 1 and (line.startswith("#") or (separator == " " and count < len(cells))):
        # A sentence can hold the same words as a header, but it does not fit the rows below.
        below = islice((row for _, row in top[position + 1 :] if not row.startswith("#")), 5)
        widths = [len(split_row(row, separator)) for row in below]
        fitting = sum(width == len(cells) or (separator != " " and width > 1) for width in widths)
        return count if widths and 2 * fitting >= len(widths) else 0
    return count


def _is_mostly_numbers(line: str, separator: str) -> bool:
    cells = split_row(line, separator)
    return not line.startswith("#") and sum(map(bool, map(plain_number, cells))) > len(cells) / 2


def _is_unit_row(cells: list[str]) -> bool:
    return any(map(known_unit, cells)) and not any(plain_number(cell) for cell in cells)


def _choose_columns(header: list[str], vocabulary: Vocabulary, line: int) -> dict[int, Heading]:
    chosen: dict[str, tuple[int, Heading]] = {}
    recognised = [
        (index, found) for index, cell in enumerate(header) if (found := vocabulary.recognise(cell))
    ]
    for index, heading in sorted(recognised, key=lambda item: (item[1].unit == "local", item[1].rank)):
        other = chosen.setdefault(heading.column, (index, heading))[1]
        if other is not heading and (other.rank, other.unit) == (heading.rank, heading.unit):
            raise InputError(f"has two columns called {quoted(heading.text)}; remove one", line=line)
    return dict(chosen.values())


def _collect(
    rows: Iterable[tuple[int, list[str]]], places: dict[int, Heading], width: int, separator: str, top: _Lines
) -> Table:
    columns: dict[int, list[str]] = {index: [] for index in places}
    lines: list[int] = []
    for number, cells in rows:
        if len(cells) > width or (separator == " " and len(cells) < width):
            hint = "; with decimal commas, separate by semicolons" if separator == "," else ""
            raise InputError(
                f"has {len(cells)} values where the table has {width} columns{hint}", line=number
            )
        cells += [""] * (width - len(cells))
        for index, column in columns.items():
            column.append(cells[index])
        lines.append(number)
    if not lines:
        raise InputError("has a header but no rows", line=top[-1][0])
    table = Table({}, {}, lines, separator, "\n".join(line for _, line in top[:-1]), top[-1][0])
    for index, heading in places.items():
        table.headings[heading.column], table.cells[heading.column] = _lift_unit(heading, columns[index])
    return table


def _lift_unit(heading: Heading, cells: list[str]) -> tuple[Heading, list[str]]:
    """Move a unit typed after the numbers, as in `220 m`, to the heading if the whole column is in it."""
    if not any(map(_NUMBER_AND_UNIT.fullmatch, cells[:10])):
        return heading, cells
    matches = [_NUMBER_AND_UNIT.fullmatch(cell) for cell in cells]
    pairs = list(zip(cells, matches, strict=True))
    units = {known_unit(match[2]) if match else heading.unit for cell, match in pairs if not is_missing(cell)}
    if len(units) > 1 or heading.unit not in ("", *units):
        return heading, cells
    return replace(heading, unit=units.pop() or ""), [
        match[1].strip() if match else cell for cell, match in pairs
    ]
