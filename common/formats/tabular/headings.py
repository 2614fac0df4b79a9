"""Column headings: `Frequency (MHz)`, `frequency_mhz` and `Частота, МГц` all say the same."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

_MAX_LENGTH = 100
_UNIT_SPELLINGS = {
    "hz": "hz гц hertz",
    "khz": "khz кгц",
    "mhz": "mhz мгц",
    "ghz": "ghz ггц",
    "m": "m м meters metres meter metre masl",
    "km": "km км",
    "ft": "ft feet",
    "m/s": "ms1 mps msec mpers m/s m/sec м/с",
    "km/s": "kms kms1 kmps kmsec kmpers km/s km/sec км/с",
    "deg": "deg degree degrees dd гр град градусы degn dege degnorth degeast n e north east wgs84 "
    "сш вд degсш degвд",
    "degw": "degw degwest w west зд degзд",
    "degs": "degs degsouth south юш degюш",
    "rad": "rad radians рад",
    "cycles": "cycles cycle cyc циклы циклов цикл",
    "arcsec": "arcsec углс углсек",
    "db": "db дб",
    "dbhz": "dbhz db/hz дбгц",
    "s": "s sec seconds с сек utcs",
    "ms": "ms мс",
    "us": "us",
    "ns": "ns",
    "d": "d day days",
    "utc": "utc ut gmt z utcg isoutc utciso",
    "iso": "iso iso8601",
    "local": "local местное",
    "utc+3": "msk мск",
    "tai": "tai",
    "tt": "tt",
    "gps": "gps gpst",
    "mjd": "mjd mjdutc utcmjd",
    "jd": "jd jdutc utcjd",
    "unix": "unix posix unixs",
    "excel": "excel",
}
_UNITS = {spelling: unit for unit, spellings in _UNIT_SPELLINGS.items() for spelling in spellings.split()}
# Words beside a unit that change nothing: what is assumed anyway, or how the values are spelled.
_IDLE_WORDS = re.compile(
    r"\b(?:above|the|ellipsoid|(?:mean )?sea level|a?msl|wgs ?84|decimal|dms|hms|from north|j2000|icr[sf]"
    r"|iso ?8601|in(?= \w)|y{2,4}|m{2,3}(?=[-./:])|(?<=[-./:])mm|dd|hh|s{2,6}|f{3,6}"
    r"|над|эллипсоидом|уровнем моря|гггг|дд|чч|сс|мм(?=[-./:]))\b"
)

# The columns that every table of observations may have.
TIME_AND_STATION = {
    "time": "timestamp datetime receptiontime utctime utc isotime mjd jd unixtime unix posixtime exceltime "
    "epoch time gpstime tai t датаивремя датавремя время",
    "date": "date дата",
    "zone": "timezone tz utcoffset часовойпояс",
    "station": "station stationid stationname site siteid siteno sitenumber groundstation observer "
    "observatory sensor станция",
}
SATELLITE = {
    "satellite": "satellite norad noradid noradcatid sat satelliteid object catalognumber cataloguenumber "
    "спутник"
}
HERTZ = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9}


@dataclass(frozen=True)
class Heading:
    """`column` is the reader's name for it, and `rank` the place of this spelling in the reader's list."""

    text: str
    column: str
    spelling: str
    rank: int
    unit: str


class Vocabulary:
    """A reader's columns, each with its spellings: lower case, run together, the preferred one first."""

    def __init__(self, spellings: Mapping[str, str]) -> None:
        self._columns = {
            spelling: (column, rank)
            for column, listed in spellings.items()
            for rank, spelling in enumerate(listed.split())
        }

    def recognise(self, text: str) -> Heading | None:
        """What follows the name must be a unit or stand in brackets: `frequency_error` is no frequency."""
        if len(text) > _MAX_LENGTH:
            return None
        lowered = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()
        name, *bracketed = re.split(r"[(\[,]", lowered, maxsplit=1)
        words = list(re.finditer(r"[^\W_]+|№", name))
        for count in range(len(words), 0, -1):
            spelling = "".join(word[0] for word in words[:count])
            suffix = name[words[count - 1].end() :]
            if spelling in self._columns and (unit := known_unit(suffix)) is not None:
                for remark in bracketed:
                    remark_unit = known_unit(remark)
                    unit = remark.strip(" )]") if remark_unit is None else remark_unit or unit
                column, rank = self._columns[spelling]
                return Heading(text, column, spelling, rank, unit)
        return None


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit or time scale, empty for no text, and None for anything else."""
    lowered = text.casefold().replace("°", "deg").strip(" _()[]")
    if zone := re.fullmatch(r"(?:utc|gmt) ?([+-][\d:]{1,5})", lowered):
        return f"utc{zone[1]}"
    if re.fullmatch(r"m[ _]s", lowered):
        return "m/s"
    squeezed = re.sub(r"[^\w/]|_", "", lowered).strip("/")
    if squeezed in _UNITS or not squeezed:
        return _UNITS.get(squeezed, "")
    spaced = lowered.replace("_", " ")
    rest = _IDLE_WORDS.sub("", spaced).strip(" ,-./:")
    return known_unit(rest) if _IDLE_WORDS.search(spaced) else None
