"""Bare interleaved samples, and SDRangel's, which have a short header."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError
from station_agent.receivers.blocks import SAMPLE_TYPES
from station_agent.receivers.formats.names import read_name
from station_agent.receivers.formats.sample_files import LAST_UTC_S, Description, SampleRun, describe_run
from station_agent.receivers.formats.stamps import settle_start

_SUFFIX_TYPES = SAMPLE_TYPES | {
    "cs8": SAMPLE_TYPES["ci8"],
    "cs16": SAMPLE_TYPES["ci16"],
    "cs32": np.dtype("<i4"),
    "fc32": SAMPLE_TYPES["cf32"],
    "cfile": SAMPLE_TYPES["cf32"],
}
# Rate, centre, start, bits a number, a filler, and the checksum of those.
_SDRIQ_HEADER = struct.Struct("<IQQI4xI")
_SDRIQ_TYPES: dict[int, np.dtype[Any]] = {16: np.dtype("<i2"), 24: np.dtype("<i4")}


def is_raw(path: Path) -> bool:
    is_named = read_name(path).description.rate_hz is not None
    return is_named or path.suffix[1:].lower() in (*_SUFFIX_TYPES, "iq", "raw", "sdriq")


def open_raw(path: Path, given: Description) -> list[SampleRun]:
    name, suffix = read_name(path), path.suffix[1:].lower()
    if suffix == "sdriq" and given.number_type is None:
        cause = "its SDRangel header is damaged, or of the old kind with no checksum"
        raise InputError(f"{cause}; give --format, --rate, --center and --start", path)
    # Older SatDump ends the names of complex samples with .f32, .s16, .s8 and .u8.
    is_satdump = name.description.rate_hz is not None and f"c{suffix}" in _SUFFIX_TYPES
    by_suffix = Description(_SUFFIX_TYPES.get(f"c{suffix}" if is_satdump else suffix))
    known = given.over(by_suffix).over(name.description)
    if known.start_utc_s is None and name.stamp:
        length_s = describe_run(path, replace(known, start_utc_s=0.0)).end_utc_s
        known = replace(known, start_utc_s=settle_start(path, None, name.stamp, length_s))
    return [describe_run(path, known)]


def is_sdriq(head: bytes) -> bool:
    if len(head) < _SDRIQ_HEADER.size:
        return False
    *_, bits, checksum = _SDRIQ_HEADER.unpack_from(head)
    return bits in _SDRIQ_TYPES and checksum == zlib.crc32(head[: _SDRIQ_HEADER.size - 4])


def open_sdriq(path: Path, head: bytes, given: Description) -> list[SampleRun]:
    """The start is POSIX time, in seconds in older files and in milliseconds in newer ones."""
    rate_hz, center_hz, start, bits, _ = _SDRIQ_HEADER.unpack_from(head)
    start_utc_s = start / 1000 if start > LAST_UTC_S else float(start)
    stated = Description(None, float(rate_hz), float(center_hz) or None, start_utc_s or None)
    known = replace(given, number_type=_SDRIQ_TYPES[bits]).over(stated)
    return [replace(describe_run(path, known), first_byte=_SDRIQ_HEADER.size)]
