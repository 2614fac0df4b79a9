"""The list of transmitters, as the SatNOGS DB's API gives it."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.formats.json_records import Fields, scan_records
from common.formats.satnogs.records import MAX_RECORD_BYTES
from common.formats.tabular.numbers import parse_number
from common.formats.text import located, one_line, read_text, unrecognised
from common.observations.doppler import FREQUENCY_RANGE_HZ

_EXPECTED = "a list of the SatNOGS API"
_MAX_DRIFT_PPB = 100_000
_MAX_DESCRIPTION_LENGTH = 80


@dataclass(frozen=True)
class Transmitter:
    uuid: str
    satellite: int
    frequency_hz: float
    """Its downlink, with the drift that has been seen. 0 for a transponder's band, or with no downlink."""
    description: str
    is_active: bool


def read_transmitters(path: Path) -> list[Transmitter]:
    """Those of satellites that have a number."""
    with located(path):
        records = scan_records(read_text(path, MAX_RECORD_BYTES), path, _EXPECTED)
        if not (found := transmitters_of(fields for _, fields in records)):
            raise InputError("holds no transmitter of a satellite with a catalogue number", line=1)
    return found


def parse_list(text: str) -> list[dict[str, Any]]:
    """The entries of one page of any of the API's lists. It is strict, so that no cut reply passes."""
    if not text.lstrip().startswith(("[", "{")):
        raise unrecognised(text, _EXPECTED)
    try:
        found = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"is damaged or unfinished JSON: {error.msg}", line=error.lineno) from None
    except (ValueError, RecursionError):
        raise unrecognised(text, _EXPECTED) from None
    entries = found.get("results") if isinstance(found, dict) else found
    if not isinstance(entries, list) or not all(isinstance(each, dict) for each in entries):
        raise unrecognised(text, _EXPECTED)
    return entries


def transmitters_of(entries: Iterable[Fields]) -> list[Transmitter]:
    return [
        Transmitter(
            str(entry["uuid"]),
            int(number),
            _downlink_hz(entry),
            one_line(str(entry.get("description") or entry.get("mode") or "?"))[:_MAX_DESCRIPTION_LENGTH],
            str(entry.get("status", "active")).lower() == "active"
            and str(entry.get("alive")).lower() not in ("false", "0"),
        )
        for entry in entries
        if "uuid" in entry and "downlink_low" in entry
        if (number := _number(entry, "norad_cat_id")) > 0 and number.is_integer()
    ]


def _downlink_hz(entry: Fields) -> float:
    low_hz, drift_ppb = _number(entry, "downlink_low"), _number(entry, "downlink_drift")
    is_band = _number(entry, "downlink_high") not in (0, low_hz)
    if is_band or not FREQUENCY_RANGE_HZ[0] <= low_hz <= FREQUENCY_RANGE_HZ[1]:
        return 0.0
    return float(round(low_hz * (1 + 1e-9 * drift_ppb * (abs(drift_ppb) < _MAX_DRIFT_PPB))))


def _number(entry: Fields, key: str) -> float:
    """Zero for anything else, since one odd entry must not cost the whole list."""
    try:
        return parse_number(str(entry.get(key)), key)
    except InputError:
        return 0.0
