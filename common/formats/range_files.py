"""Tables of relay ranges: time, station, prn, frequency_hz, range_m, sigma_m."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from common.arrays import Bools, Floats
from common.errors import InputError
from common.formats.tabular.dates import check_resolution
from common.formats.tabular.headings import HERTZ, TIME_AND_STATION, Vocabulary
from common.formats.tabular.numbers import SPREADSHEET_ADVICE, is_missing, parse_whole
from common.formats.tabular.rows import format_rows, guard_formula
from common.formats.tabular.sniffing import find_table, top_of_table
from common.formats.tabular.tables import Table
from common.formats.text import located, quoted, read_text, unrecognised
from common.observations.ranges import LIMITS, RelayRanges
from common.observations.series import PASS_GAP_S
from common.timescales import format_time

# Where a table states none. The fit learns the true noise.
DEFAULT_SIGMA_M = 25.0

_COLUMNS = Vocabulary(
    {
        **TIME_AND_STATION,
        "prn": "prn gpsprn gpssatellite sv svid нс",
        "frequency": "frequency downlinkfrequency freq band f частота",
        "range": "range summedrange pseudorange суммарнаядальность дальность",
        "sigma": "sigma rangesigma sigmarange std stddev uncertainty ско погрешность",
        "cn0": "cn0 cno",
    }
)
_EXPECTED = "a table of relay ranges with the columns time, station, prn, frequency_hz, range_m and sigma_m"
_METRES = {"m": 0, "km": 3}
_NAMES = {
    "time_utc_s": "time",
    "prn": "prn",
    "frequency_hz": "frequency",
    "range_m": "range",
    "sigma_m": "sigma",
}
_BAND_GAP = 1e-3

_log = logging.getLogger(__name__)


def is_range_table(text: str) -> bool:
    if not re.search("(?i)range|дальность", top := top_of_table(text)):
        return False
    try:
        table = find_table(top, _COLUMNS, 3)
    except InputError:
        return re.search(r"(?im)^.*\bprn\b.*range", top) is not None
    return table is not None and {"prn", "range"} <= table.cells.keys()


def read_ranges(
    paths: Sequence[Path], station: str | None = None, rename: Callable[[str], str] = str
) -> list[tuple[str, RelayRanges]]:
    """Each pass with its station's label, earliest first. `station` is for rows that name none.

    A pass may be spread over several files, such as one a band. A range given twice counts once.
    `rename` may bring a station's labels to one spelling. Its InputError gets the file and the line.
    """
    found: dict[str, list[Floats]] = {}
    for path in paths:
        with located(path):
            labels, rows = _read_rows(read_text(path), path)
        places: dict[str, list[int]] = {}
        for row, (label, _) in enumerate(labels):
            places.setdefault(label, []).append(row)
        for label, own in places.items():
            with located(path, labels[own[0]][1]):
                _check_times(rows[own])
                found.setdefault(rename(label or station or ""), []).append(rows[own])
    passes = []
    for label, parts in found.items():
        rows = np.concatenate(parts)
        rows[:, 2] = _bands_hz(rows[:, 2])
        rows = rows[np.unique(rows[:, :3], axis=0, return_index=True)[1]]
        for part in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) > PASS_GAP_S) + 1):
            time_utc_s, prn, frequency_hz, range_m, sigma_m, cn0_dbhz = part.T
            strength = cn0_dbhz if np.isfinite(cn0_dbhz).all() else None
            with located(", ".join(map(str, paths[:3]))):
                ranges = RelayRanges.in_time_order(time_utc_s, prn, frequency_hz, range_m, sigma_m, strength)
            passes.append((label, ranges))
    return sorted(passes, key=lambda each: each[1].start_utc_s)


def format_ranges(passes: Sequence[tuple[str, RelayRanges]]) -> str:
    """CSV, with a last column of C/N0 if any pass has it."""
    extra = ["cn0_dbhz"] if any(ranges.cn0_dbhz is not None for _, ranges in passes) else []

    def rows() -> Iterator[list[str]]:
        for label, ranges in passes:
            times = {utc_s: format_time(utc_s, 6) for utc_s in set(ranges.time_utc_s.tolist())}
            for row, utc_s in enumerate(ranges.time_utc_s.tolist()):
                names = [times[utc_s], guard_formula(label), str(ranges.prn[row])]
                numbers = (
                    f"{ranges.frequency_hz[row]:.0f} {ranges.range_m[row]:.3f} {ranges.sigma_m[row]:.5g}"
                )
                cn0 = [""] * len(extra) if ranges.cn0_dbhz is None else [f"{ranges.cn0_dbhz[row]:.1f}"]
                yield [*names, *numbers.split(), *cn0]

    return format_rows(["time", "station", "prn", "frequency_hz", "range_m", "sigma_m", *extra], rows())


def _read_rows(text: str, source: Path) -> tuple[list[tuple[str, int]], Floats]:
    """Each row's station and line, and its time, PRN, frequency, range, sigma and C/N0."""
    table = find_table(text, _COLUMNS, 3)
    if table is None:
        raise unrecognised(text, _EXPECTED)
    time = "time" if "time" in table.cells or "date" not in table.cells else "date"
    if missing := [name for name in (time, "prn", "frequency", "range") if name not in table.cells]:
        raise InputError(
            f"has no column of {' or '.join(missing)}; it must be {_EXPECTED}", line=table.header_line
        )
    if table.has_lost_digits("range"):
        cause = f"the ranges have lost their digits, {SPREADSHEET_ADVICE}"
        raise InputError(cause, line=table.lines[0])
    nothing = np.full(len(table.lines), np.nan)
    frequency_hz = table.numbers("frequency", HERTZ)
    if not table.unit("frequency") and np.nanmax(frequency_hz, initial=0) < 1e5:
        frequency_hz = table.numbers("frequency", {"": 6})
    sigma_m = table.numbers("sigma", _METRES) if "sigma" in table else nothing
    stated_m = sigma_m[sigma_m > 0]
    rows = np.column_stack(
        [
            table.times_utc_s(),
            _prns(table),
            frequency_hz,
            table.numbers("range", _METRES),
            np.where(np.isnan(sigma_m), np.median(stated_m) if len(stated_m) else DEFAULT_SIGMA_M, sigma_m),
            table.numbers("cn0") if "cn0" in table else nothing,
        ]
    )
    whole = np.isfinite(rows[:, :4]).all(axis=1)
    _check_limits(table, rows, whole)
    if not whole.all():
        line = table.lines[int(np.argmin(whole))]
        if not whole.any():
            raise InputError("no row has all of a PRN, a frequency and a range", line=line)
        _log.warning("%s, line %d: left out %d row(s) that lack a value.", source, line, (~whole).sum())
    return list(compress(zip(table.texts("station"), table.lines, strict=True), whole)), rows[whole]


def _check_times(rows: Floats) -> None:
    different = np.unique(rows[:, :4], axis=0)
    check_resolution(different[:, 0], 1 + int(np.diff(different[:, :3], axis=0).any(axis=1).sum()))


def _bands_hz(frequency_hz: Floats) -> Floats:
    """A table may give what was received rather than the band, so frequencies that are close become one."""
    distinct_hz, place = np.unique(frequency_hz, return_inverse=True)
    band = np.cumsum(np.diff(distinct_hz, prepend=distinct_hz[0]) > _BAND_GAP * distinct_hz)
    first, last = (np.searchsorted(band, band, side) for side in ("left", "right"))
    return distinct_hz[(first + last) // 2][place]


def _prns(table: Table) -> list[float]:
    cells, numbers = table.cells["prn"], {}
    for cell in dict.fromkeys(cells):
        with located(line=table.lines[cells.index(cell)]):
            bare = re.sub(r"(?i)^(PRN|GPS|G)[ -]?(?=\d)", "", cell)
            numbers[cell] = np.nan if is_missing(cell) else parse_whole(bare, "prn")
        if numbers[cell] > LIMITS["prn"][1]:
            break
    return [numbers.get(cell, np.nan) for cell in cells]


def _check_limits(table: Table, rows: Floats, whole: Bools) -> None:
    for column, (key, (least, greatest)) in enumerate(LIMITS.items()):
        if (outside := (rows[:, column] < least) | (rows[:, column] > greatest)).any():
            row, name = int(np.argmax(outside)), _NAMES[key]
            cell = quoted(table.cells.get(name, table.cells.get("date", []))[row])
            bounds = "1980 and 2100" if name == "time" else f"{least:g} and {greatest:g}"
            unit = {"frequency": " Hz", "range": " m", "sigma": " m"}.get(name, "")
            raise InputError(f"{name} {cell} is not between {bounds}{unit}", line=table.lines[row])
    size_m = np.abs(rows[whole, 3])
    if len(size_m) and 15_000 < size_m.min() <= size_m.max() < 150_000 and table.unit("range") != "km":
        raise InputError(
            "the ranges are too short for metres; head the column range_km", line=table.header_line
        )
