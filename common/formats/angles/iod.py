"""IOD lines, in which amateur observers report positions (G. Lewis, "IOD Observation Format Description")."""

import logging
import math
import re

import numpy as np

from common.errors import InputError
from common.formats.angles.points import AnglePoints, rows_on_gcrf
from common.formats.pasted import unsqueezed
from common.formats.tabular.sniffing import MAX_ROWS
from common.formats.text import ROW, located, numbered_lines, quoted, refuse_excess
from common.observations.angles import AZEL, RADEC
from common.timescales import parse_time

_LINE = re.compile(
    r"^[ \t]{0,8}?([ \dA-Z]{5} [ \d]{2} [ \dA-Z]{6} \w{4} [A-Z ] (?:19|20)\d{6}.*)", re.M | re.I | re.A
)
# Digits that were not measured are blanks, so a short first angle must have one after it.
_SQUEEZED = (
    re.compile(
        r"(\w{1,5}) (?:(\d\d) ?(\d{3}[A-Z]{0,3}) )?(\w{4}) (?:([A-Z]) )?((?:19|20)\d{6,15})(?: (\d\d))??"
        r"(?: ([1-7][0-6]?) (\d{7}|\d{2,6} )([+-]\d{2,6})(?: (\d\d)(?!\d))?)?(?: [A-Z+-].*)?",
        re.I | re.A,
    ),
    "{:>5} {:2} {:6} {} {:1} {:17} {:2} {:2} {:7}{:7} {:2}",
)
_DATE = re.compile(r"\s(?:19|20)\d{6}")
_LOOKS_LIKE_ONE = re.compile(r"\s*\d{5}\s.*\d{12}")
# By angle format: the kind, the digits of each angle, and the degrees in a unit of the uncertainty.
_FORMATS = {
    "1": (RADEC, "HHMMSSs", "DDMMSS", 1 / 3600),
    "2": (RADEC, "HHMMmmm", "DDMMmm", 1 / 60),
    "3": (RADEC, "HHMMmmm", "DDdddd", 1.0),
    "4": (AZEL, "DDDMMSS", "DDMMSS", 1 / 3600),
    "5": (AZEL, "DDDMMmm", "DDMMmm", 1 / 60),
    "6": (AZEL, "DDDdddd", "DDdddd", 1.0),
    "7": (RADEC, "HHMMSSs", "DDdddd", 1.0),
}
_EQUINOXES = dict(
    zip(" 0123456", ("MOD", "MOD", "B1855", "B1875", "B1900", "B1950", "J2000", "J2050"), strict=True)
)
_DEGREES_AN_HOUR = 15

_log = logging.getLogger(__name__)


def has_iod_lines(text: str) -> bool:
    lines = text[:100_000].split("\n")
    return any(_LINE.match(_in_columns(line)) for line in lines if _DATE.search(line))


def read_iod_points(text: str, source: str) -> list[AnglePoints]:
    """Prose, as in a mail, and reports with no position are passed over.

    A damaged line is left out with a warning, or refused if the file has no good one.
    """
    groups: dict[tuple[str, str, str, str], list[list[float]]] = {}
    problems: list[InputError] = []
    refuse_excess(text, ROW, MAX_ROWS, "lines")
    for number, raw in numbered_lines(text):
        try:
            with located(source, number):
                match = _LINE.match(_in_columns(raw))
                if not match and _LOOKS_LIKE_ONE.match(raw[:200]):
                    raise InputError("the fields are not in the IOD format's columns")
                if match and (line := match[1].ljust(64))[44:61].strip():
                    kind, frame, row = _parse(line)
                    groups.setdefault((kind, line[16:20], line[:5].strip(), frame), []).append([*row, number])
        except InputError as error:
            problems.append(error)
    if not groups:
        raise problems[0] if problems else InputError("no IOD line holds a position", line=1)
    if problems:
        _log.warning("%s; left out %d such line(s)", problems[0], len(problems))
    return [
        AnglePoints(
            kind,
            station,
            satellite,
            [int(row[-1]) for row in rows],
            rows_on_gcrf(np.array(rows)[:, :-1], frame),
        )
        for (kind, station, satellite, frame), rows in groups.items()
    ]


def _in_columns(line: str) -> str:
    """A line that still has a run of blanks was not squeezed, so whatever is out of place in it is damage."""
    line = line[:200].expandtabs()
    return (None if "  " in line.strip() else unsqueezed(line, *_SQUEEZED)) or line


def _parse(line: str) -> tuple[str, str, list[float]]:
    if line[44] not in _FORMATS:
        raise InputError(f"angle format {line[44]!r} in column 45 is not 1 to 7")
    kind, first, second, unit_deg = _FORMATS[line[44]]
    if kind == RADEC and line[45] not in _EQUINOXES:
        raise InputError(f"equinox {line[45]!r} in column 46 is not 0 to 6")
    if line[54] not in "+-":
        raise InputError("column 55 must hold the second angle's sign")
    stamp = _digits(line[23:40], "time")
    time_utc_s = parse_time(f"{stamp[:8]}T{stamp[8:14]}.{stamp[14:]}")
    angle_1_deg = _angle_deg(line[47:54], first, 360)
    angle_2_deg = _angle_deg(line[55:61], second, 90) * (-1 if line[54] == "-" else 1)
    sigmas = [_uncertainty(line[62:64]) * unit_deg, _uncertainty(line[41:43])]
    return (
        kind,
        _EQUINOXES[line[45]] if kind == RADEC else "GCRF",
        [time_utc_s, angle_1_deg, angle_2_deg, *sigmas],
    )


def _digits(field: str, what: str) -> str:
    """Digits that were not measured are left blank at the end."""
    if not re.fullmatch(r"[0-9]+ *", field):
        raise InputError(f"{what} {quoted(field)} is not a run of digits")
    return field.replace(" ", "0")


def _angle_deg(field: str, layout: str, limit_deg: int) -> float:
    """Capitals in the layout are sexagesimal places, and small letters decimals of the last of them."""
    digits, places = _digits(field, "angle"), list[float]()
    for run in re.finditer(r"(.)\1*", layout):
        value = int(digits[run.start() : run.end()])
        places.append(value if run[0].isupper() else places.pop() + value / 10 ** len(run[0]))
    angle_deg = sum(value / 60**power for power, value in enumerate(places))
    angle_deg *= _DEGREES_AN_HOUR if layout.startswith("H") else 1
    # Rounding leaves a 60 in real reports.
    if angle_deg > limit_deg or max(places[1:], default=0) > 60:
        raise InputError(f"angle {quoted(field)} is out of range for {layout}")
    return angle_deg


def _uncertainty(field: str) -> float:
    """Two digits M and X stand for M·10^(X − 8)."""
    return int(field[0]) * 10.0 ** (int(field[1]) - 8) if re.fullmatch("[1-9][0-9]", field) else math.nan
