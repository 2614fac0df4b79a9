"""WAV and RF64 files with I on the left channel and Q on the right."""

import struct
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError
from station_agent.receivers.formats.raw_iq import describe_name
from station_agent.receivers.formats.sample_files import (
    INT24,
    Description,
    SampleRun,
    describe_run,
    open_binary,
)

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_NUMBER_TYPES: dict[tuple[int, int], np.dtype[Any]] = {
    (_PCM, 8): np.dtype("u1"),
    (_PCM, 16): np.dtype("<i2"),
    (_PCM, 24): INT24,
    (_PCM, 32): np.dtype("<i4"),
    (_FLOAT, 32): np.dtype("<f4"),
    (_FLOAT, 64): np.dtype("<f8"),
}
_UNKNOWN_SIZES = (0, 0xFFFFFFFF)
_MAX_CHUNKS = 100
_CHUNK_HEAD_BYTES = 64


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def open_wav(path: Path, given: Description) -> list[SampleRun]:
    chunks, first_byte, byte_count = _read_chunks(path)
    if first_byte is None or len(chunks.get(b"fmt ", b"")) < 16:
        raise InputError("the WAV header is cut short, or has no samples after it", path)
    number_type, rate_hz = _read_format(chunks[b"fmt "], path)
    stated = Description(rate_hz=rate_hz).over(_read_auxiliary(chunks.get(b"auxi", b"")))
    description = replace(given, number_type=number_type).over(stated).over(describe_name(path.name))
    return [replace(describe_run(path, description), first_byte=first_byte, byte_count=byte_count)]


def _read_chunks(path: Path) -> tuple[dict[bytes, bytes], int | None, int | None]:
    """The start of each chunk by name, and where the samples begin and how many bytes they take."""
    chunks: dict[bytes, bytes] = {}
    first_byte = byte_count = None
    with open_binary(path) as file:
        position = 12
        for _ in range(_MAX_CHUNKS):
            file.seek(position)
            if len(head := file.read(8)) < 8:
                break
            name, size = struct.unpack("<4sI", head)
            chunks.setdefault(name, file.read(min(size, _CHUNK_HEAD_BYTES)))
            if name == b"data" and first_byte is None:
                first_byte = position + 8
                # A recorder that was killed never wrote the size, and one that passed 4 GB could not.
                if size in _UNKNOWN_SIZES or path.stat().st_size - first_byte - size >= 1 << 31:
                    break
                byte_count = size
            position += 8 + size + size % 2
    return chunks, first_byte, byte_count


def _read_format(chunk: bytes, path: Path) -> tuple[np.dtype[Any], float]:
    coding, channels, rate_hz, _, _, bits = struct.unpack_from("<HHIIHH", chunk)
    if coding == _EXTENSIBLE and len(chunk) >= 26:
        (coding,) = struct.unpack_from("<H", chunk, 24)
    if channels != 2:
        raise InputError(f"an IQ recording has 2 channels, and this WAV file has {channels}", path)
    if (coding, bits) not in _NUMBER_TYPES:
        raise InputError(f"WAV coding {coding} with {bits} bits is not plain integers or floats", path)
    return _NUMBER_TYPES[coding, bits], float(rate_hz)


def _read_auxiliary(chunk: bytes) -> Description:
    """The `auxi` chunk of SpectraVue and its followers: start and stop as Windows times, then the centre."""
    try:
        year, month, _, day, hour, minute, second, millisecond, center_hz = struct.unpack_from(
            "<8H16xI", chunk
        )
        start = datetime(year, month, day, hour, minute, second, 1000 * millisecond, UTC)
    except (struct.error, ValueError):
        return Description()
    return Description(center_hz=float(center_hz) or None, start_utc_s=start.timestamp())
