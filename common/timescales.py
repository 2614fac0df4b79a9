"""Instants and time scales.

An instant is a float named `*_utc_s`: POSIX seconds, which count no leap second and resolve a quarter of a
microsecond. `*_tai_s` counts the same way on the TAI calendar, so differences of it are true durations.
"""

import re
from datetime import UTC, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np
from astropy_iers_data import IERS_LEAP_SECOND_FILE
from numpy.typing import ArrayLike

from common.arrays import Floats
from common.constants import DAY_S
from common.errors import InputError

POSIX_EPOCH_MJD = 40_587.0
POSIX_EPOCH_JD = 2_440_587.5
TT_MINUS_TAI_S = 32.184
TAI_MINUS_GPS_S = 19.0

_POSIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ORDINAL_DATE = re.compile(r"(\d{4})-(\d{3})(?=$|[T ])")
_LEAP_SECOND = re.compile(r"(?<=[T ]\d\d:59:)60")
_AHEAD_OF_TAI_S = {"TAI": 0.0, "TT": TT_MINUS_TAI_S, "GPS": -TAI_MINUS_GPS_S}

_Instant = TypeVar("_Instant", float, Floats)


def parse_time(text: str) -> float:
    """Read ISO 8601, by month or by day of year. It is UTC unless it has an offset; a date is its 00:00."""
    spelled, leap_s = _LEAP_SECOND.subn("59", text.strip().upper())
    try:
        if ordinal := _ORDINAL_DATE.match(spelled):
            day = datetime(int(ordinal[1]), 1, 1, tzinfo=UTC) + timedelta(int(ordinal[2]) - 1)
            if day.year != int(ordinal[1]):
                raise ValueError("no such day of the year")
            spelled = day.date().isoformat() + spelled[ordinal.end() :]
        return datetime_to_utc(datetime.fromisoformat(spelled)) + leap_s
    except (ValueError, OverflowError):
        raise InputError(f"{text[:60]!r} is not a time; write it like 2020-04-01T08:44:03Z") from None


def format_time(utc_s: float, decimals: int = 0, suffix: str = "Z") -> str:
    """Write ISO 8601 with up to six decimals of a second."""
    moment = utc_to_datetime(round(utc_s, decimals))
    fraction = f".{moment.microsecond:06d}"[: decimals + 1] if decimals else ""
    return f"{moment.replace(tzinfo=None).isoformat(timespec='seconds')}{fraction}{suffix}"


def datetime_to_utc(moment: datetime) -> float:
    """A moment with no zone is taken as UTC, never as the host's local time."""
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - _POSIX_EPOCH).total_seconds()


def utc_to_datetime(utc_s: float) -> datetime:
    return _POSIX_EPOCH + timedelta(seconds=float(utc_s))


def mjd_to_utc(mjd: _Instant) -> _Instant:
    return (mjd - POSIX_EPOCH_MJD) * DAY_S


def utc_to_mjd(utc_s: _Instant) -> _Instant:
    return utc_s / DAY_S + POSIX_EPOCH_MJD


def julian_date(posix_s: Floats) -> tuple[Floats, Floats]:
    """The two-part Julian date that ERFA takes, on the same scale as the argument."""
    days = np.floor(posix_s / DAY_S)
    return days + POSIX_EPOCH_JD, (posix_s - days * DAY_S) / DAY_S


def tai_minus_utc_s(utc_s: ArrayLike) -> Floats:
    """Leap seconds in force. Before 1972 it is the first tabulated value."""
    since_utc_s, offset_s = _leap_seconds()
    return np.asarray(offset_s[np.searchsorted(since_utc_s[1:], np.asarray(utc_s, float), "right")])


def utc_to_tai(utc_s: ArrayLike) -> Floats:
    return np.asarray(np.add(utc_s, tai_minus_utc_s(utc_s)))


def tai_to_utc(tai_s: ArrayLike) -> Floats:
    since_utc_s, offset_s = _leap_seconds()
    tai_s = np.asarray(tai_s, float)
    return np.asarray(tai_s - offset_s[np.searchsorted((since_utc_s + offset_s)[1:], tai_s, "right")])


def scale_to_utc(posix_s: ArrayLike, scale: str) -> Floats:
    """Turn calendar readings of UTC, TAI, TT or GPS time into UTC."""
    name = scale.strip().upper()
    if name == "UTC":
        return np.asarray(posix_s, float)
    if name not in _AHEAD_OF_TAI_S:
        raise InputError(f"time system {scale[:20]!r} is not supported; use UTC, TAI, TT or GPS")
    return tai_to_utc(np.asarray(posix_s, float) - _AHEAD_OF_TAI_S[name])


@cache
def _leap_seconds() -> tuple[Floats, Floats]:
    lines = Path(IERS_LEAP_SECOND_FILE).read_text(encoding="ascii").splitlines()
    table = np.array([line.split() for line in lines if line.strip() and not line.startswith("#")], float)
    return mjd_to_utc(table[:, 0]), table[:, 4]
