"""The IERS's `finals2000A` tables of Earth orientation."""

import re
from collections.abc import Sequence
from pathlib import Path

from common.earth_orientation import OrientationTable, parse_row, table_of
from common.errors import InputError
from common.formats.pasted import unsqueezed
from common.formats.text import in_fixed_columns, located, numbered_lines, read_text, unrecognised

MAX_FINALS_BYTES = 20_000_000

# Columns are counted from the MJD's point, since a row may be indented.
_DATE_AND_MJD = re.compile(r"[ \d]*+(?<= \d{5})(?=\.\d\d)")
_SQUEEZED = (
    re.compile(
        r"([\d ]{4,8}) (\d{5}\.\d\d) ([IP]) (-?\d?\.\d{6}) (\d?\.\d{6}) (-?\d?\.\d{6}) (\d?\.\d{6}) "
        r"([IP]) ?(-?\d?\.\d{7}) (\d?\.\d{7}).*"
    ),
    "{:>6} {} {} {:>9}{:>9} {:>9}{:>9}  {}{:>10}{:>10}",
)
_POINT_COLUMN, _LAST_COLUMN = 12, 68


def read_orientation(path: Path) -> OrientationTable:
    return table_of(read_finals_rows([path]))


def read_finals_rows(paths: Sequence[Path]) -> list[str]:
    """The files' rows in their right columns, by day. Of a day's rows, the last wins."""
    rows: dict[float, str] = {}
    for path in paths:
        with located(path):
            rows |= _rows_by_mjd(read_text(path, MAX_FINALS_BYTES))
    return [rows[mjd] for mjd in sorted(rows)]


def _rows_by_mjd(text: str) -> dict[float, str]:
    rows: dict[float, str] = {}
    for number, line in numbered_lines(in_fixed_columns(text)):
        if "  " not in line:
            line = unsqueezed(line[:400], *_SQUEEZED) or line
        start = _DATE_AND_MJD.match(line)
        is_title = not start and not (rows and line.lstrip()[0].isdigit())
        if is_title or (start and len(line) == start.end() + 3):
            continue
        row = start[0][-_POINT_COLUMN:].rjust(_POINT_COLUMN) + line[start.end() :] if start else ""
        try:
            mjd, x_arcsec, y_arcsec, ut1_s = parse_row(row)
        except ValueError:
            raise InputError("not a row of an IERS finals2000A table", line=number) from None
        if len(row) < _LAST_COLUMN or not (abs(x_arcsec) < 1.5 and abs(y_arcsec) < 1.5 and abs(ut1_s) < 1.5):
            raise InputError("is cut short, or has values that no Earth orientation table holds", line=number)
        rows[mjd] = row
    if len(rows) < 2:
        raise unrecognised(text, "an IERS finals2000A table of two days or more")
    return rows
