"""The state vectors of CCSDS Orbit Parameter Messages (502.0-B), and of an OEM that holds just one."""

import logging
from collections.abc import Iterator

from common.errors import InputError
from common.formats.ccsds.messages import Entry, read_entries
from common.formats.ccsds.oem import parse_oem
from common.formats.states import StateVector, frame_of_state, state_itrf_of
from common.formats.tabular.dates import parse_date_time
from common.formats.text import located, quoted
from common.timescales import scale_to_utc

_COMPONENTS = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_REQUIRED = ("REF_FRAME", "EPOCH", *_COMPONENTS)
_NUMBERS = ("NORAD_CAT_ID", "USER_DEFINED_NORAD_CAT_ID")
_KEYWORDS = (
    *_REQUIRED,
    *_NUMBERS,
    "OBJECT_NAME",
    "OBJECT_ID",
    "CENTER_NAME",
    "REF_FRAME_EPOCH",
    "TIME_SYSTEM",
)

_log = logging.getLogger(__name__)


def scan_opm(text: str, source: object = "input") -> Iterator[StateVector | InputError]:
    """Each message's state, or what is wrong with it. Its Keplerian elements add nothing."""
    record: dict[str, Entry] = {}
    for entry in read_entries(text):
        if record and (entry.keyword == "CCSDS_OPM_VERS" or entry.keyword in record):
            yield _state_or_problem(record)
            record = {}
        if entry.keyword in _KEYWORDS and entry.value:
            record[entry.keyword] = entry
        elif entry.keyword == "MAN_EPOCH_IGNITION":
            message = "%s, line %d: the elements are those before this manoeuvre; `burn add` enters it"
            _log.warning(message, source, entry.line)
    if record:
        yield _state_or_problem(record)


def scan_oem_states(text: str, source: object = "input") -> Iterator[StateVector]:
    for table in parse_oem(text, source):
        if len(table) > 1:
            cause = (
                "is a CCSDS OEM of many states, not elements or one state; `fit ephemeris` makes a TLE of it"
            )
            raise InputError(cause, line=1)
        state_itrf = table.position_itrf_km[0].tolist() + table.velocity_itrf_km_s[0].tolist()
        epoch_utc_s = float(table.time_utc_s[0])
        state = state_itrf_of(state_itrf, ["km"] * 6, "ITRF", epoch_utc_s)
        yield StateVector(epoch_utc_s, state, None, table.name, table.identifier)


def _state_or_problem(record: dict[str, Entry]) -> StateVector | InputError:
    try:
        with located(line=next(iter(record.values())).line):
            return _parse_record(record)
    except InputError as error:
        return error


def _parse_record(record: dict[str, Entry]) -> StateVector:
    def text(*keywords: str) -> str:
        return next((record[keyword].value for keyword in keywords if keyword in record), "")

    def time_utc_s(keyword: str) -> float:
        with located(line=record[keyword].line):
            reading_s = parse_date_time(text(keyword))
        with located(line=record.get("TIME_SYSTEM", record[keyword]).line):
            return float(scale_to_utc(reading_s, text("TIME_SYSTEM") or "UTC"))

    if missing := [keyword for keyword in _REQUIRED if keyword not in record]:
        raise InputError(f"the OPM lacks {', '.join(missing)}")
    if (centre := record.get("CENTER_NAME")) and centre.value.upper() != "EARTH":
        raise InputError(f"the orbit is round {quoted(centre.value)}, not the Earth", line=centre.line)
    with located(line=record["REF_FRAME"].line):
        frame = frame_of_state(text("REF_FRAME"))
    epoch_utc_s = time_utc_s("EPOCH")
    frame_epoch_utc_s = time_utc_s("REF_FRAME_EPOCH") if "REF_FRAME_EPOCH" in record else None
    numbers = [record[keyword].number() for keyword in _COMPONENTS]
    units = [text(keyword).partition("[")[2].rstrip("] ") for keyword in _COMPONENTS]
    with located(line=record["X"].line):
        state = state_itrf_of(numbers, units, frame, epoch_utc_s, frame_epoch_utc_s)
    return StateVector(
        epoch_utc_s, state, record["X"].line, text("OBJECT_NAME"), text(*_NUMBERS, "OBJECT_ID")
    )
