"""Two-line element sets, with or without a name line, and with Alpha-5 numbers."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache
from operator import itemgetter

from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import InputError, OrbeaconError
from common.formats.pasted import unsqueezed
from common.formats.tabular.numbers import parse_number
from common.formats.text import numbered_lines, one_line, quoted

MAX_TLE_NUMBER = 339_999
UNKNOWN = "UNKNOWN"

_LINE_LENGTH = 69
_ALPHA5_LETTERS = "ABCDEFGHJKLMNPQRSTUVWXYZ"
_POSIX_DAY_ZERO = date(1970, 1, 1)
# An epoch has eight decimals of a day, which are steps of exactly 864 microseconds.
_STEPS_A_DAY, _STEP_US = 100_000_000, 864
_CHECKSUM_WEIGHTS = bytes(int(chr(code)) if 48 <= code <= 57 else int(code == 45) for code in range(256))
_ELEMENT_LINE = re.compile(r"[12]\s+[A-Za-z]?\d{1,9}[A-Za-z]?\s.{0,40}\d[.,]\d{4}")
_NUMBER = re.compile(r" *\d+|[A-HJ-NP-Z]\d{4}", re.ASCII)
_POWER_FIELD = re.compile(r"([ +-])([ \d]{4}\d)([ +-]\d)", re.ASCII)
_SHORT_DESIGNATOR = re.compile(r"(\d\d)([ \d]{2}\d) *([A-Z]{0,3}) *", re.ASCII)
_LONG_DESIGNATOR = re.compile(r"(?:19|20)(\d\d)-(\d{3})([A-Z]{0,3})", re.ASCII)
# Mail and web pages squeeze runs of blanks. The fields are found again, and the checksum still holds.
_SQUEEZED = {
    "1": (
        re.compile(
            r"1 (\w{1,5}?)([A-Z]) (?:(\w{5,8}) )?(\d{5}\.\d{8}) (\S{9,10}) (\S{7,8}) (\S{7,8}) (\d) (\d{1,5})"
        ),
        "1 {:>5}{} {:<8} {} {:>10} {:>8} {:>8} {} {:>5}",
    ),
    "2": (
        re.compile(r"2 (\w{1,5}) (\S{6,8}) (\S{6,8}) (\d{7}) (\S{6,8}) (\S{6,8}) (\d\d?\.\d{8}) ?(\d{1,6})"),
        "2 {:>5} {:>8} {:>8} {} {:>8} {:>8} {:>11}{:>6}",
    ),
}
# A web page may also turn line ends into blanks.
_RUN_TOGETHER = re.compile(
    r"(?<!\S)(1 {1,5}\w{1,5}[A-Z] .{0,9}\d{5}\.\d{8} .{30,36}\d) +"
    r"(2 {1,5}\w{1,5} .{36,46}\.\d{8} {0,4}\d{1,6})(?!\S)"
)
_SENTENCE = re.compile(r".*:|(?:\S+ ){4,}\S+[.!]")
_POINTS = {"1": itemgetter(23, 34), "2": itemgetter(11, 20, 37, 46, 54)}

_log = logging.getLogger(__name__)


def parse_tle(line1: str, line2: str, name: str = "") -> ElementSet:
    """Read one set. An error's line is 1 or 2."""
    which = 1
    try:
        first = _checked(line1, "1")
        satellite, epoch_utc_s = parse_catalogue_number(first[2:7]), _parse_epoch(first[18:32])
        mean_motion_dot = parse_number(first[33:43].replace(" ", "") or "0", "the mean motion's derivative")
        mean_motion_ddot, bstar = _parse_power_field(first[44:52]), _parse_power_field(first[53:61])
        element_number = _parse_count(first[64:68], "element set number")
        if first[62] == "4":
            raise InputError("ephemeris type 4 is SGP4-XP, whose elements do not work in SGP4")
        which = 2
        second = _checked(line2, "2")
        if (other := parse_catalogue_number(second[2:7])) != satellite:
            raise InputError(f"line 1 is of object {satellite} but line 2 is of object {other}")
        return ElementSet(
            satellite=satellite,
            epoch_utc_s=epoch_utc_s,
            inclination_deg=parse_number(second[8:16].lstrip(), "inclination"),
            node_deg=parse_number(second[17:25].lstrip(), "node"),
            eccentricity=_parse_count(second[26:33], "eccentricity") / 10_000_000,
            perigee_deg=parse_number(second[34:42].lstrip(), "argument of perigee"),
            mean_anomaly_deg=parse_number(second[43:51].lstrip(), "mean anomaly"),
            mean_motion_rev_day=parse_number(second[52:63].lstrip(), "mean motion"),
            bstar_per_earth_radius=bstar,
            mean_motion_dot_rev_day2=mean_motion_dot,
            mean_motion_ddot_rev_day3=mean_motion_ddot,
            name=name,
            designator=long_designator(first[9:17]),
            classification=first[7] if first[7].isalpha() else "U",
            element_number=element_number,
            revolution=_parse_count(second[63:68], "revolution number"),
        )
    except InputError as error:
        raise InputError(error.cause, line=which) from None


def format_tle(elements: ElementSet) -> tuple[str, str]:
    """Two lines of 69 columns. Angles and counters wrap round, and drag terms stop at their field's limit."""
    number = _format_number(elements.satellite)
    designator = _LONG_DESIGNATOR.fullmatch(elements.designator)
    classification = elements.classification if re.fullmatch("[A-Z]", elements.classification) else "U"
    derivative = round(max(-0.99999999, min(0.99999999, elements.mean_motion_dot_rev_day2)) * 1e8)
    first = (
        f"1 {number}{classification} {''.join(designator.groups()) if designator else '':<8} "
        f"{_format_epoch(elements.epoch_utc_s)} {'-' if derivative < 0 else ' '}.{abs(derivative):08d} "
        f"{_format_power_field(elements.mean_motion_ddot_rev_day3) or ' 00000-0'} "
        f"{_format_power_field(elements.bstar_per_earth_radius) or ' 00000+0'} "
        f"0 {elements.element_number % 10_000:4d}"
    )
    second = (
        f"2 {number} {abs(elements.inclination_deg):8.4f} {_format_angle(elements.node_deg)} "
        f"{min(round(elements.eccentricity * 1e7), 9_999_999):07d} "
        f"{_format_angle(elements.perigee_deg)} {_format_angle(elements.mean_anomaly_deg)} "
        f"{max(1e-8, min(elements.mean_motion_rev_day, 19.99999999)):11.8f}{elements.revolution % 100_000:5d}"
    )
    return f"{first}{_checksum(first)}", f"{second}{_checksum(second)}"


def round_as_tle(elements: ElementSet) -> ElementSet:
    """The set as a user of its TLE will have it. It keeps its name and number, however long."""
    rounded = parse_tle(*format_tle(replace(elements, satellite=0)), name=elements.name)
    return replace(rounded, satellite=elements.satellite)


def scan_tles(text: str, source: str = "input") -> Iterator[ElementSet | InputError]:
    """Each set in the text, or what is wrong with it. The line before a set is its name."""
    name, first, first_number = "", "", 0
    unchecked: list[int] = []
    for number, line in _lines(text):
        kind = line[0] if _ELEMENT_LINE.match(line) else ""
        if line[0] == "#":
            continue
        if first and kind != "2":
            yield InputError("line 1 of a TLE has no line 2 after it", line=first_number)
            name = first = ""
        if kind == "1":
            first, first_number = line, number
        elif kind == "2":
            try:
                if not first:
                    raise InputError("line 2 of a TLE has no line 1 before it")
                if _lacks_checksum(first, "1") and _lacks_checksum(line, "2"):
                    # One such line may have been cut short, but two were written so.
                    first, line = (f"{each}{_checksum(each)}" for each in (first, line))
                    unchecked.append(first_number)
                yield parse_tle(first, line, name)
            except InputError as error:
                yield InputError(error.cause, line=first_number if error.line == 1 else number)
            name = first = ""
        elif line[0] == "<":
            if re.match(r"<html", line, re.IGNORECASE) or "><html" in line.lower():
                yield InputError("an HTML page begins here, perhaps a server's error message", line=number)
            name = ""
        else:
            name = object_name(line[1:] if line[:2].rstrip() == "0" else line)
            if line.startswith("/*") or (
                line[:2] != "0 " and name[-1:] in ":.!" and _SENTENCE.fullmatch(name)
            ):
                name = ""
    if first:
        yield InputError("line 1 of a TLE has no line 2 after it", line=first_number)
    if unchecked:
        message = "%s, line %d: %d set(s) have no checksums, so a wrong digit in them would go unnoticed"
        _log.warning(message, source, unchecked[0], len(unchecked))


def has_tle_lines(text: str) -> bool:
    return any(_ELEMENT_LINE.match(line) for _, line in _lines(text[:1_000_000]))


def object_name(text: str) -> str:
    """A name on one line, and empty for the word that stands in for none."""
    name = one_line(text[:200])
    return "" if name == UNKNOWN else name


def parse_catalogue_number(text: str) -> int:
    """Digits, or Alpha-5: a letter stands for 10 to 33, with no I or O."""
    if len(text) > 12 or not _NUMBER.fullmatch(text):
        raise InputError(f"{quoted(text)} is not a catalogue number")
    if text[0].isalpha():
        return (10 + _ALPHA5_LETTERS.index(text[0])) * 10_000 + int(text[1:])
    return int(text)


def long_designator(short: str) -> str:
    """1998-067A from 98067A, or empty if it is no launch designator."""
    match = _SHORT_DESIGNATOR.fullmatch(short)
    return f"{_full_year(int(match[1]))}-{match[2].replace(' ', '0')}{match[3]}" if match else ""


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, line in numbered_lines(text):
        if len(line) < 110 or line[0] == "#":
            yield number, line.lstrip()
        else:
            yield from ((number, part) for part in map(str.strip, _RUN_TOGETHER.split(line)) if part)


def _checked(line: str, kind: str) -> str:
    line = line.strip().replace(",", ".")
    if not line.startswith(kind):
        raise InputError(f"line {kind} of a TLE must begin with {kind}")
    if len(line) < _LINE_LENGTH or not _is_aligned(line, kind):
        if _lacks_checksum(line, kind):
            raise InputError(f"line {kind} of a TLE has 68 columns, not 69: its checksum is missing")
        restored = unsqueezed(line, *_SQUEEZED[kind])
        if restored is None or not _is_aligned(restored, kind):
            fault = (
                f"has {len(line)} columns, not 69" if len(line) != _LINE_LENGTH else "has fields out of place"
            )
            raise InputError(f"line {kind} of a TLE {fault}")
        line = restored
    if line[68] != str(expected := _checksum(line[:68])):
        raise InputError(f"the checksum is {line[68]!r} but the line adds up to {expected}")
    return line


def _lacks_checksum(line: str, kind: str) -> bool:
    return len(line) == _LINE_LENGTH - 1 and _is_aligned(line, kind)


def _is_aligned(line: str, kind: str) -> bool:
    return len(line) > 54 and not "".join(_POINTS[kind](line)).strip(".")


def _checksum(columns: str) -> int:
    return sum(columns.encode("ascii", "replace").translate(_CHECKSUM_WEIGHTS)) % 10


def _full_year(two_digits: int) -> int:
    return two_digits + (1900 if two_digits >= 57 else 2000)


def _parse_count(field: str, what: str) -> int:
    digits = field.strip() or "0"
    if not digits.isdecimal():
        raise InputError(f"{what} {quoted(field)} is not a number")
    return int(digits)


def _parse_epoch(field: str) -> float:
    year, day = _full_year(_parse_count(field[:2], "epoch year")), _parse_count(field[2:5], "epoch day")
    if day > 366:
        raise InputError(f"epoch {quoted(field)} has no such day of the year")
    days = (date(year, 1, 1) - _POSIX_DAY_ZERO).days + day - 1
    return (days * _STEPS_A_DAY + _parse_count(field[6:].replace(" ", "0"), "epoch")) * _STEP_US / 1_000_000


@lru_cache(maxsize=256)
def _parse_power_field(field: str) -> float:
    """`-12345-4` is -0.12345e-4."""
    if not field.strip(" 0+-"):
        return 0.0
    if not (match := _POWER_FIELD.fullmatch(field)):
        raise InputError(f"drag term {quoted(field)} is not written like 12345-4")
    return float(f"{match[1]}.{match[2].replace(' ', '0')}e{int(match[3])}")


def _format_number(satellite: int) -> str:
    if satellite > MAX_TLE_NUMBER:
        raise OrbeaconError(
            f"a TLE cannot hold catalogue number {satellite}, which is above {MAX_TLE_NUMBER}; "
            "use an OMM format: omm-kvn, omm-xml or omm-json"
        )
    leading, rest = divmod(satellite, 10_000)
    return f"{leading if leading < 10 else _ALPHA5_LETTERS[leading - 10]}{rest:04d}"


def _format_epoch(utc_s: float) -> str:
    days, steps = divmod(round(utc_s / DAY_S * _STEPS_A_DAY), _STEPS_A_DAY)
    if not (date(1957, 1, 1) - _POSIX_DAY_ZERO).days <= days < (date(2057, 1, 1) - _POSIX_DAY_ZERO).days:
        raise OrbeaconError("a TLE cannot hold an epoch outside 1957 to 2056; use an OMM format")
    return f"{_POSIX_DAY_ZERO + timedelta(days):%y%j}.{steps:08d}"


def _format_angle(angle_deg: float) -> str:
    return f"{round(angle_deg % 360, 4) % 360:8.4f}"


def _format_power_field(value: float) -> str:
    """Empty when it rounds to zero. Below 1e-10 the digits shift right, since the power has one column."""
    mantissa, _, exponent = f"{min(abs(value), 0.99999e9):.4e}".partition("e")
    digits, power = int(mantissa.replace(".", "")), int(exponent) + 1
    if power < -9:
        digits, power = round(abs(value) * 1e14), -9
    return f"{'-' if value < 0 else ' '}{digits:05d}{power:+d}" if digits else ""
