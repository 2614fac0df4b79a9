"""CCSDS Tracking Data Messages (503.0-B-2), in KVN or XML, as segments of any observable."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.formats.ccsds.messages import RECORD, Entry, read_entries
from common.formats.tabular.dates import parse_times
from common.formats.tabular.numbers import is_missing
from common.formats.tabular.sniffing import MAX_ROWS
from common.formats.text import located, quoted, refuse_excess
from common.timescales import scale_to_utc


@dataclass(frozen=True)
class Series:
    """One keyword's records. A missing value is NaN."""

    time_utc_s: Floats
    values: Floats
    lines: list[int]


@dataclass
class Segment:
    """One block of metadata with its data, which stays text until a reader asks for a keyword."""

    line: int
    metadata: dict[str, Entry] = field(default_factory=dict)
    records: dict[str, list[tuple[str, Entry]]] = field(default_factory=dict)

    def text(self, keyword: str, default: str = "") -> str:
        return self.metadata[keyword].value if keyword in self.metadata else default

    def number(self, keyword: str) -> float:
        """Zero if the keyword is absent, as the standard has it for offsets, delays and corrections."""
        return self.metadata[keyword].number() if keyword in self.metadata else 0.0

    def pending_correction(self, keyword: str) -> float:
        """What must still be added to the data."""
        return self.number(keyword) if self.text("CORRECTIONS_APPLIED").upper() == "NO" else 0.0

    def line_of(self, keyword: str) -> int:
        return self.metadata[keyword].line if keyword in self.metadata else self.line

    def series(self, keyword: str) -> Series:
        records = self.records[keyword]
        lines = [entry.line for _, entry in records]
        readings_s = parse_times([epoch for epoch, _ in records], lines)
        with located(line=self.line_of("TIME_SYSTEM")):
            if "TIME_SYSTEM" not in self.metadata:
                raise InputError("the segment has no TIME_SYSTEM")
            time_utc_s = scale_to_utc(readings_s, self.text("TIME_SYSTEM"))
        values = [np.nan if is_missing(entry.value) else entry.number() for _, entry in records]
        return Series(time_utc_s, np.array(values), lines)


def read_segments(text: str) -> Iterator[Segment]:
    segment: Segment | None = None
    in_data, epoch = False, ""
    refuse_excess(text, RECORD, MAX_ROWS, "records")
    for entry in read_entries(text):
        if entry.keyword == "META_START" and not in_data:
            segment = Segment(entry.line)
        elif segment is None:
            if entry.keyword == "DATA_START":
                raise InputError("DATA_START has no META_START before it", line=entry.line)
        elif entry.keyword == "DATA_START":
            in_data = True
        elif entry.keyword == "DATA_STOP":
            yield segment
            segment, in_data = None, False
        elif not in_data:
            if entry.value:
                segment.metadata[entry.keyword] = entry
        elif entry.keyword == "EPOCH":
            epoch = entry.value
        else:
            record = (epoch, entry) if epoch else _split_record(entry)
            segment.records.setdefault(entry.keyword, []).append(record)
            epoch = ""
    if segment is not None:
        raise InputError(
            "the segment that begins here has no DATA_STOP; is the file cut short?", line=segment.line
        )


def _split_record(entry: Entry) -> tuple[str, Entry]:
    """KVN has the time and the value on one line."""
    parts = entry.value.partition("[")[0].rsplit(maxsplit=1)
    if not entry.keyword or len(parts) != 2:
        spelled = quoted(f"{entry.keyword} {entry.value}")
        raise InputError(f"{spelled} is not a data line like KEYWORD = time value", line=entry.line)
    return parts[0], Entry(entry.keyword, parts[1], entry.line)
