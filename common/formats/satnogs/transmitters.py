"""The list of transmitters, as the SatNOGS DB's API gives it."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.formats.satnogs.records import MAX_RECORD_BYTES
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
        if not (found := transmitters_of(parse_list(read_text(path, MAX_RECORD_BYTES)))):
            raise InputError("holds no transmitter of a satellite with a catalogue number", line=1)
    return found


def parse_list(text: str) -> list[dict[str, Any]]:
    """The entries of one page of any of the API's lists."""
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


def transmitters_of(entries: list[dict[str, Any]]) -> list[Transmitter]:
    return [
        Transmitter(
            str(entry["uuid"]),
            entry["norad_cat_id"],
            _downlink_hz(entry),
            one_line(str(entry.get("description") or entry.get("mode") or "?"))[:_MAX_DESCRIPTION_LENGTH],
            entry.get("status", "active") == "active" and entry.get("alive") is not False,
        )
        for entry in entries
        if "uuid" in entry and "downlink_low" in entry and type(entry.get("norad_cat_id")) is int
    ]


def _downlink_hz(entry: dict[str, Any]) -> float:
    low_hz, drift_ppb = entry["downlink_low"], entry.get("downlink_drift")
    if not isinstance(low_hz, int | float) or not FREQUENCY_RANGE_HZ[0] <= low_hz <= FREQUENCY_RANGE_HZ[1]:
        return 0.0
    if (entry.get("downlink_high") or low_hz) != low_hz:
        return 0.0
    has_drift = isinstance(drift_ppb, int | float) and abs(drift_ppb) < _MAX_DRIFT_PPB
    return float(round(low_hz * (1 + 1e-9 * (entry["downlink_drift"] if has_drift else 0))))
