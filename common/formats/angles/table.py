"""Tables of angles: a time, and either azimuth and elevation or RA and Dec."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.formats.angles.points import AnglePoints, check_angles
from common.formats.tabular.dates import check_resolution
from common.formats.tabular.headings import SATELLITE, TIME_AND_STATION, Vocabulary
from common.formats.tabular.numbers import is_missing, parse_number
from common.formats.tabular.rows import format_rows, guard_formula
from common.formats.tabular.sniffing import find_table
from common.formats.tabular.tables import Table
from common.formats.text import located, quoted
from common.observations.angles import AZEL, FLAG_NO_ABERRATION, FLAG_NO_REFRACTION, RADEC, AngleTrack
from common.timescales import format_time

_COLUMNS = Vocabulary(
    {
        **TIME_AND_STATION,
        **SATELLITE,
        "azimuth": "azimuth az azi azim азимут",
        "elevation": "elevation el elev altitude alt уголместа",
        "ra": "ra rightascension raj2000 ra2000 raicrs rahours rahour rah rahms alpha прямоевосхождение",
        "dec": "dec declination decl decj2000 dec2000 decicrs decdms de delta склонение",
        "sigma": "sigma anglesigma sigmaangle std stddev uncertainty ско погрешность",
        "clock": "clocksigma timesigma",
        "flags": "flags",
        "doppler": "frequency freq doppler rangerate radialvelocity частота",
    }
)
_PAIRS = {RADEC: ("ra", "dec"), AZEL: ("azimuth", "elevation")}
_DEGREES = {"": 1.0, "deg": 1.0, "rad": math.degrees(1), "arcsec": 1 / 3600, "arcmin": 1 / 60}
_HOURS = dict.fromkeys(("h", "hr", "hour", "hours"), 15.0)
_PART = r"(\d{1,2}(?:[.,]\d{1,12})?)"
_SEXAGESIMAL = re.compile(
    rf"([-+−]?)(\d{{1,3}})([hd°: ]) ?{_PART}(?:[m'′: ] ?(?:{_PART}[s\"″]?)?)?", re.IGNORECASE
)


def find_angle_table(text: str) -> Table | None:
    """The table, if it names at least one angle."""
    table = find_table(text, _COLUMNS)
    return table if table and any(name in table.cells for pair in _PAIRS.values() for name in pair) else None


def holds_only_angles(table: Table) -> bool:
    """Doppler logs often note where the antenna pointed, which is a prediction and no measurement."""
    return "doppler" not in table.cells and any(set(pair) <= table.cells.keys() for pair in _PAIRS.values())


def read_table_angles(table: Table) -> list[AnglePoints]:
    """A row that has both pairs is read as RA and Dec, which need no refraction."""
    kinds = [kind for kind, pair in _PAIRS.items() if set(pair) <= table.cells.keys()]
    if table.cells.keys().isdisjoint(("time", "date")) or not kinds:
        cause = "needs a column of time, and columns of both azimuth and elevation or of both RA and Dec"
        raise InputError(cause, line=table.header_line)
    rows = np.full((len(table.lines), 5), np.nan)
    rows[:, 0] = table.times_utc_s()
    if "sigma" in table:
        # With no unit of its own, a sigma has that of the angles.
        rows[:, 3] = table.numbers("sigma") * table.factor(
            "sigma" if table.unit("sigma") else _PAIRS[kinds[0]][1], _DEGREES
        )
    if "clock" in table:
        rows[:, 4] = table.numbers("clock", {"s": 0, "ms": -3})
    row_kinds = np.full(len(rows), kinds[0])
    for kind in kinds:
        open_rows = np.isnan(rows[:, 1:3]).any(axis=1)
        rows[open_rows, 1:3] = np.column_stack([_angles_deg(table, name) for name in _PAIRS[kind]])[open_rows]
        row_kinds[open_rows] = kind
        check_angles(rows, table.lines, _PAIRS[kind])
    groups: dict[tuple[str, ...], list[int]] = {}
    labels = (table.texts(column) for column in ("station", "satellite", "flags"))
    for row, key in enumerate(zip(row_kinds.tolist(), *labels, strict=True)):
        groups.setdefault(key, []).append(row)
    for members in groups.values():
        with located(line=table.lines[members[0]]):
            check_resolution(np.unique(rows[members, :3], axis=0)[:, 0])
    return [
        AnglePoints(
            kind,
            station,
            satellite,
            [table.lines[row] for row in members],
            rows[members],
            tuple(flag for flag in (FLAG_NO_ABERRATION, FLAG_NO_REFRACTION) if flag in flags.lower()),
        )
        for (kind, station, satellite, flags), members in groups.items()
    ]


def format_angles(tracks: Sequence[tuple[str, AngleTrack]]) -> str:
    """CSV with the columns that the tracks need, each track under its station's label."""
    kinds = [kind for kind in _PAIRS if any(track.kind == kind for _, track in tracks)]

    def rows() -> Iterator[list[str]]:
        for label, track in tracks:
            clock = "" if track.clock_sigma_s is None else repr(track.clock_sigma_s)
            for row, utc_s in enumerate(track.time_utc_s.tolist()):
                pair = [f"{track.angle_1_deg[row]:.9f}", f"{track.angle_2_deg[row]:.9f}"]
                angles = [cell if kind == track.kind else "" for kind in kinds for cell in pair]
                sigma = "" if track.sigma_deg is None else f"{track.sigma_deg[row]:.12f}"
                yield [
                    format_time(utc_s, 6),
                    guard_formula(label),
                    *angles,
                    sigma,
                    clock,
                    " ".join(track.flags),
                ]

    names = [f"{name}_deg" for kind in kinds for name in _PAIRS[kind]]
    return format_rows(["time", "station", *names, "sigma_deg", "clock_sigma_s", "flags"], rows())


def _angles_deg(table: Table, column: str) -> Floats:
    """Decimal, or in three places. RA in three places is in hours unless marked or headed as degrees."""
    cells = table.cells[column]
    if not any(map(_SEXAGESIMAL.fullmatch, cells)):
        if table.headings[column].spelling.startswith("rah"):
            return 15 * table.numbers(column)
        return table.numbers(column) * table.factor(column, _DEGREES | _HOURS if column == "ra" else _DEGREES)
    # The heading may name another equinox.
    table.factor(column, _DEGREES | _HOURS)
    angles_deg = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if is_missing(cell):
            continue
        with located(line=table.lines[row]):
            if not (match := _SEXAGESIMAL.fullmatch(cell)):
                raise InputError(f"{column} {quoted(cell)} is not written like 12:34:56.7, as the others are")
            minutes, seconds = (parse_number(part or "0", column) for part in (match[4], match[5]))
            if max(minutes, seconds) > 60:
                raise InputError(f"{column} {quoted(cell)} has more than 60 minutes or seconds")
        in_hours = column == "ra" and match[3] not in "dD°" and table.unit(column) != "deg"
        sign = -1 if match[1] in ("-", "−") else 1
        angles_deg[row] = sign * (int(match[2]) + minutes / 60 + seconds / 3600) * (15 if in_hours else 1)
    return angles_deg
