"""Lines of a table as cells, and back."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from common.errors import InputError

MAX_ROW_LENGTH = 20_000

# A spreadsheet set to another separator starts a new cell there, quoted or not.
_FORMULA = re.compile(r"(?:^|(?<=[;\t\r\n]))(?='*+[-=+@\t\r])")
_GUARD = re.compile(r"(?:^|(?<=[;\t\r\n]))'(?='*+[-=+@\t\r])")
_SUMMARY_LABELS = frozenset(("total", "totals", "grand total", "sum", "average", "итого", "всего"))
# Between blanks, a quoted text, a unit in brackets and the clock time after a date do not start a new cell.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^)\]]{0,20}[)\]])?)')
_DATE_AND_CLOCK = re.compile(r"(?:(?<=[-./]\d\d)|(?<=[-./]\d{4}))\s{1,4}(?=\d\d?:\d\d)")
_WRAPPED_ROW = re.compile(r'^"((?>(?:[^"\n]++|"")*))"[;,\t ]*$', re.MULTILINE)


def unwrap_rows(text: str) -> str:
    """A spreadsheet that did not know the separator holds each row in one cell, and saves it quoted."""
    top = [line for line in text[:MAX_ROW_LENGTH].split("\n")[:20] if line.strip()]
    if 2 * sum(bool(_WRAPPED_ROW.match(line)) for line in top) <= len(top):
        return text
    return _WRAPPED_ROW.sub(lambda row: row[1].replace('""', '"'), text)


def split_row(line: str, separator: str) -> list[str]:
    """The trimmed cells, less empty ones at the end. A blank as separator stands for any run of them."""
    if len(line) > MAX_ROW_LENGTH:
        return []
    # Such a spreadsheet also leaves its own separator after the row.
    line = line.rstrip(";")
    if separator != " ":
        cells = [
            cell.strip()
            for cell in (_split_quoted(line, separator) if '"' in line else line.split(separator))
        ]
    elif re.search(r'["(\[:]', line):
        cells = [inside or bare for inside, bare in _WORD.findall(_DATE_AND_CLOCK.sub("T", line))]
    else:
        return line.split()
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split_rows(lines: Iterator[tuple[int, str]], separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row with its first line's number, less comments, rules, empty rows and a spreadsheet's totals."""
    for number, line in lines:
        if line.lstrip()[0] == "#" or not line.strip('-=+|,;:"` \t'):
            continue
        while separator != " " and len(line) <= MAX_ROW_LENGTH and _ends_inside_quotes(line, separator):
            if (following := next(lines, None)) is None:
                raise InputError("has a quotation mark that is never closed", line=number)
            line = f"{line} {following[1]}"
        if len(line) > MAX_ROW_LENGTH:
            raise InputError(f"has a row longer than the limit of {MAX_ROW_LENGTH:,} characters", line=number)
        cells = split_row(line, separator)
        if cells and cells[0].rstrip(":").lower() not in _SUMMARY_LABELS:
            yield number, cells


def format_rows(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Write CSV. Pass users' text through `guard_formula` first."""
    output = io.StringIO()
    csv.writer(output, lineterminator="\n").writerows(chain([header], rows))
    return output.getvalue()


def guard_formula(text: str) -> str:
    """Text that a spreadsheet will not run as a formula."""
    return _FORMULA.sub("'", text)


def unguard_formula(cell: str) -> str:
    return _GUARD.sub("", cell)


def _split_quoted(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _ends_inside_quotes(line: str, separator: str) -> bool:
    """Inside quotes, one more separator starts no cell."""
    return line.count('"') % 2 == 1 and _split_quoted(line + separator, separator)[-1] != ""
