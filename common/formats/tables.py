"""Tables in text: finding the separator and the header, and reading columns of numbers and times."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.formats.dates import parse_times
from common.formats.headings import Heading, Vocabulary, known_unit
from common.formats.numbers import find_decimal_mark, is_missing, parse_number, plain_number, reads_either_way
from common.formats.text import numbered_lines, quoted

MAX_ROWS = 2_000_000
MAX_TITLE_ROWS = 200
SEPARATORS = (";", "\t", ",", "|", " ")

_MAX_ROW_LENGTH = 20_000
_FORMULA_STARTS = ("=", "+", "-", "@")
# Between blanks, a quoted text, a unit in brackets and the clock time after a date do not start a new cell.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]{0,20}[)\]])?)')
_DATE_AND_CLOCK = re.compile(r"(?<=[-./]\d\d) (?=\d\d?:\d\d)|(?<=[-./]\d{4}) (?=\d\d?:\d\d)")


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
        """Labels, empty where the column is absent, without the apostrophe that guards a formula."""
        cells = self.cells.get(column, [""] * len(self.lines))
        return [
            cell[1:] if cell[:1] == "'" and cell.startswith(_FORMULA_STARTS, 1) else cell for cell in cells
        ]

    def numbers(self, column: str, powers_of_ten: Mapping[str, int] | None = None) -> Floats:
        """NaN where a value is missing. `powers_of_ten` lists the units allowed, and scales by them."""
        power = int(self.factor(column, {"": 0, **powers_of_ten})) if powers_of_ten else 0
        mark = self.decimal_mark(column)
        values = np.full(len(self.lines), np.nan)
        for index, cell in enumerate(self.cells[column]):
            try:
                values[index] = parse_number(cell, column, power, mark)
            except InputError as error:
                if not is_missing(cell):
                    raise InputError(error.cause, line=self.lines[index]) from None
        return values

    def times_utc_s(self, column: str, date_column: str | None = None) -> Floats:
        """`date_column` holds the day, for tables that keep it apart from the time of day."""
        cells, heading = self.cells[column], self.headings[column]
        if date_column in self.cells and re.match(r"\d\d?:", cells[0]):
            cells = [f"{date} {clock}" for date, clock in zip(self.cells[date_column], cells, strict=True)]
        named = re.match(r"mjd|jd|unix|excel|tai|gps", heading.spelling)
        unit = named[0] if named and heading.unit in ("", "utc", "s", "d") else heading.unit
        return parse_times(cells, self.lines, unit)

    def decimal_mark(self, column: str) -> str | None:
        """The column's own cells settle `1,234`, or else the other columns do."""
        cells = self.cells[column]
        doubtful = next((index for index, cell in enumerate(cells) if reads_either_way(cell)), None)
        if doubtful is None:
            return None
        if own_mark := find_decimal_mark(cells):
            return own_mark
        mark = cells[doubtful][-4]
        usual = find_decimal_mark(chain(*self.cells.values())) or ("," if self.separator == ";" else ".")
        if mark != usual and (mark == "," or find_decimal_mark(chain(*self.cells.values()))):
            cause = f"the {mark!r} in {column} {quoted(cells[doubtful])} could mark decimals or thousands"
            raise InputError(f"{cause}; write the number without grouping", line=self.lines[doubtful])
        return mark


def find_table(
    text: str, vocabulary: Vocabulary, least_columns: int = 2, separators: Sequence[str] = SEPARATORS
) -> Table | None:
    """The table under the row that names the most columns, or None if no row names enough."""
    top = list(islice(numbered_lines(text), MAX_TITLE_ROWS))
    best: tuple[int, str, list[str]] | None = None
    most = least_columns - 1
    for position, (_, line) in enumerate(top):
        for separator in separators:
            cells = split_row(line.lstrip("#% "), separator)
            count = len({heading.column for heading in map(vocabulary.recognise, cells) if heading})
            # A sentence in the title may hold the same words as the header, but it stands higher.
            if count > most or (best and count == most and best[1] == " " and best[0] < position):
                best, most = (position, separator, cells), count
    if best is None:
        return None
    position, separator, header = best
    rows = _rows(islice(numbered_lines(text), position + 1, None), separator)
    first = list(islice(rows, 1))
    if first and _is_unit_row(first[0][1]):
        units = first.pop()[1] + [""] * len(header)
        header_with_units = [f"{name} ({unit})" for name, unit in zip(header, units, strict=False)]
    else:
        header_with_units = header
    places = _choose_columns(header_with_units, vocabulary, top[position][0])
    body = (row for row in chain(first, rows) if row[1] != header)
    table = _collect(body, places, len(header), separator, top[: position + 1])
    if not table.lines:
        raise InputError("has a header but no rows", line=top[position][0])
    return table


def find_bare_table(text: str, columns: Sequence[str], is_row: Callable[[list[str]], bool]) -> Table | None:
    """A table with fixed columns and no header. It begins at the first row that `is_row` accepts."""
    top = list(islice(numbered_lines(text), MAX_TITLE_ROWS))
    for position, (_, line) in enumerate(top):
        for separator in (";", "|", " ", "\t", ","):
            cells = split_row(line, separator)
            if cells and not line.lstrip().startswith("#") and is_row(cells):
                # A line of numbers just above is a damaged row, not a title.
                while position and re.match(r"\s*[\d.,:TZ-]{8,}\s*[\s,;]\s*[\d+-]", top[position - 1][1]):
                    position -= 1
                places = {index: Heading(name, name, name, 0, "") for index, name in enumerate(columns)}
                rows = _rows(islice(numbered_lines(text), position, None), separator)
                return _collect(
                    rows, dict(islice(places.items(), len(cells))), len(cells), separator, top[: position + 1]
                )
    return None


def split_row(line: str, separator: str) -> list[str]:
    """The trimmed cells, less empty ones at the end. A blank as separator stands for any run of them."""
    if len(line) > _MAX_ROW_LENGTH:
        return []
    if separator != " ":
        parts = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
        cells = [cell.strip() for cell in parts or line.split(separator)]
    elif re.search(r'["(\[:]', line):
        words = _WORD.findall(_DATE_AND_CLOCK.sub("T", line))
        cells = [inside or bare for inside, bare in words]
    else:
        return line.split()
    while cells and not cells[-1]:
        cells.pop()
    return cells


def format_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Write CSV. Pass users' text through `spreadsheet_text` first."""
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(chain([header], rows))
    return output.getvalue()


def spreadsheet_text(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def _rows(lines: Iterable[tuple[int, str]], separator: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in lines:
        if len(line) > _MAX_ROW_LENGTH:
            raise InputError(f"is longer than the limit of {_MAX_ROW_LENGTH:,} characters a row", line=number)
        if line.lstrip()[0] != "#" and line.strip('-=+|,;:" \t'):
            yield number, split_row(line, separator)


def _is_unit_row(cells: list[str]) -> bool:
    return any(map(known_unit, cells)) and not any(plain_number(cell) for cell in cells)


def _choose_columns(header: list[str], vocabulary: Vocabulary, line: int) -> dict[int, Heading]:
    chosen: dict[str, tuple[int, Heading]] = {}
    recognised = [
        (index, found) for index, cell in enumerate(header) if (found := vocabulary.recognise(cell))
    ]
    for index, heading in sorted(recognised, key=lambda item: (item[1].rank, item[1].unit == "local")):
        other = chosen.setdefault(heading.column, (index, heading))[1]
        if other is not heading and (other.rank, other.unit) == (heading.rank, heading.unit):
            raise InputError(f"has two columns called {quoted(heading.text)}; remove one", line=line)
    return dict(chosen.values())


def _collect(
    rows: Iterable[tuple[int, list[str]]],
    places: dict[int, Heading],
    width: int,
    separator: str,
    top: list[tuple[int, str]],
) -> Table:
    columns: dict[int, list[str]] = {index: [] for index in places}
    lines: list[int] = []
    for number, cells in rows:
        if len(cells) > width or (separator == " " and len(cells) < width):
            hint = "; with decimal commas, separate by semicolons" if separator == "," else ""
            raise InputError(
                f"has {len(cells)} values where the table has {width} columns{hint}", line=number
            )
        if len(lines) == MAX_ROWS:
            raise InputError(f"has more than the limit of {MAX_ROWS:,} rows; split it", line=number)
        cells += [""] * (width - len(cells))
        for index, column in columns.items():
            column.append(cells[index])
        lines.append(number)
    headings = {heading.column: heading for heading in places.values()}
    by_name = {places[index].column: columns[index] for index in places}
    return Table(headings, by_name, lines, separator, "\n".join(line for _, line in top[:-1]), top[-1][0])
