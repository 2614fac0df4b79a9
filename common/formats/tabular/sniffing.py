"""Finding a table in text: its separator, its header and its rows."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice

from common.errors import InputError
from common.formats.tabular.headings import Heading, Vocabulary, known_unit
from common.formats.tabular.numbers import (
    is_missing,
    plain_number,
)
from common.formats.tabular.rows import split_row, split_rows, unwrap_rows
from common.formats.tabular.tables import Table
from common.formats.text import ROW, numbered_lines, quoted, refuse_excess

MAX_ROWS = 2_000_000
MAX_COLUMNS = 200
MAX_TITLE_ROWS = 200
SEPARATORS = (";", "\t", ",", "|", " ")

_NUMBER_AND_UNIT = re.compile(
    r"([-+\d][\d .,]{0,30}) ?([kmg]?hz|k?m(?:/s)?|ft|db(?:-?hz)?|m?s|deg|°|rad|arcsec"
    r"|[кмг]?гц|к?м(?:/с)?|с|дб)",
    re.IGNORECASE,
)
_LETTER = re.compile(r"[^\W\d]")
# Between blanks a date and its clock time are one cell, so their headings must be one too.
_DATE_BEFORE_TIME = re.compile(r"\b(date|дата)\s{1,40}(?=time|время)", re.IGNORECASE)

_Lines = list[tuple[int, str]]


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


def top_of_table(text: str) -> str:
    """Enough whole lines of a long text to tell its columns by."""
    return "\n".join(text[:100_000].split("\n")[: MAX_TITLE_ROWS + 2][:-1]) if len(text) > 100_000 else text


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
