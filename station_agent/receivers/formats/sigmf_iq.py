"""Reading SigMF: a pair of files, or the two in an uncompressed archive."""

import json
import math
import os
import re
import tarfile
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np

from common.errors import InputError
from common.formats.text import decode_text, located
from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_DROPPED_SAMPLES
from common.timescales import parse_time
from station_agent.receivers.formats.sample_files import Description, SampleRun, describe_run, open_binary
from station_agent.receivers.formats.sigmf_channels import describe_channel

META_SUFFIX, DATA_SUFFIX = ".sigmf-meta", ".sigmf-data"
COLLECTION_SUFFIX = ".sigmf-collection"
BREAKS_KEY = "orbeacon:breaks"

_DATATYPE = re.compile(r"c(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?")
_BEYOND_MICROSECONDS = re.compile(r"[.,][0-9]{6}([0-9]+)")
_MAX_META_BYTES = 20_000_000
_MAX_CAPTURES = 50_000
_MAX_CHANNELS = 8

_Fields = dict[str, Any]


def is_metadata(head: bytes) -> bool:
    return bool(re.match(rb'(\xef\xbb\xbf)?\s*\{\s*"', head))


def is_archive(head: bytes) -> bool:
    return head[257:262] == b"ustar"


def metadata_beside(path: Path) -> Path | None:
    """The metadata of a data file, or of a name given without its ending."""
    candidates = (path.parent / (path.name + META_SUFFIX), path.parent / (path.stem + META_SUFFIX))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def open_sigmf(meta_path: Path, given: Description, data_path: Path | None = None) -> list[SampleRun]:
    with open_binary(meta_path) as file:
        settings, captures = _parse(file.read(_MAX_META_BYTES + 1), meta_path)
    name = PureWindowsPath(str(settings.get("core:dataset", ""))).name or meta_path.stem + DATA_SUFFIX
    data_path = data_path or meta_path.parent / name
    if not os.path.isfile(data_path):  # noqa: PTH113 (pathlib raises on a name that is too long)
        raise InputError(f"its samples should be in {name[:255]}, which is missing", meta_path)
    return _runs(settings, captures, given, meta_path, data_path, range(data_path.stat().st_size))


def open_archive(path: Path, given: Description) -> list[SampleRun]:
    try:
        with tarfile.open(path, "r:") as archive:
            members = {member.name: member for member in archive if member.isfile() and member.size >= 0}
            names = [name.removesuffix(META_SUFFIX) for name in members if name.endswith(META_SUFFIX)]
            if len(names) != 1 or names[0] + DATA_SUFFIX not in members:
                raise InputError("the archive must hold exactly one SigMF recording; unpack it", path)
    except (tarfile.TarError, ValueError, OverflowError, OSError) as error:
        raise InputError(f"the archive is damaged: {error}", path) from None
    meta, data = members[names[0] + META_SUFFIX], members[names[0] + DATA_SUFFIX]
    with open_binary(path) as file:
        file.seek(meta.offset_data)
        settings, captures = _parse(file.read(min(meta.size, _MAX_META_BYTES + 1)), path)
    return _runs(settings, captures, given, path, path, range(data.offset_data, data.offset_data + data.size))


def members_of(collection_path: Path) -> list[Path]:
    """The metadata of each recording that a collection names."""
    with open_binary(collection_path) as file:
        meta = _read_json(file.read(_MAX_META_BYTES + 1), collection_path)
    section = meta.get("collection") if isinstance(meta, dict) else None
    streams = section.get("core:streams") if isinstance(section, dict) else None
    if not isinstance(streams, list) or not 0 < len(streams) <= _MAX_CHANNELS:
        raise InputError(f'a SigMF collection needs 1 to {_MAX_CHANNELS} "core:streams"', collection_path)
    # An older version of the standard has pairs of name and hash.
    names = [
        each.get("name")
        if isinstance(each, dict)
        else each[:1] and each[0]
        if isinstance(each, list)
        else each
        for each in streams
    ]
    stems = [PureWindowsPath(str(name)).name.removesuffix(META_SUFFIX) for name in names]
    if not all(stem.isprintable() and len(stem.encode()) <= 200 for stem in stems):
        raise InputError("a stream's name is not that of a file", collection_path)
    return [collection_path.parent / (stem + META_SUFFIX) for stem in stems]


def _read_json(text: bytes, source: Path) -> object:
    if len(text) > _MAX_META_BYTES:
        raise InputError(f"SigMF metadata may be {_MAX_META_BYTES // 10**6} MB at most", source)
    try:
        with located(source):
            return json.loads(decode_text(text, str(source)), object_hook=_tidy_keys)
    except json.JSONDecodeError as error:
        raise InputError(f"the SigMF metadata is not JSON: {error.msg}", source, error.lineno) from None
    except RecursionError:
        raise InputError("the SigMF metadata nests too deeply to be readable JSON", source) from None
    except ValueError:
        raise InputError("the SigMF metadata is not readable JSON", source) from None


def _parse(text: bytes, source: Path) -> tuple[_Fields, list[_Fields]]:
    meta = _read_json(text, source)
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise InputError('the SigMF metadata has no "global" object', source)
    captures = meta.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
        raise InputError('the SigMF "captures" must be a list of objects', source)
    if len(captures) > _MAX_CAPTURES:
        raise InputError(f"SigMF metadata may have {_MAX_CAPTURES:,} captures at most", source)
    if _count(meta["global"], "core:num_channels", source) > _MAX_CHANNELS:
        raise InputError(f"a SigMF recording may have {_MAX_CHANNELS} channels at most", source)
    return meta["global"], sorted(captures, key=lambda capture: _count(capture, "core:sample_start", source))


def _tidy_keys(fields: _Fields) -> _Fields:
    """Case and blanks in a key do not count, and a value that is null or blank is not there."""
    return {key.strip().lower(): value for key, value in fields.items() if value not in (None, "")}


def _runs(
    settings: _Fields, captures: list[_Fields], given: Description, source: Path, path: Path, extent: range
) -> list[SampleRun]:
    """The runs of each channel in turn."""
    if (channels := _count(settings, "core:num_channels", source)) <= 1:
        return _channel_runs(settings, captures, given, source, path, extent)
    runs = []
    for channel in range(channels):
        own_settings, own_captures, is_stated = describe_channel(settings, captures, channel, channels)
        own_given = replace(given, center_hz=None) if is_stated else given
        runs += [
            replace(run, channels=channels, channel=channel, is_center_stated=is_stated)
            for run in _channel_runs(own_settings, own_captures, own_given, source, path, extent)
        ]
    return runs


def _channel_runs(
    settings: _Fields, captures: list[_Fields], given: Description, source: Path, path: Path, extent: range
) -> list[SampleRun]:
    """A run for each capture. A given start or centre is the first one's, and moves the others alike."""
    number_type = given.number_type or _number_type(settings.get("core:datatype"), source)
    common = Description(number_type, _number(settings, "core:sample_rate", source))
    # Some recorders put the first capture's tuning and time among the global fields.
    first_fields = {key: settings[key] for key in ("core:frequency", "core:datetime") if key in settings}
    captures = [first_fields | captures[0], *captures[1:]]
    stated = [_describe_capture(capture, source) for capture in captures]
    first = describe_run(path, given.over(common).over(stated[0]), source)
    time_moved_s = first.start_utc_s - (stated[0].start_utc_s or first.start_utc_s)
    center_moved_hz = first.center_hz - (stated[0].center_hz or first.center_hz)
    starts = [_count(capture, "core:sample_start", source) for capture in captures]
    base = min(starts[0], _count(settings, "core:offset", source))
    sample_bytes = 2 * first.number_type.itemsize * max(1, _count(settings, "core:num_channels", source))
    end_byte = extent.stop - _count(settings, "core:trailing_bytes", source)

    runs: list[SampleRun] = []
    run, position = first, extent.start + (starts[0] - base) * sample_bytes
    for index, capture in enumerate(captures):
        if index:
            elapsed = _elapsed_samples(captures[index - 1], capture, source)
            start_utc_s, center_hz = stated[index].start_utc_s, stated[index].center_hz
            moved = Description(
                first.number_type,
                first.rate_hz,
                center_hz + center_moved_hz if center_hz else run.center_hz,
                start_utc_s + time_moved_s if start_utc_s else run.start_utc_s + elapsed / run.rate_hz,
            )
            run = describe_run(path, moved, source)
        position += _count(capture, "core:header_bytes", source)
        last = index == len(captures) - 1
        size = end_byte - position if last else (starts[index + 1] - starts[index]) * sample_bytes
        flags = tuple(
            flag for flag in (FLAG_DROPPED_SAMPLES, FLAG_CLOCK_STEP) if flag in str(capture.get(BREAKS_KEY))
        )
        if size > 0 and position < end_byte:
            rest_s = _beyond_microseconds_s(capture) if given.start_utc_s is None else 0.0
            runs.append(replace(run, first_byte=position, byte_count=size, breaks=flags, start_rest_s=rest_s))
        position += size
    if not runs:
        raise InputError("holds no samples", path)
    return runs


def _elapsed_samples(earlier: _Fields, later: _Fields, source: Path) -> int:
    """The radio's own count tells of samples that never reached the file."""
    key = "core:global_index" if "core:global_index" in later else "core:sample_start"
    return _count(later, key, source) - _count(
        earlier, key if key in earlier else "core:sample_start", source
    )


def _describe_capture(capture: _Fields, source: Path) -> Description:
    try:
        start_utc_s = parse_time(str(capture["core:datetime"])) if capture.get("core:datetime") else None
    except InputError as error:
        raise InputError(f"core:datetime {error.cause}", source) from None
    return Description(center_hz=_number(capture, "core:frequency", source), start_utc_s=start_utc_s)


def _beyond_microseconds_s(capture: _Fields) -> float:
    """The digits of a stamp that a POSIX time drops: up to 300 m of a range."""
    rest = _BEYOND_MICROSECONDS.search(str(capture.get("core:datetime")))
    return 1e-6 * float(f"0.{rest[1]}") if rest else 0.0


def _number_type(datatype: object, source: Path) -> np.dtype[Any] | None:
    if datatype is None:
        return None
    if not (match := _DATATYPE.fullmatch(str(datatype).strip().lower())):
        raise InputError(
            f"core:datatype {str(datatype)[:20]!r} is not a complex type such as ci16_le", source
        )
    return np.dtype(f"{'>' if match[2] == 'b' else '<'}{match[1][0]}{int(match[1][1:]) // 8}")


def _number(section: _Fields, key: str, source: Path) -> float | None:
    try:
        value = None if section.get(key) is None else float(section[key])
    except (TypeError, ValueError, OverflowError):
        value = math.nan
    if value is not None and not 0 <= value < 2.0**63:
        raise InputError(f"{key} must be a number, zero or more", source)
    return value


def _count(section: _Fields, key: str, source: Path) -> int:
    return int(_number(section, key, source) or 0)
