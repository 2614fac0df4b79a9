"""Tables of electron content: time, station, arc, relative_tecu, sigma_tecu."""

import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from common.arrays import Floats, Ints
from common.errors import InputError
from common.formats.tabular.dates import check_resolution
from common.formats.tabular.headings import TIME_AND_STATION, Vocabulary
from common.formats.tabular.rows import format_rows, guard_formula
from common.formats.tabular.sniffing import find_table
from common.formats.tabular.tables import Table
from common.formats.text import located, quoted, read_text, unrecognised
from common.observations.series import PASS_GAP_S, TIME_RANGE_UTC_S
from common.relative_content import ABSOLUTE_ARC, RelativeContent, scatter_tecu
from common.timescales import format_time

_COLUMNS = Vocabulary(
    {
        **TIME_AND_STATION,
        "arc": "arc arcid arcnumber segment дуга",
        "relative": "relativetecu relativetec relativetectecu reltec relative относительноепэс",
        "sigma": "sigmatecu sigma std stddev uncertainty ско погрешность",
        "slant": "slanttecu",
        "slant_sigma": "slantsigmatecu",
        "azimuth": "azimuth",
        "elevation": "elevation",
    }
)
_EXPECTED = "a table of relative content with the columns time, station, arc, relative_tecu and sigma_tecu"
_GEOMETRY = ("azimuth_deg", "elevation_deg", "pierce_latitude_deg", "pierce_longitude_deg")
_UNITS = {"tecu": 0}
# Raw phase may leave a large constant, but past this the digits that matter are gone.
_MOST_TECU = 1e10

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class _Rows:
    labels: list[str]
    arcs: list[str | None]
    """None for absolute content."""
    lines: list[int]
    values: Floats
    """Time, content, sigma, azimuth and elevation. The last three are NaN where none is stated."""


def read_contents(
    paths: Sequence[Path], rename: Callable[[str], str] = str
) -> list[tuple[str, RelativeContent]]:
    """Each pass with its station's label, earliest first. A point given twice counts once.

    Arcs of different files stay apart. Rows with `slant_tecu` in place of `relative_tecu`, as a relay gives,
    get `ABSOLUTE_ARC`. `rename` may bring labels to one spelling. Its InputError gets the file and the line.
    """
    found: dict[str, list[Floats]] = {}
    arcs = 0
    for path in paths:
        with located(path):
            rows = _read_rows(read_text(path), path)
        places: dict[str, list[int]] = {}
        for row, label in enumerate(rows.labels):
            places.setdefault(label, []).append(row)
        for label, own in places.items():
            with located(path, rows.lines[own[0]]):
                check_resolution(np.unique(rows.values[own, :2], axis=0)[:, 0])
                name = rename(label)
            own.sort(key=rows.values[:, 0].__getitem__)
            numbers, last = [], None
            for arc in (rows.arcs[row] for row in own):
                # A label that comes back after another is a new arc all the same.
                if arc not in (None, last):
                    arcs, last = arcs + 1, arc
                numbers.append(ABSOLUTE_ARC if arc is None else arcs)
            found.setdefault(name, []).append(np.column_stack([rows.values[own], numbers]))
    passes = [(name, each) for name, parts in found.items() for each in _passes(np.concatenate(parts))]
    return sorted(passes, key=lambda each: each[1].start_utc_s)


def format_relative_contents(passes: Sequence[tuple[str, RelativeContent]]) -> str:
    """CSV of each station's label and pass, with directions and pierce points if any pass has them."""
    header, rows = relative_content_rows(passes)
    return format_rows(header, rows)


def relative_content_rows(
    passes: Sequence[tuple[str, RelativeContent]],
) -> tuple[list[str], Iterator[list[str]]]:
    """The headings and the cells. A station's arcs are numbered on from pass to pass."""
    extra = _GEOMETRY if any(content.elevation_deg is not None for _, content in passes) else ()

    def rows() -> Iterator[list[str]]:
        last_arc: dict[str, int] = {}
        for label, content in passes:
            arcs = content.arc + max(last_arc.get(label, -1) + 1 - int(content.arc.min()), 0)
            last_arc[label] = int(arcs.max())
            geometry = [getattr(content, name) for name in extra]
            for row, utc_s in enumerate(content.time_utc_s.tolist()):
                yield [
                    *(format_time(utc_s, 6), guard_formula(label), str(arcs[row])),
                    *(f"{content.relative_tecu[row]:.5f}", f"{content.sigma_tecu[row]:.5f}"),
                    *("" if column is None else f"{column[row]:.4f}" for column in geometry),
                ]

    return ["time", "station", "arc", "relative_tecu", "sigma_tecu", *extra], rows()


def _passes(rows: Floats) -> Iterator[RelativeContent]:
    """From one station's `_Rows.values`, with a last column of arcs."""
    keys = np.column_stack([rows[:, 0], rows[:, -1] == ABSOLUTE_ARC])
    rows = rows[np.unique(keys, axis=0, return_index=True)[1]]
    for part in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) > PASS_GAP_S) + 1):
        is_absolute = part[:, -1] == ABSOLUTE_ARC
        if is_absolute.any():
            yield _content(part[is_absolute], np.full(is_absolute.sum(), ABSOLUTE_ARC))
        if len(own := part[~is_absolute]):
            yield _content(own, 1 + np.unique(own[:, -1], return_inverse=True)[1])


def _content(rows: Floats, arc: Ints) -> RelativeContent:
    time_utc_s, tecu, sigma_tecu, *direction_deg, _ = rows.T
    stated = sigma_tecu > 0
    default_tecu = np.median(sigma_tecu[stated]) if stated.any() else scatter_tecu(arc, tecu)
    direction_deg = direction_deg if np.isfinite(direction_deg).all() else []
    return RelativeContent(time_utc_s, arc, tecu, np.where(stated, sigma_tecu, default_tecu), *direction_deg)


def _read_rows(text: str, source: Path) -> _Rows:
    table = find_table(text, _COLUMNS, 3)
    if table is None or not {"relative", "slant"} & table.cells.keys():
        raise unrecognised(text, _EXPECTED)
    for name in ("station", *(["arc"] if "relative" in table else [])):
        if name not in table.cells:
            raise InputError(f"has no column of {name}; it must be {_EXPECTED}", line=table.header_line)
    if not table.lines:
        raise InputError("has headings but no rows", line=table.header_line)
    relative, slant = _column(table, "relative", -_MOST_TECU), _column(table, "slant", -_MOST_TECU)
    is_absolute = np.isnan(relative)
    sigma = np.where(is_absolute, _column(table, "slant_sigma", 0), _column(table, "sigma", 0))
    direction_deg = [
        table.numbers(name, {"deg": 0}) if name in table else np.full(len(sigma), np.nan)
        for name in ("azimuth", "elevation")
    ]
    values = np.column_stack(
        [table.times_utc_s(), np.where(is_absolute, slant, relative), sigma, *direction_deg]
    )
    if (outside := (values[:, 0] < TIME_RANGE_UTC_S[0]) | (values[:, 0] > TIME_RANGE_UTC_S[1])).any():
        raise InputError("the time is not between 1957 and 2100", line=table.lines[int(np.argmax(outside))])
    arcs, labels = table.texts("arc"), table.texts("station")
    whole = np.isfinite(values[:, :2]).all(axis=1) & (is_absolute | np.array(list(map(bool, arcs))))
    if not whole.all():
        line = table.lines[int(np.argmin(whole))]
        if not whole.any():
            raise InputError("no row has all of a time, an arc and a content", line=line)
        _log.warning("%s, line %d: left out %d row(s) that lack a value.", source, line, (~whole).sum())
    kept = np.flatnonzero(whole).tolist()
    return _Rows(
        [labels[row] for row in kept],
        [None if is_absolute[row] else arcs[row] for row in kept],
        [table.lines[row] for row in kept],
        values[whole],
    )


def _column(table: Table, name: str, least: float) -> Floats:
    """In TECU, and NaN where there is no value."""
    if name not in table:
        return np.full(len(table.lines), np.nan)
    values = table.numbers(name, _UNITS)
    if (outside := (values < least) | (values > _MOST_TECU)).any():
        row = int(np.argmax(outside))
        cause = f"{table.headings[name].text} {quoted(table.cells[name][row])} is not between"
        raise InputError(f"{cause} {least:g} and {_MOST_TECU:g} TECU", line=table.lines[row])
    return values
