"""Stations from SatNOGS: the Network's list of them, records of observations, or a client's settings."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace

from common.errors import InputError
from common.formats.json_records import Fields, json_start, optional_field, required_field, scan_records
from common.formats.satnogs.records import satnogs_site, site_of_record
from common.formats.tabular.numbers import parse_number, parse_whole
from common.formats.text import line_at, located
from common.sites import Site

_EXPECTED = "a SatNOGS list of stations"
_PLACE_KEY = re.compile(r'"(?:station_lat|lat|latitude|client_metadata) *"\s*:', re.IGNORECASE)
# Only these lines are looked at or quoted, since the same file holds the station's API token.
_SETTING = re.compile(
    r"^[ \t]*+(?:export |- )?SATNOGS_STATION_(ID|LAT|LON|ELEV)[ \t]*+[=:]([^\n#]*+)",
    re.MULTILINE | re.IGNORECASE,
)
_ANY_SETTING = re.compile(r"^[ \t]*+(?:export |- )?SATNOGS_\w++[ \t]*+[=:]", re.MULTILINE | re.IGNORECASE)

_log = logging.getLogger(__name__)


def has_satnogs_sites(text: str) -> bool:
    return bool(_ANY_SETTING.search(text) or (json_start(text) is not None and _PLACE_KEY.search(text)))


def scan_satnogs_sites(text: str, source: str, clock_sigma_s: float) -> Iterator[tuple[int, Site]]:
    """The Network lists stations that have no place yet. They are left out with a warning."""
    problems: list[InputError] = []
    count = 0
    records = _settings(text) if _ANY_SETTING.search(text) else scan_records(text, source, _EXPECTED)
    for line, fields in records:
        try:
            with located(source, line):
                site = replace(_site(fields), clock_sigma_s=clock_sigma_s)
        except InputError as error:
            problems.append(error)
        else:
            count += 1
            yield line, site
    if not count:
        raise problems[0] if problems else InputError("holds no station", line=1)
    if problems:
        _log.warning("%s; left out %d such station(s)", problems[0], len(problems))


def _settings(text: str) -> list[tuple[int, Fields]]:
    found = list(_SETTING.finditer(text))
    values = {each[1].lower(): each[2].strip(" \t'\"") for each in found}
    line = line_at(text, found[0].start()) if found else 1
    if missing := [key.upper() for key in ("lat", "lon", "elev") if not values.get(key)]:
        raise InputError(f"the SatNOGS settings have no SATNOGS_STATION_{missing[0]}", line=line)
    return [(line, values)]


def _site(fields: Fields) -> Site:
    if fields.keys() & {"ground_station", "station_lat", "client_metadata"}:
        return site_of_record(fields)
    number = optional_field(fields, "id")
    site = satnogs_site(
        optional_field(fields, "name"),
        parse_whole(number, "id") if number else None,
        parse_number(required_field(fields, "lat", "latitude"), "latitude"),
        parse_number(required_field(fields, "lng", "lon", "longitude"), "longitude"),
        parse_number(required_field(fields, "altitude", "elevation", "elev", "alt", "height"), "altitude"),
    )
    if site.latitude_deg == site.longitude_deg == 0:
        raise InputError(f"station {site.name!r} is at 0°, 0°, so its place was never set")
    return site
