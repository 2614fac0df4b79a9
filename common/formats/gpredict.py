"""Gpredict's files of satellites (`.sat`, `satellites.dat`) and of ground stations (`.qth`)."""

import re
from collections.abc import Iterator
from pathlib import Path

from common.elements import ElementSet
from common.errors import InputError
from common.formats.ccsds.messages import Entry
from common.formats.text import located, numbered_lines, one_line
from common.formats.tle import object_name, parse_tle
from common.sites import MAX_NAME_LENGTH, Site

_ELEMENTS = re.compile(r"^[ \t]*+TLE[12][ \t]*+=", re.MULTILINE | re.IGNORECASE)
_STATION = re.compile(r"^[ \t]*+\[QTH\]", re.MULTILINE | re.IGNORECASE)
_HEAD_LENGTH = 10_000


def has_gpredict_elements(text: str) -> bool:
    return _ELEMENTS.search(text, 0, _HEAD_LENGTH) is not None


def scan_gpredict_elements(text: str) -> Iterator[ElementSet | InputError]:
    for line, _, keys in _groups(text):
        if "TLE1" in keys and "TLE2" in keys:
            name = next((keys[key].value for key in ("NAME", "NICKNAME") if key in keys), "")
            try:
                yield parse_tle(keys["TLE1"].value, keys["TLE2"].value, object_name(name))
            except InputError as error:
                yield InputError(error.cause, line=keys[f"TLE{error.line}"].line)
        elif keys.keys() & {"TLE1", "TLE2", "NICKNAME"}:
            yield InputError("the satellite needs both TLE1 and TLE2", line=line)


def has_gpredict_site(text: str) -> bool:
    return _STATION.search(text, 0, _HEAD_LENGTH) is not None


def scan_gpredict_sites(text: str, path: Path, clock_sigma_s: float) -> Iterator[tuple[int, Site]]:
    """Gpredict calls a station after its file. Joined or renamed files go by their LOCATION."""
    groups = [(line, keys) for line, group, keys in _groups(text) if group == "QTH"]
    is_one = len({tuple(entry.value for entry in keys.values()) for _, keys in groups}) == 1
    stem = re.sub(r"(?i)\.qth\b.*", "", path.name)
    is_named = is_one and stem not in ("", path.name)
    for line, keys in groups:
        with located(line=line):
            if missing := [key for key in ("LAT", "LON", "ALT") if key not in keys]:
                raise InputError(f"the ground station has no {' or '.join(missing)}")
            name = stem if is_named or "LOCATION" not in keys else keys["LOCATION"].value
            latitude_deg, longitude_deg, height_m = (keys[key].number() for key in ("LAT", "LON", "ALT"))
            name = one_line(name)[:MAX_NAME_LENGTH].strip()
            site = Site(name, latitude_deg, longitude_deg, height_m, clock_sigma_s=clock_sigma_s)
        yield line, site


def _groups(text: str) -> Iterator[tuple[int, str, dict[str, Entry]]]:
    """Each `[group]` with its line, and its keys that have a value, in upper case."""
    start, group, keys = 1, "", dict[str, Entry]()
    for number, line in numbered_lines(text):
        key, equals, value = (part.strip() for part in line.partition("="))
        if key.startswith("[") and not equals:
            yield start, group, keys
            start, group, keys = number, key.strip("[] ").upper(), {}
        elif value and not key.startswith(("#", ";")):
            keys[key.upper()] = Entry(key.upper(), value.strip('"'), number)
    yield start, group, keys
