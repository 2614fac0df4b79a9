"""A waterfall in whichever form its content shows, and its tie to the record of its observation."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from common.constants import DAY_S
from common.errors import InputError
from common.formats.pasted import HTML_START
from common.formats.satnogs.picture import parse_picture
from common.formats.satnogs.raw import is_raw, parse_raw
from common.formats.satnogs.records import ObservationRecord
from common.formats.satnogs.waterfall import MAX_CELLS, Waterfall
from common.formats.text import located
from common.formats.unpacking import read_unpacked
from common.timescales import format_time

MAX_WATERFALL_BYTES = 4 * MAX_CELLS

_PNG, _HDF5 = b"\x89PNG\r\n\x1a\n", b"\x89HDF\r\n\x1a\n"
_HEAD_BYTES = 64
# A flowgraph takes up to 40 s to start, and is stopped within a second of the observation's end.
_START_DELAY_S, _OVERRUN_S = (-5.0, 60.0), 0.5
# The header holds the frequency in single precision.
_SAME_FREQUENCY = 5e-7
_ID_IN_NAME = re.compile(r"(?:^|(?:waterfall|satnogs|observation|artifact)[_-])(\d{5,9})(?=[_.])")


def is_waterfall(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:
        return False
    return head.startswith((_PNG, _HDF5)) or is_raw(head)


def read_waterfall(path: Path) -> Waterfall:
    with located(path):
        content = read_unpacked(path, MAX_WATERFALL_BYTES)
        if content.startswith(_PNG):
            return parse_picture(content)
        if content.startswith(_HDF5):
            from common.formats.satnogs.artifact import parse_artifact

            return parse_artifact(content)
        if is_raw(content[:_HEAD_BYTES]):
            return parse_raw(content, str(path))
        is_page = HTML_START.match(content[:2000].decode(errors="replace"))
        what = "an HTML page, perhaps a server's error message, not" if is_page else "not"
        raise InputError(f"is {what} a SatNOGS waterfall: a PNG, .dat or .h5" if content else "is empty")


def id_in_name(path: Path) -> int | None:
    """The observation's number, where the file is named as SatNOGS names it, or after the number alone."""
    found = _ID_IN_NAME.search(path.name)
    return int(found[1]) if found else None


def match_record(
    path: Path, waterfall: Waterfall, records: Sequence[ObservationRecord]
) -> tuple[Waterfall, ObservationRecord]:
    """The waterfall with its start known, and the one of the records that is its own."""
    named = waterfall.record.id if waterfall.record else id_in_name(path)
    candidates = [record for record in records if record.id == named] or records
    if not candidates and waterfall.record:
        return waterfall, waterfall.record
    if not candidates:
        raise InputError("has no record; give the observation's JSON from the SatNOGS API with it", path)
    faults = {record: _mismatch(waterfall, record, named) for record in candidates}
    fitting = [record for record, fault in faults.items() if not fault]
    if len(fitting) == 1:
        return replace(waterfall, start_utc_s=_start_utc_s(waterfall, fitting[0])), fitting[0]
    if len(faults) == 1:
        ((record, fault),) = faults.items()
        raise InputError(f"the record is of another observation, {record.id}: {fault}", path)
    if fitting:
        raise InputError(
            f"could be of any of {len(fitting)} records; name it after its observation's id", path
        )
    raise InputError(f"has no record among the {len(faults)} given; add its own JSON", path)


def _start_utc_s(waterfall: Waterfall, record: ObservationRecord) -> float:
    if waterfall.start_utc_s is not None:
        return waterfall.start_utc_s
    if waterfall.midnight_s is not None:
        return DAY_S * round((record.start_utc_s + waterfall.midnight_s) / DAY_S) - waterfall.midnight_s
    return record.end_utc_s + _OVERRUN_S - float(waterfall.elapsed_s[-1])


def _mismatch(waterfall: Waterfall, record: ObservationRecord, named: int | None) -> str | None:
    """Why the waterfall cannot be of that record, or None."""
    is_dated = waterfall.start_utc_s is not None
    # A name counts for less than a header, and its digits may be a date.
    day = int(format_time(record.start_utc_s)[:10].replace("-", ""))
    if named not in (None, record.id) and (waterfall.record or not (is_dated or named == day)):
        return f"the waterfall is of {named}"
    start_utc_s, length_s = _start_utc_s(waterfall, record), float(waterfall.elapsed_s[-1])
    planned_s, delay_s = record.end_utc_s - record.start_utc_s, start_utc_s - record.start_utc_s
    if not _START_DELAY_S[0] <= delay_s <= _START_DELAY_S[1] and (
        is_dated or waterfall.midnight_s is not None
    ):
        return (
            f"it starts at {format_time(record.start_utc_s)}, and the waterfall at {format_time(start_utc_s)}"
        )
    if not _START_DELAY_S[0] <= delay_s <= _START_DELAY_S[1] or length_s > planned_s + _START_DELAY_S[1]:
        return f"it lasts {planned_s:.0f} s, and the waterfall {length_s:.0f} s"
    center_hz = waterfall.center_hz
    if center_hz and not abs(center_hz - record.frequency_hz) <= _SAME_FREQUENCY * record.frequency_hz:
        return f"it is on {record.frequency_hz / 1e6:.4f} MHz, and the waterfall on {center_hz / 1e6:.4f} MHz"
    return None
