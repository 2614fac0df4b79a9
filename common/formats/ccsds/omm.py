"""CCSDS Orbit Mean-Elements Messages (502.0-B-3) of SGP4 elements: KVN, XML, and catalogues' JSON and CSV."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress

from common.elements import ElementSet
from common.errors import InputError
from common.formats.ccsds.messages import Entry, read_entries
from common.formats.json_records import warn_if_unclosed
from common.formats.known import TOO_DEEP
from common.formats.tabular.dates import parse_date_time
from common.formats.tabular.headings import Vocabulary
from common.formats.tabular.numbers import parse_whole
from common.formats.tabular.rows import MAX_ROW_LENGTH
from common.formats.tabular.tables import Table
from common.formats.text import located, quoted
from common.formats.tle import long_designator, object_name, parse_catalogue_number, parse_tle
from common.timescales import format_time, scale_to_utc

MEAN_ELEMENTS = {
    "MEAN_MOTION": "mean_motion_rev_day",
    "ECCENTRICITY": "eccentricity",
    "INCLINATION": "inclination_deg",
    "RA_OF_ASC_NODE": "node_deg",
    "ARG_OF_PERICENTER": "perigee_deg",
    "MEAN_ANOMALY": "mean_anomaly_deg",
}
DRAG_TERMS = {
    "BSTAR": "bstar_per_earth_radius",
    "MEAN_MOTION_DOT": "mean_motion_dot_rev_day2",
    "MEAN_MOTION_DDOT": "mean_motion_ddot_rev_day3",
}
_ALLOWED = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4", "TLE"),
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME", "TEME OF DATE"),
}
_REQUIRED = ("NORAD_CAT_ID", "EPOCH", *MEAN_ELEMENTS)
_LABELS = ("OBJECT_NAME", "OBJECT_ID", "TIME_SYSTEM", "EPHEMERIS_TYPE", "CLASSIFICATION_TYPE")
_COUNTS = ("ELEMENT_SET_NO", "REV_AT_EPOCH")
# Space-Track adds these. Its older classes give the epoch's whole seconds and its microseconds apart.
_CATALOGUE_KEYWORDS = ("EPOCH_MICROSECONDS", "INTLDES", "TLE_LINE0", "TLE_LINE1", "TLE_LINE2")
_KEYWORDS = frozenset((*_REQUIRED, *DRAG_TERMS, *_ALLOWED, *_LABELS, *_COUNTS, *_CATALOGUE_KEYWORDS))
_BETWEEN_RECORDS = re.compile(r"[\s,\[\]]*")

OMM_COLUMNS = Vocabulary({keyword: keyword.replace("_", "").lower() for keyword in sorted(_KEYWORDS)})

_Record = dict[str, Entry]


def is_catalogue_xml(text: str) -> bool:
    """Space-Track's own XML has the OMM's keywords, but not its envelope."""
    head = text[:10_000].lstrip()
    return head.startswith("<") and ("<MEAN_MOTION>" in head or "<TLE_LINE1>" in head)


def scan_omm_messages(text: str) -> Iterator[ElementSet | InputError]:
    """Each set in KVN or XML, or what is wrong with it."""
    record: _Record = {}
    try:
        for entry in read_entries(text):
            if record and (entry.keyword == "CCSDS_OMM_VERS" or entry.keyword in record):
                yield _set_or_problem(record)
                record = {}
            if entry.keyword in _KEYWORDS:
                record[entry.keyword] = entry
    except InputError as error:
        # The break may have cost the last record its drag terms.
        if all(keyword in record for keyword in DRAG_TERMS):
            yield _set_or_problem(record)
        yield error
    else:
        if record:
            yield _set_or_problem(record)


def scan_omm_json(text: str, position: int, source: object = "The text") -> Iterator[ElementSet | InputError]:
    """A list of objects, one object, or one a line. They are decoded singly, so each has its line."""
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
    start, counted, line = position, 0, 1
    while (gap := _BETWEEN_RECORDS.match(text, position)) and gap.end() < len(text):
        line, counted = line + text.count("\n", counted, gap.end()), gap.end()
        try:
            fields, length = decoder.raw_decode(text[gap.end() : gap.end() + MAX_ROW_LENGTH])
            position = gap.end() + length
        except json.JSONDecodeError as error:
            ran_out = error.pos > MAX_ROW_LENGTH - 10 or error.msg.startswith("Unterminated")
            if ran_out and len(text) > gap.end() + MAX_ROW_LENGTH:
                yield InputError(
                    f"has a record longer than the limit of {MAX_ROW_LENGTH:,} characters", line=line
                )
            else:
                yield InputError(f"is damaged or unfinished JSON: {error.msg}", line=line + error.lineno - 1)
            return
        except RecursionError:
            yield InputError(f"holds {TOO_DEEP}, not a list of OMM records", line=line)
            return
        if not isinstance(fields, dict):
            yield InputError("holds JSON that is not a list of OMM records", line=line)
            return
        values = {
            key.strip().upper(): str(value).strip() for key, value in fields.items() if value is not None
        }
        yield _set_or_problem({key: Entry(key, value, line) for key, value in values.items()}, line)
    warn_if_unclosed(text, start, position, source)


def scan_omm_table(table: Table) -> Iterator[ElementSet | InputError]:
    """Each row of a table found with OMM_COLUMNS."""
    columns = {keyword: table.texts(keyword) for keyword in table.cells}
    # Only the whole column can settle dates like 09/05/2024. If it cannot, each row gets its own verdict.
    with suppress(InputError):
        if "EPOCH" in table:
            columns["EPOCH"] = [format_time(epoch_s, 6) for epoch_s in table.times_utc_s("EPOCH")]
    for row, line in enumerate(table.lines):
        yield _set_or_problem({key: Entry(key, cells[row], line) for key, cells in columns.items()})


def _set_or_problem(record: _Record, line: int | None = None) -> ElementSet | InputError:
    line = line or next(iter(record.values())).line
    try:
        return _parse_record({keyword: entry for keyword, entry in record.items() if entry.value})
    except InputError as error:
        return InputError(error.cause, line=error.line or line)


def _parse_record(record: _Record) -> ElementSet:
    def text(keyword: str, default: str = "") -> str:
        return record[keyword].value if keyword in record else default

    if "MEAN_MOTION" not in record and (elements := _two_line_set(record)):
        return elements
    _check_is_sgp4(record)
    with located(line=record["EPOCH"].line):
        epoch_utc_s = float(scale_to_utc(parse_date_time(text("EPOCH")), text("TIME_SYSTEM", "UTC")))
        epoch_utc_s += _lost_from_epoch_s(record, epoch_utc_s)
    number = text("NORAD_CAT_ID")
    with located(line=record["NORAD_CAT_ID"].line):
        satellite = (
            parse_catalogue_number(number) if number[0].isalpha() else parse_whole(number, "NORAD_CAT_ID")
        )
    numbers = {
        field: record[keyword].number()
        for keyword, field in (MEAN_ELEMENTS | DRAG_TERMS).items()
        if keyword in record
    }
    designator = object_name(text("OBJECT_ID", text("INTLDES")))
    classification = text("CLASSIFICATION_TYPE", "U")[0].upper()
    return ElementSet(
        satellite=satellite,
        epoch_utc_s=epoch_utc_s,
        name=object_name(text("OBJECT_NAME")),
        designator=long_designator(designator) or designator,
        classification=classification if re.fullmatch("[A-Z]", classification) else "U",
        element_number=parse_whole(text("ELEMENT_SET_NO", "999"), "ELEMENT_SET_NO"),
        revolution=parse_whole(text("REV_AT_EPOCH", "0"), "REV_AT_EPOCH"),
        **numbers,
    )


def _two_line_set(record: _Record) -> ElementSet | None:
    """The TLE that a record holds, as Space-Track's do, and the output of `update --json`."""
    for first, second in (("TLE_LINE1", "TLE_LINE2"), ("LINE1", "LINE2")):
        if first in record and second in record:
            name = next(
                (record[key].value for key in ("OBJECT_NAME", "TLE_LINE0", "NAME") if key in record), ""
            )
            try:
                return parse_tle(
                    record[first].value, record[second].value, object_name(name.removeprefix("0 "))
                )
            except InputError as error:
                raise InputError(
                    error.cause, line=record[first if error.line == 1 else second].line
                ) from None
    return None


def _lost_from_epoch_s(record: _Record, epoch_utc_s: float) -> float:
    """What a catalogue or a spreadsheet cut from EPOCH, where the record has it elsewhere."""
    if epoch_utc_s % 1:
        return 0.0
    lost_s = 0.0
    if "EPOCH_MICROSECONDS" in record:
        lost_s = parse_whole(record["EPOCH_MICROSECONDS"].value, "EPOCH_MICROSECONDS") / 1e6
        if lost_s >= 1:
            raise InputError("EPOCH_MICROSECONDS must be less than a second")
    with suppress(InputError):
        if elements := _two_line_set(record):
            # A TLE's epoch comes in steps of under a millisecond.
            late_s = elements.epoch_utc_s - epoch_utc_s
            if abs(late_s - lost_s) > 1e-3 and -1 < late_s < (1 if epoch_utc_s % 60 else 60):
                return late_s
    return lost_s


def _check_is_sgp4(record: _Record) -> None:
    for keyword, allowed in _ALLOWED.items():
        if (entry := record.get(keyword)) and entry.value.upper() not in allowed:
            cause = f"{keyword} is {quoted(entry.value)}, but SGP4 needs elements with {allowed[0]}"
            raise InputError(cause, line=entry.line)
    if (entry := record.get("EPHEMERIS_TYPE")) and entry.value == "4":
        raise InputError("EPHEMERIS_TYPE 4 is SGP4-XP, whose elements do not work in SGP4", line=entry.line)
    if missing := [keyword for keyword in (*_REQUIRED, "BSTAR") if keyword not in record]:
        raise InputError(f"the OMM lacks {', '.join(missing)}")
