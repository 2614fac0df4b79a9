"""WAV and RF64 files with I on the left channel and Q on the right."""

import logging
import re
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from common.errors import InputError
from station_agent.receivers.formats.names import read_name
from station_agent.receivers.formats.sample_files import (
    INT24,
    LAST_UTC_S,
    Description,
    SampleRun,
    describe_run,
    open_binary,
)
from station_agent.receivers.formats.stamps import Stamp, Zone, settle_start, stamp_of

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
_CHUNK_HEAD_BYTES = 16_384
_PROBE_SAMPLES = 4096
# Names give the centre to a kilohertz, and the binary header in 32 bits.
_NAME_STEP_HZ, _HEADER_WRAP_HZ = 1000.0, 2**32
_ATTRIBUTE = re.compile(r'\b(\w{1,20})="([^"]{0,40})"')
_CONSOLE_TIME = re.compile(r"(\d\d)-(\d\d)-(\d{4}) (\d\d):(\d\d):(\d\d)")

AUDIO_ADVICE = (
    "Audio is what a demodulator made of the signal, and no longer shows the received frequency. "
    "Record IQ, which programs also call baseband or RF"
)

_log = logging.getLogger(__name__)


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def open_wav(path: Path, given: Description) -> list[SampleRun]:
    chunks, first_byte, byte_count = _read_chunks(path)
    if first_byte is None or len(chunks.get(b"fmt ", b"")) < 16:
        raise InputError("the WAV header is cut short, or has no samples after it", path)
    number_type, rate_hz = _read_format(chunks[b"fmt "], path)
    name = read_name(path)
    header_hz, stamp = _read_auxiliary(chunks.get(b"auxi", b""))
    center_hz = given.center_hz or _center_hz(path, header_hz, name.description.center_hz)
    known = replace(given, number_type=number_type).over(Description(None, rate_hz, center_hz))
    size = byte_count or path.stat().st_size - first_byte
    _check_not_mono(path, first_byte, size, number_type.itemsize)
    if known.start_utc_s is None:
        length_s = size / (2 * number_type.itemsize * (known.rate_hz or 1))
        known = replace(known, start_utc_s=settle_start(path, stamp, name.stamp, length_s))
    run = replace(describe_run(path, known), first_byte=first_byte, byte_count=byte_count)
    if name.is_audio:
        _log.warning("%s: its name is that of audio, which gives a true curve only in a raw IQ mode", path)
    return [run]


def _center_hz(path: Path, header_hz: float | None, name_hz: float | None) -> float | None:
    if not (header_hz and name_hz):
        return header_hz or name_hz
    whole_hz = header_hz + max(round((name_hz - header_hz) / _HEADER_WRAP_HZ), 0) * _HEADER_WRAP_HZ
    if abs(whole_hz - name_hz) <= _NAME_STEP_HZ:
        return whole_hz
    message = "%s: its header says %.0f Hz and its name %.0f Hz. The first is taken; --center overrides it"
    _log.warning(message, path, header_hz, name_hz)
    return header_hz


def _check_not_mono(path: Path, first_byte: int, size: int, number_bytes: int) -> None:
    """Programs save audio as stereo by writing it twice, whereas I and Q never have the same noise."""
    width, parts = 2 * number_bytes, []
    with open_binary(path) as file:
        for quarter in (0, 1, 2, 3):
            skipped = size // width * quarter // 4 * width
            file.seek(first_byte + skipped)
            part = file.read(min(_PROBE_SAMPLES * width, size - skipped))
            parts.append(part[: len(part) // width * width])
    left, right = np.frombuffer(b"".join(parts), np.uint8).reshape(-1, 2, number_bytes).swapaxes(0, 1)
    if np.array_equal(left, right) and (left != left[:1]).any():
        raise InputError(f"is mono audio: its two channels are the same. {AUDIO_ADVICE}", path)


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
    if channels == 1:
        raise InputError(
            f"is mono audio: an IQ recording has 2 channels, and this has 1. {AUDIO_ADVICE}", path
        )
    if channels != 2:
        raise InputError(f"an IQ recording has 2 channels, and this WAV file has {channels}", path)
    if (coding, bits) not in _NUMBER_TYPES:
        raise InputError(f"WAV coding {coding} with {bits} bits is not plain integers or floats", path)
    return _NUMBER_TYPES[coding, bits], float(rate_hz)


def _read_auxiliary(chunk: bytes) -> tuple[float | None, Stamp | None]:
    """The centre and start in an `auxi` chunk.

    SpectraVue's has start and stop as Windows times, then the centre. SDRangel fills it in local time.
    """
    if b"<SDR-XML-Root" in (narrow := chunk.replace(b"\0", b"")):
        return _read_console_xml(narrow.decode("latin-1"))
    try:
        year, month, _, day, hour, minute, second, millisecond, center_hz = struct.unpack_from(
            "<8H16xI", chunk
        )
    except struct.error:
        return None, None
    stamp = stamp_of(year, month, day, hour, minute, second, millisecond=millisecond, zone=Zone.UNKNOWN)
    # With a time that is neither a date nor blank, it is some other layout.
    return (float(center_hz) or None, stamp) if stamp or not year else (None, None)


def _read_console_xml(text: str) -> tuple[float | None, Stamp | None]:
    """SDR Console's attributes are picked out, since the text may be padded or cut short."""
    values = dict(reversed(_ATTRIBUTE.findall(text)))
    center, seconds = values.get("RadioCenterFreq", ""), values.get("UTCSeconds", "")
    stamp = None
    if seconds.isdecimal() and 0 < int(seconds) < LAST_UTC_S:
        stamp = Stamp(float(seconds), Zone.UTC)
    elif spelled := _CONSOLE_TIME.match(values.get("UTC") or values.get("CurrentTimeUTC", "")):
        day, month, year, *clock = map(int, spelled.groups())
        stamp = stamp_of(year, month, day, *clock, millisecond=None, zone=Zone.UTC)
    return (float(center) or None) if center.isdecimal() else None, stamp
