"""Bare interleaved samples, and what receiver programs put in the names of their files."""

import re
from contextlib import suppress
from pathlib import Path

from common.errors import InputError
from common.timescales import parse_time
from station_agent.receivers.blocks import SAMPLE_TYPES
from station_agent.receivers.formats.sample_files import Description, SampleRun, describe_run

_SUFFIX_FORMATS = {name: name for name in SAMPLE_TYPES} | {
    "cs8": "ci8",
    "cs16": "ci16",
    "fc32": "cf32",
    "cfile": "cf32",
}
_GQRX = re.compile(r"gqrx_(\d{8})_(\d{6})_(\d+)_(\d+)_fc")
_UTC_STAMP = re.compile(r"(?<!\d)(\d{8})[_T](\d{6})Z")
_FREQUENCY = re.compile(r"(?<![^_])(\d+)(k?)Hz")


def is_raw(path: Path) -> bool:
    return path.suffix[1:].lower() in (*_SUFFIX_FORMATS, "iq", "raw") or bool(_GQRX.match(path.name))


def open_raw(path: Path, given: Description) -> list[SampleRun]:
    by_suffix = Description(SAMPLE_TYPES.get(_SUFFIX_FORMATS.get(path.suffix[1:].lower(), "")))
    return [describe_run(path, given.over(by_suffix).over(describe_name(path.name)))]


def describe_name(name: str) -> Description:
    """What Gqrx's names tell, or ones like `x_20200401_084403Z_145868000Hz`. Local times are not used."""
    gqrx = _GQRX.match(name)
    start_utc_s = None
    if stamp := gqrx or _UTC_STAMP.search(name):
        with suppress(InputError):
            start_utc_s = parse_time(f"{stamp[1]}T{stamp[2]}")
    if gqrx:
        return Description(SAMPLE_TYPES["cf32"], float(gqrx[4]), float(gqrx[3]), start_utc_s)
    frequency = _FREQUENCY.search(name)
    center_hz = float(frequency[1]) * (1e3 if frequency[2] else 1) if frequency else None
    return Description(center_hz=center_hz, start_utc_s=start_utc_s)
