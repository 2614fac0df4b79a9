"""The record of an observation, as the SatNOGS Network's API gives it."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from common.elements import MAX_CATALOGUE_NUMBER, ElementSet
from common.errors import InputError
from common.formats.json_records import Fields, optional_field, required_field, scan_records
from common.formats.tabular.dates import parse_date_time
from common.formats.tabular.numbers import parse_number, parse_whole
from common.formats.text import located, one_line, read_text
from common.formats.tle import object_name, parse_tle
from common.observations.doppler import FREQUENCY_RANGE_HZ
from common.sites import MAX_NAME_LENGTH, Site

MAX_RECORD_BYTES = 50_000_000

_EXPECTED = "the JSON record of a SatNOGS observation"
_ELEMENTS_KEY = re.compile(r'"tle1"\s*:', re.IGNORECASE)
_MAX_STATION_NUMBER = 999_999_999


@dataclass(frozen=True)
class ObservationRecord:
    """What a station was told to do. It followed the Doppler shift of `elements` on `frequency_hz`."""

    id: int
    satellite: int
    site: Site
    """Its number is the station's in SatNOGS."""
    elements: ElementSet
    frequency_hz: float
    start_utc_s: float
    end_utc_s: float

    def __post_init__(self) -> None:
        if not FREQUENCY_RANGE_HZ[0] <= self.frequency_hz <= FREQUENCY_RANGE_HZ[1]:
            raise InputError(f"frequency {self.frequency_hz:g} Hz is not between 1 MHz and 1000 GHz")
        if self.end_utc_s <= self.start_utc_s:
            raise InputError("the observation ends before it starts")
        if self.satellite > MAX_CATALOGUE_NUMBER:
            raise InputError(f"catalogue number {self.satellite} is above {MAX_CATALOGUE_NUMBER}")


def read_records(path: Path) -> list[ObservationRecord | InputError]:
    """Each record of a file, or what is wrong with it: one, a list, a page of results, or one a line."""
    text = read_text(path, MAX_RECORD_BYTES)
    found: list[ObservationRecord | InputError] = []
    with located(path):
        for line, fields in scan_records(text, path, _EXPECTED):
            try:
                found.append(_record(fields))
            except InputError as error:
                found.append(InputError(error.cause, path, line))
        if not found:
            raise InputError("holds no observation", line=1)
    return found


def read_good_records(path: Path) -> list[ObservationRecord]:
    """Those that are sound. With none, the first problem is raised."""
    found = read_records(path)
    if good := [each for each in found if isinstance(each, ObservationRecord)]:
        return good
    raise next(each for each in found if isinstance(each, InputError))


def has_satnogs_elements(text: str) -> bool:
    return bool(_ELEMENTS_KEY.search(text))


def scan_satnogs_elements(text: str, source: object = "The text") -> Iterator[ElementSet | InputError]:
    """The TLE of each record."""
    for line, fields in scan_records(text, source, _EXPECTED):
        try:
            yield _elements(fields)
        except InputError as error:
            yield InputError(error.cause, line=line)


def _record(fields: Fields) -> ObservationRecord:
    if not {"start", "tle1", "ground_station"} & set(fields):
        reply = (
            f"; it is the API's reply {one_line(str(fields['detail']))[:80]!r}" if "detail" in fields else ""
        )
        raise InputError(f"is not {_EXPECTED}{reply}")
    fields = {**_client_metadata(fields), **fields}
    elements = _elements(fields)
    site = site_of_record(fields)
    # Until it is catalogued, a satellite has a temporary number and follows some object's TLE.
    satellite = optional_field(fields, "norad_cat_id")
    return ObservationRecord(
        parse_whole(required_field(fields, "id"), "id"),
        parse_whole(satellite, "norad_cat_id") if satellite else elements.satellite,
        site,
        elements,
        parse_number(required_field(fields, "observation_frequency", "frequency"), "observation_frequency"),
        parse_date_time(required_field(fields, "start")),
        parse_date_time(required_field(fields, "end")),
    )


def site_of_record(fields: Fields) -> Site:
    fields = {**_client_metadata(fields), **fields}
    station = optional_field(fields, "ground_station")
    return satnogs_site(
        optional_field(fields, "station_name"),
        parse_whole(station, "ground_station") if station else None,
        parse_number(required_field(fields, "station_lat", "latitude"), "station_lat"),
        parse_number(required_field(fields, "station_lng", "longitude"), "station_lng"),
        parse_number(required_field(fields, "station_alt", "elevation"), "station_alt"),
    )


def satnogs_site(
    name: str, number: int | None, latitude_deg: float, longitude_deg: float, height_m: float
) -> Site:
    """A station with no name is called after its number, or its place."""
    if number is not None and number > _MAX_STATION_NUMBER:
        raise InputError(f"station number {number} is above {_MAX_STATION_NUMBER}")
    label = f"{latitude_deg:.3f} {longitude_deg:.3f}" if number is None else number
    name = one_line(name)[:MAX_NAME_LENGTH].strip() or f"SatNOGS {label}"
    return Site(name, latitude_deg, longitude_deg, height_m, number)


def _elements(fields: Fields) -> ElementSet:
    line1, line2 = required_field(fields, "tle1"), required_field(fields, "tle2")
    try:
        return parse_tle(line1, line2, object_name(optional_field(fields, "tle0").removeprefix("0 ")))
    except InputError as error:
        raise InputError(f"tle{error.line or 1}: {error.cause}") from None


def _client_metadata(fields: Fields) -> Fields:
    """The station's own word on its place and frequency, which older records give nowhere else."""
    metadata = fields.get("client_metadata")
    with suppress(ValueError, RecursionError):
        metadata = json.loads(metadata) if isinstance(metadata, str) else metadata
    return metadata if isinstance(metadata, dict) else {}
