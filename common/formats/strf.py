"""STRF's Doppler curves (`.dat`) and its `sites.txt`."""

import logging
import re
import zlib
from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np

from common.errors import InputError, OrbeaconError
from common.formats.doppler.points import Points
from common.formats.tabular.numbers import SPREADSHEET_ADVICE, parse_number, plain_number
from common.formats.tabular.rows import split_row, unwrap_rows
from common.formats.tabular.sniffing import find_bare_table
from common.formats.text import line_at, located, numbered_lines, one_line, quoted
from common.observations.doppler import DopplerCurve
from common.sites import Site
from common.timescales import POSIX_EPOCH_MJD, parse_time

_CURVE_COLUMNS = ("mjd", "frequency", "strength", "site")
_NO_CODE = "--"
# A `#` that stands alone begins a comment, unless it numbers a name, as in `Roof # 2`.
_TRAILING_COMMENT = re.compile(r"\s#(?! (?:\d{1,3}[A-Za-z]?|[A-Z]\d?)(?:\s++#|\s*+$))(\s.*|$)")
# Older rows begin with year/month/day and the time to a tenth of a second. Only the row's
# whole layout tells that the year comes first.
_DATED_ROW = re.compile(
    r"^[ \t]*+(\d\d)/(\d\d)/(\d\d)[ \t]++(\d\d:\d\d:\d\d[.,]\d{1,6})"
    r"(?=(?:[ \t]++\S++){2}[ \t]++\d++[ \t]*+$)",
    re.MULTILINE,
)
_BISTATIC_ROW = re.compile(
    r"^[ \t]*+[3-8]\d{4}[.,]\d++(?:[ \t]++\S++){2}(?:[ \t]++\d++){2}[ \t]*+$", re.MULTILINE
)

_log = logging.getLogger(__name__)


def read_strf_points(text: str) -> Points | None:
    """Rows of MJD, received Hz, strength and site number, or None if the text has none."""
    if bistatic := _BISTATIC_ROW.search(text, 0, 1_000_000):
        cause = "a fifth column, the transmitter's site, marks STRF's bistatic data, such as echoes of GRAVES"
        advice = "Only a satellite's own signal is fitted, so use rffit for these"
        raise InputError(f"{cause}. {advice}", line=line_at(text, bistatic.start()))
    if "/" in text:
        text = _DATED_ROW.sub(_as_mjd, text)
    table = find_bare_table(text, _CURVE_COLUMNS, _is_curve_row)
    if table is None:
        return None
    stations = table.texts("site")
    for station, line in zip(stations, table.lines, strict=True):
        if "site" in table.cells and not station.isdecimal():
            raise InputError(f"site number {quoted(station)} is not a whole number", line=line)
    if len(table.lines) > 2 and table.has_lost_digits("frequency"):
        raise InputError(f"the frequencies have lost their digits, {SPREADSHEET_ADVICE}", line=table.lines[0])
    extras = {"strength": table.numbers("strength")} if "strength" in table else {}
    times_utc_s = table.times_utc_s("mjd")
    return Points(
        table.lines, stations, [""] * len(stations), times_utc_s, table.numbers("frequency"), extras
    )


def format_strf_curve(curve: DopplerCurve, site_number: int) -> str:
    """Rows only, since STRF reads no comments. Strength is the curve's own, else its C/N0, else 1."""
    columns = (curve.strength, curve.cn0_dbhz, np.ones(len(curve)))
    strengths = next(column for column in columns if column is not None)
    origin = Decimal(POSIX_EPOCH_MJD)
    return "".join(
        f"{origin + Decimal(utc_s) / 86_400:.9f} {frequency_hz:.3f} {strength!r} {site_number:04d}\n"
        for utc_s, frequency_hz, strength in zip(
            curve.time_utc_s.tolist(), curve.frequency_hz.tolist(), strengths.tolist(), strict=True
        )
    )


def has_strf_sites(text: str) -> bool:
    return any(_site_cells(line) for _, line in numbered_lines(text))


def scan_strf_sites(text: str, source: str, clock_sigma_s: float) -> Iterator[tuple[int, Site]]:
    """Each site with its line. Whatever stands above the first one and starts with no number is a title."""
    started = False
    cut: list[int] = []
    for line_number, line in numbered_lines(text):
        if cells := _site_cells(line):
            started = True
            with located(line=line_number):
                site = _parse_site(cells, clock_sigma_s)
            if (comment := _TRAILING_COMMENT.search(line)) and comment[1].strip():
                cut.append(line_number)
            yield line_number, site
        elif re.match(r"\s*\d+\s+\S{2}\s+[-+\d]", line) or (started and re.match(r'[\s"]*[^\s#;,"]', line)):
            cause = f"{quoted(line)} is not a site's number, code, latitude, longitude, height and name"
            raise InputError(cause, line=line_number)
    if cut:
        message = "%s, line %d: %d name(s) were cut at ' # ', which begins a comment; write '#' with no blank"
        _log.warning(message + " after it to keep it", source, cut[0], len(cut))


def format_strf_sites(sites: Sequence[Site]) -> str:
    """STRF reads a code of exactly two characters, so any other is cut or replaced."""
    rows = ["# No ID     Latitude     Longitude      Elev Observer\n"]
    for site, number in zip(sites, strf_numbers(sites), strict=True):
        code = site.code[:2] if site.code and re.match(r"[^\W_]{2}", site.code) else _NO_CODE
        place = f"{site.latitude_deg:12.8f} {site.longitude_deg:13.8f} {site.height_m:9.3f}"
        is_safe = not _TRAILING_COMMENT.search(f" {site.name}")
        name = site.name if is_safe else re.sub(r"(?<!\S)# ", "#", site.name)
        rows.append(f"{number:04d} {code} {place} {name}\n")
    return "".join(rows)


def strf_numbers(sites: Sequence[Site]) -> list[int]:
    """A site with no number gets one from 9000 to 9998 by its name, so curves and sites files agree."""
    owners: dict[int, Site] = {}
    numbers = [
        9000 + zlib.crc32(site.name.encode()) % 999 if site.number is None else site.number for site in sites
    ]
    for site, number in zip(sites, numbers, strict=True):
        if (owner := owners.setdefault(number, site)).name != site.name:
            raise OrbeaconError(f"stations {owner.name!r} and {site.name!r} need different numbers for STRF")
    return numbers


def _as_mjd(row: re.Match[str]) -> str:
    try:
        utc_s = parse_time(f"20{row[1]}-{row[2]}-{row[3]}T{row[4]}")
    except InputError:
        cause = f"{quoted(row[0])} is not a time like STRF's 24/04/13 18:44:03.5, with the year first"
        raise InputError(cause, line=line_at(row.string, row.start())) from None
    return f"{Decimal(POSIX_EPOCH_MJD) + Decimal(utc_s) / 86_400:.13f}"


def _is_curve_row(cells: list[str]) -> bool:
    numbers = [plain_number(cell) for cell in cells[:2]]
    is_mjd = bool(re.fullmatch(r"[3-8]\d{4}(\.\d*)?", numbers[0] or ""))
    return is_mjd and 2 <= len(cells) <= 4 and all(numbers)


def _site_cells(line: str) -> list[str] | None:
    line = _TRAILING_COMMENT.sub("", unwrap_rows(line)).rstrip(";")
    for cells in (line.split(maxsplit=5), *(split_row(line, mark) for mark in ";,")):
        has_labels = len(cells) >= 5 and re.fullmatch(r"\d{1,9}", cells[0]) and len(cells[1]) <= 4
        if has_labels and all(map(plain_number, cells[2:5])) and not re.search(r"\d[.,]\d|[,;]", cells[1]):
            return cells
    return None


def _parse_site(cells: list[str], clock_sigma_s: float) -> Site:
    number, code, latitude, longitude, height, *name = cells
    return Site(
        name=one_line(" ".join(name)) or number,
        latitude_deg=parse_number(latitude, "latitude"),
        longitude_deg=parse_number(longitude, "longitude"),
        height_m=parse_number(height, "height"),
        number=int(number),
        code=None if code in (_NO_CODE, "") else code,
        clock_sigma_s=clock_sigma_s,
    )
