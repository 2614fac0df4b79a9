"""The IERS's `finals2000A` tables of Earth orientation."""

import re
from pathlib import Path

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.formats.text import in_fixed_columns, line_at, located, read_text, unrecognised

MAX_FINALS_BYTES = 20_000_000

# A row is its date, the MJD, the pole and UT1. The file ends with dates that have no prediction yet.
_ROW = re.compile(r"\n[ \d]*+(?<= \d{5})(?:\.\d\d \S .{50}|\.\d\d *+$)", re.MULTILINE)
_FIELDS = np.dtype(
    {"names": ["mjd", "x", "y", "ut1"], "formats": ["S8", "S9", "S9", "S10"], "offsets": [0, 11, 30, 51]}
)
_NUMBERED = re.compile(r"\n *+\d")


def read_finals(path: Path) -> Floats:
    """Bulletin A's MJD, pole in arcseconds and UT1 − UTC in seconds, by day. Of repeats, the last wins."""
    text = "\n" + in_fixed_columns(read_text(path, MAX_FINALS_BYTES))
    with located(path):
        if (first := _ROW.search(text)) is None:
            raise unrecognised(text[1:], "an IERS finals2000A table")
        found = _ROW.findall(text, first.start())
        table = _numbers(found)
        if table is None or len(found) != len(_NUMBERED.findall(text, first.start())):
            raise InputError(
                "not a row of an IERS finals2000A table", line=_first_bad_line(text, first.start())
            )
        table = table[::-1][np.unique(table[::-1, 0], return_index=True)[1]]
        if len(table) < 2:
            raise InputError("holds under two days of Earth orientation")
    return table


def _numbers(found: list[str]) -> Floats | None:
    width = _FIELDS.itemsize
    packed = "".join([row[-width:] for row in found if row.count(".") > 1])
    try:
        rows = np.frombuffer(packed.encode("ascii", "replace"), _FIELDS)
        table = np.column_stack([rows[name].astype(float) for name in _FIELDS.names or ()])
    except ValueError:
        return None
    return table if (np.abs(table[:, 1:]) < 1.5).all() else None


def _first_bad_line(text: str, start: int) -> int | None:
    for line in _NUMBERED.finditer(text, start):
        if not (row := _ROW.match(text, line.start())) or _numbers([row[0]]) is None:
            return line_at(text, line.start())
    return None
