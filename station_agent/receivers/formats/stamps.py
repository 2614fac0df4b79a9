"""A recording's start in UTC, from the clock readings in its header and its name."""

import logging
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from enum import IntEnum
from pathlib import Path

from common.timescales import format_time, utc_to_datetime
from station_agent.receivers.formats.sample_files import FIRST_UTC_S, LAST_UTC_S

_ZONE_STEP_S, _ZONES_S = 900, (-12 * 3600, 14 * 3600)
# A program reads the clock once for the name and again for the header.
_SAME_S, _NEAR_S = 2.0, 60.0
# A file is last written within this of its last sample.
_CLOSING_S = 3.0

_log = logging.getLogger(__name__)


class Zone(IntEnum):
    """What a program's clock readings are known to be in. The likeliest to be UTC is the greatest."""

    LOCAL = 0
    UNKNOWN = 1
    UTC = 2


@dataclass(frozen=True)
class Stamp:
    reading_s: float
    """The clock's reading, counted as if it were UTC."""
    zone: Zone
    has_fraction: bool = False


def stamp_of(*calendar: int, millisecond: int | None, zone: Zone) -> Stamp | None:
    """From the year down to the second. None if that is no date."""
    year, month, day, hour, minute, second = calendar
    try:
        whole_s = datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp()
    except ValueError:
        return None
    if not FIRST_UTC_S < whole_s < LAST_UTC_S:
        return None
    return Stamp(whole_s + (millisecond or 0) / 1000, zone, bool(millisecond))


def settle_start(path: Path, header: Stamp | None, name: Stamp | None, length_s: float) -> float | None:
    """The likeliest start. Whatever had to be assumed or overruled gives a warning."""
    if header and name:
        stamp, where = _reconciled(path, header, name), "header and name"
    elif only := header or name:
        stamp, where = only, "header" if header else "name"
    else:
        return None
    if stamp.zone == Zone.UTC:
        return stamp.reading_s
    offset_s, reason = _offset_by_file_date_s(path, stamp.reading_s + length_s), "which the file's date shows"
    if offset_s is None and stamp.zone == Zone.LOCAL:
        offset_s, reason = _own_offset_s(stamp.reading_s), "this computer's zone"
    elif offset_s is None:
        offset_s, reason = 0, "as most programs write it"
    reading = format_time(stamp.reading_s, 3 * stamp.has_fraction, suffix="")
    _log.warning(
        "%s: the time in its %s %s local time. It is taken as UTC%s, %s. "
        "If it was recorded in another zone, give that, as in --start %s%s",
        path,
        where,
        "is" if stamp.zone == Zone.LOCAL else "may be",
        _spelled(offset_s) if offset_s else "",
        reason,
        reading,
        _spelled(offset_s + 3600),
    )
    return stamp.reading_s - offset_s


def _reconciled(path: Path, header: Stamp, name: Stamp) -> Stamp:
    """The one likelier to be UTC gives the hour, and the finer one the seconds."""
    trusted, other = (name, header) if name.zone > header.zone else (header, name)
    apart_s = other.reading_s - trusted.reading_s
    offset_s = _zone_near_s(apart_s, _NEAR_S)
    reading_s = trusted.reading_s
    is_same = offset_s is not None and abs(apart_s - offset_s) <= _SAME_S
    if offset_s is not None:
        # The header is written with the first sample.
        finer = name if is_same and name.has_fraction and not header.has_fraction else header
        reading_s = finer.reading_s - offset_s * (finer is other)
    zone = trusted.zone
    if zone == Zone.UNKNOWN and other.zone == Zone.LOCAL and offset_s is not None:
        # Beside a local time, one that is a zone away is UTC, and one that is the same is local too.
        zone = Zone.UTC if offset_s else Zone.LOCAL
    if offset_s or not is_same:
        hours = f"{abs(apart_s) / 3600:.2f}".rstrip("0").rstrip(".")
        local = f"The {'name' if other is name else 'header'} must be in local time. " if offset_s else ""
        _log.warning(
            "%s: its header says %s and its name %s, which disagree by %s. "
            "%sThe start is taken as %s; --start overrides it",
            path,
            format_time(header.reading_s, suffix=""),
            format_time(name.reading_s, suffix=""),
            f"{hours} h" if abs(apart_s) >= _ZONE_STEP_S - _NEAR_S else f"{abs(apart_s):.0f} s",
            local,
            format_time(reading_s, 3, "Z" if zone == Zone.UTC else ""),
        )
    return Stamp(reading_s, zone, header.has_fraction or name.has_fraction)


def _zone_near_s(offset_s: float, tolerance_s: float) -> int | None:
    zone_s = round(offset_s / _ZONE_STEP_S) * _ZONE_STEP_S
    return zone_s if abs(offset_s - zone_s) <= tolerance_s and _ZONES_S[0] <= zone_s <= _ZONES_S[1] else None


def _offset_by_file_date_s(path: Path, end_reading_s: float) -> int | None:
    """A file that has kept its date was last written, by UTC, when the recording ended."""
    return _zone_near_s(end_reading_s - path.stat().st_mtime, _CLOSING_S) if path.is_file() else None


def _own_offset_s(reading_s: float) -> int:
    """That of this computer's zone on that date."""
    with suppress(OSError, OverflowError):
        return round(reading_s - utc_to_datetime(reading_s).replace(tzinfo=None).timestamp())
    return 0


def _spelled(offset_s: int) -> str:
    hours, minutes = divmod(abs(offset_s) // 60, 60)
    return f"{'-' if offset_s < 0 else '+'}{hours:02d}:{minutes:02d}"
