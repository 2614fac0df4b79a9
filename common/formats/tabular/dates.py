"""Times as people and spreadsheets spell them, read a column at a time."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.formats.tabular.numbers import SPREADSHEET_ADVICE, plain_number
from common.formats.text import quoted
from common.observations.series import TIME_RANGE_UTC_S
from common.timescales import POSIX_EPOCH_JD, POSIX_EPOCH_MJD, parse_time, scale_to_utc

_MAX_LENGTH = 80
_MONTH_NAMES = (
    "JAN ЯНВ", "FEB ФЕВ", "MAR МАР", "APR АПР", "MAY МАЙ МАЯ", "JUN ИЮН",
    "JUL ИЮЛ", "AUG АВГ", "SEP СЕН", "OCT ОКТ", "NOV НОЯ", "DEC ДЕК",
)  # fmt: skip
MONTHS = {name: month for month, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}
_ISO = re.compile(r"\d{4}-(\d\d-\d\d|\d{3})[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)?", re.ASCII)
_CLOCK = re.compile(r"(?:T|[ ,_]+)(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)? ?([AP]M)? ?(.*)", re.ASCII)
_ZONE = re.compile(r"(?:Z|UTCG?|UT|GMT)? ?(?:([+-])(\d\d?)(?::?(\d\d))?)?(?: UTC)?", re.ASCII)
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ")
_SCALES = ("tai", "tt", "gps")
# For each count of time: its value at the POSIX epoch, its unit in seconds, and the values that betray it.
_COUNTS = {
    "mjd": (Decimal(POSIX_EPOCH_MJD), Decimal(86_400), (50_000, 88_069)),
    "jd": (Decimal(POSIX_EPOCH_JD), Decimal(86_400), (2_435_839, 2_488_070)),
    "excel": (Decimal(25_569), Decimal(86_400), (0, 0)),
    "unix": (Decimal(0), Decimal(1), (7e8, 4.1e9)),
    "ms": (Decimal(0), Decimal("1e-3"), (7e11, 4.1e12)),
    "us": (Decimal(0), Decimal("1e-6"), (7e14, 4.1e15)),
    "ns": (Decimal(0), Decimal("1e-9"), (7e17, 4.1e18)),
}


def parse_times(cells: Sequence[str], lines: Sequence[int], unit: str = "") -> Floats:
    """UTC instants to the microsecond. `unit` is what the heading adds: `mjd`, `tai`, `utc+3` and so on."""
    zone = "" if unit in (*_COUNTS, *_SCALES, "", "s", "d", "iso") else unit.upper()
    day_first = _day_comes_first(cells)
    times_s = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            times_s[index] = _parse_instant(cell.strip(), unit, zone, day_first)
        except InputError as error:
            raise InputError(error.cause, line=lines[index]) from None
    return scale_to_utc(times_s, unit) if unit in _SCALES else times_s


def parse_date_time(text: str) -> float:
    """One UTC instant in any spelling that needs no other row to settle it."""
    return _parse_instant(text.strip(), "", "", _day_comes_first([text]))


def check_resolution(time_utc_s: Floats, places: int | None = None) -> None:
    """Refuse measurements that share times because a spreadsheet rounded them.

    Where one time has room for several, as of several satellites, `places` counts those that are taken.
    """
    distinct_utc_s = np.unique(time_utc_s)
    crowding = len(time_utc_s) / (places or len(distinct_utc_s))
    to_the_minute = not np.any(time_utc_s % 60) and crowding > 1.2 and len(time_utc_s) > 7
    is_coarse = crowding > 10 and np.all(np.diff(distinct_utc_s) > 30)
    if to_the_minute or is_coarse:
        raise InputError(f"the times have lost their seconds, {SPREADSHEET_ADVICE}")


def _parse_instant(text: str, unit: str, zone: str, day_first: bool | None) -> float:
    if not zone and _ISO.fullmatch(text):
        utc_s = parse_time(text)
    elif number := plain_number(text):
        utc_s = _parse_count(number, unit, zone)
    else:
        utc_s = _parse_calendar(text, zone, day_first)
    if not TIME_RANGE_UTC_S[0] <= utc_s <= TIME_RANGE_UTC_S[1]:
        raise InputError(f"time {quoted(text)} is not between 1957 and 2100")
    return utc_s


def _parse_count(number: str, unit: str, zone: str) -> float:
    if unit not in _COUNTS and re.fullmatch(r"(19|20)\d{12}(\.\d+)?", number):
        return parse_time(f"{number[:8]}T{number[8:]}{_offset(zone)}")
    if zone and _offset(zone) not in ("", "+00:00"):
        raise InputError(f"time {quoted(number)} is a count, which cannot be in the zone {zone}")
    if unit not in _COUNTS or unit == "unix":
        if unit in _SCALES and float(number) > _COUNTS["jd"][2][1]:
            raise InputError(f"{unit.upper()} seconds have no agreed origin; write calendar times")
        value = float(number)
        unit = next((name for name, (*_, (low, high)) in _COUNTS.items() if low <= value <= high), unit)
    if unit not in _COUNTS:
        raise InputError(
            f"time {quoted(number)} could count from any origin; write it like 2020-04-01T08:44:03Z, "
            "or head the column mjd, jd, unix or excel"
        )
    origin, unit_s, _ = _COUNTS[unit]
    # A float holds a Julian date only to 40 microseconds.
    microseconds = ((Decimal(number) - origin) * unit_s * 1_000_000).to_integral_value()
    return float(microseconds) / 1e6


def _parse_calendar(text: str, zone: str, day_first: bool | None) -> float:
    spelled = _WEEKDAY.sub("", " ".join(text.upper().split())).replace(" ГОДА", "")
    if re.match(r"\d\d?:\d\d[\d:.,]*$", spelled):
        raise InputError(f"time {quoted(text)} has lost its date; write it like 2020-04-01T08:44:03Z")
    if len(spelled) > _MAX_LENGTH or not (clock := _CLOCK.search(spelled)):
        return parse_time(spelled.removesuffix("UTC").strip() + _offset(zone) if zone != "UTC" else spelled)
    hour, minute, second, fraction, half_day, own_zone = clock.groups("")
    if second and not fraction and (after_colon := re.match(r":(\d+) ?", own_zone)):
        # Other lengths could be frames, or milliseconds that lack their leading zeros.
        if len(after_colon[1]) not in (3, 6, 9):
            raise InputError(f"time {quoted(text)} has a colon before its fraction; write a decimal point")
        fraction, own_zone = f".{after_colon[1]}", own_zone[after_colon.end() :]
    if half_day and int(hour) <= 12:
        hour = str(int(hour) % 12 + (12 if half_day == "PM" else 0))
    date = _iso_date(spelled[: clock.start()], day_first)
    offset = _offset(own_zone or zone)
    try:
        return parse_time(f"{date}T{hour:0>2}:{minute}:{second or '00'}{fraction}{offset}")
    except InputError:
        raise InputError(f"{quoted(text)} is not a time; write it like 2020-04-01T08:44:03Z") from None


def _offset(zone: str) -> str:
    match = _ZONE.fullmatch("+3" if zone in ("MSK", "МСК") else zone)
    if not match:
        raise InputError(f"time zone {quoted(zone)} is not known; give UTC or an offset such as +03:00")
    return f"{match[1]}{match[2]:0>2}:{match[3] or '00'}" if match[1] else ""


def _iso_date(date: str, day_first: bool | None) -> str:
    parts = re.findall(r"[0-9]+|[A-ZА-Я]{3,}", date)
    if len(parts) != 3:
        return "-".join(parts)
    if len(parts[0]) == 4 and parts[0].isdecimal():
        year, month, day = parts
    elif parts[0].isalpha():
        month, day, year = parts
    elif parts[1].isalpha() or "." in date or day_first or parts[0] == parts[1]:
        day, month, year = parts
    elif day_first is None:
        raise InputError(
            f"date {quoted(date)} could have the day or the month first; write it like 2020-04-01"
        )
    else:
        month, day, year = parts
    if len(year) == 2 and month.isdecimal() and "." not in date:
        raise InputError(f"date {quoted(date)} could have the year first or last; write it like 2020-04-01")
    if len(year) == 2:
        year = ("19" if year >= "57" else "20") + year
    return f"{year}-{MONTHS.get(month[:3], month):0>2}-{day:0>2}"


def _day_comes_first(cells: Sequence[str]) -> bool | None:
    """A number above 12 anywhere in the column settles dates like 01/04/2020."""
    for match in filter(None, map(re.compile(r" *(\d\d?)[/ -](\d\d?)[/ -]\d\d").match, cells)):
        if max(int(match[1]), int(match[2])) > 12:
            return int(match[1]) > 12
    return None
