"""Files of stations: STRF's `sites.txt`, Gpredict's, SatNOGS's, or a table of names and places."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from common.errors import InputError
from common.formats import gpredict, strf
from common.formats.satnogs.stations import has_satnogs_sites, scan_satnogs_sites
from common.formats.tabular.headings import Vocabulary
from common.formats.tabular.numbers import parse_number, parse_whole, plain_number
from common.formats.tabular.sniffing import SEPARATORS, find_bare_table, find_table
from common.formats.tabular.tables import Table
from common.formats.text import located, quoted, read_text, unrecognised
from common.sites import DEFAULT_CLOCK_SIGMA_S, Site

MAX_SITES_BYTES = 10_000_000

_COLUMNS = Vocabulary(
    {
        "name": "name stationname sitename station site observer observatory groundstation location label "
        "название имя станция наименование пункт",
        "latitude": "latitude lat geodeticlatitude широта",
        "longitude": "longitude lon long lng eastlongitude долгота",
        "height": "height altitude elevation alt elev h ellipsoidalheight высота",
        "number": "number stationnumber sitenumber no num nr cospar номер №",
        "code": "code stationcode sitecode код",
        "id": "id stationid siteid",
    }
)
_PLACE = ("latitude", "longitude", "height")
_METRES = {"": 1.0, "m": 1.0, "km": 1000.0, "ft": 0.3048}
_DEGREES = {"": 1.0, "deg": 1.0, "degw": -1.0, "degs": -1.0, "rad": math.degrees(1)}
_HEMISPHERES = {"latitude": ("NС", "SЮ"), "longitude": ("EВ", "WЗ")}
_SEXAGESIMAL = re.compile(
    r"([+-]?)(\d+(?:[.,]\d+)?)(?:[°º: ] ?(?:(\d\d?(?:[.,]\d+)?)"
    r"(?:['′’: ] ?(?:(\d\d?(?:[.,]\d+)?)(?:[\"″”]|'')?)?)?)?)?"
)


def read_sites(path: Path, clock_sigma_s: float = DEFAULT_CLOCK_SIGMA_S) -> list[Site]:
    """The sites in the file's order. The last of a number wins. Names and codes may repeat."""
    text = read_text(path, MAX_SITES_BYTES)
    sites: dict[int | str, Site] = {}
    with located(path):
        for line, site in _scan(text, path, clock_sigma_s):
            key = site.name.casefold() if site.number is None else site.number
            if site.number is None and sites.get(key, site) != site:
                raise InputError(f"station {quoted(site.name)} is listed twice, differently", line=line)
            sites[key] = site
    return list(sites.values())


def parse_place(text: str, name: str, number: int | None = None) -> Site:
    """The value of `--site`."""
    with located("--site"):
        if len(cells := text.split(",")) != 3:
            raise InputError(f"{quoted(text)} is not LAT,LON,HEIGHT_M, such as 52.83,6.38,10")
        latitude_deg, longitude_deg, height_m = map(parse_number, cells, _PLACE)
        return Site(name, latitude_deg, longitude_deg, height_m, number)


def format_sites(sites: Sequence[Site]) -> str:
    """STRF's `sites.txt`."""
    return strf.format_strf_sites(sites)


def _scan(text: str, path: Path, clock_sigma_s: float) -> Iterator[tuple[int, Site]]:
    if gpredict.has_gpredict_site(text):
        return gpredict.scan_gpredict_sites(text, path, clock_sigma_s)
    if has_satnogs_sites(text):
        return scan_satnogs_sites(text, str(path), clock_sigma_s)
    if strf.has_strf_sites(text):
        # A sites.txt has a heading too, but blanks separate both its columns and the words of its names.
        table = find_table(re.sub(r"(?m)^[ \t]*#.*", "", text), _COLUMNS, 3, SEPARATORS[:-1])
        if table is None:
            return strf.scan_strf_sites(text, str(path), clock_sigma_s)
    else:
        table = find_table(text, _COLUMNS) or find_bare_table(text, ("name", *_PLACE), _is_bare_row)
    if table is None:
        raise unrecognised(text, "an STRF sites.txt or a table of name, latitude, longitude and height")
    return _scan_table(table, clock_sigma_s)


def _is_bare_row(cells: list[str]) -> bool:
    return len(cells) == 4 and not plain_number(cells[0]) and all(map(plain_number, cells[1:]))


def _scan_table(table: Table, clock_sigma_s: float) -> Iterator[tuple[int, Site]]:
    if missing := [column for column in _PLACE if column not in table.cells]:
        raise InputError(f"has no column of {' or '.join(missing)}", line=table.header_line)
    names, numbers, codes, ids = (table.texts(column) for column in ("name", "number", "code", "id"))
    heights_m = table.numbers("height") * table.factor("height", _METRES)
    for row, line in enumerate(table.lines):
        number = numbers[row] or (ids[row] if ids[row].isdecimal() else "")
        code = codes[row] or ("" if ids[row].isdecimal() else ids[row])
        with located(line=line):
            if math.isnan(heights_m[row]):
                raise InputError("height is missing")
            site = Site(
                name=names[row] or code or number,
                latitude_deg=_coordinate_deg(table, "latitude", row),
                longitude_deg=_coordinate_deg(table, "longitude", row),
                height_m=float(heights_m[row]),
                number=parse_whole(number, "station number") if number else None,
                code=code or None,
                clock_sigma_s=clock_sigma_s,
            )
        yield line, site


def _coordinate_deg(table: Table, column: str, row: int) -> float:
    """Decimal degrees, or degrees, minutes and seconds, with a sign or a hemisphere's letter."""
    cell = table.cells[column][row]
    positive, negative = _HEMISPHERES[column]
    spelled = re.sub(r" ?[ШД]\.?$", "", cell.upper()).rstrip(".")
    bare = spelled.strip(f"{positive}{negative} ")
    is_negative = any(letter in spelled for letter in negative) and bare != spelled
    if plain_number(bare) or not (parts := _SEXAGESIMAL.fullmatch(bare[:60])):
        value = parse_number(bare if plain_number(bare) else cell, column)
    else:
        degrees, minutes, seconds = (parse_number(part or "0", column) for part in parts.groups()[1:])
        if max(minutes, seconds) >= 60:
            raise InputError(f"{column} {quoted(cell)} has minutes or seconds of 60 or more")
        value = (degrees + minutes / 60 + seconds / 3600) * (-1 if parts[1] == "-" else 1)
    if bare == spelled:
        return value * table.factor(column, _DEGREES)
    if value < 0:
        raise InputError(f"{column} {quoted(cell)} has both a sign and a hemisphere; keep one")
    return -value if is_negative else value
