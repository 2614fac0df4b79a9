"""CCSDS Tracking Data Messages (503.0-B-2), in KVN or XML, as segments of any observable."""

import logging
import re
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.formats.ccsds.messages import ORIGINATOR, RECORD, Entry, format_kvn, message_kind, read_entries
from common.formats.tabular.dates import parse_times
from common.formats.tabular.numbers import is_missing
from common.formats.tabular.sniffing import MAX_ROWS
from common.formats.text import located, one_line, quoted, refuse_excess
from common.timescales import format_time, scale_to_utc

Pairs = Iterable[tuple[str, str]]
Refusal = tuple[str, str]
"""The keyword of the metadata that keeps a segment from being read, and the cause."""

VELOCITIES = ("DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED")
# How far the middle of the count lies after its time tag, in integration intervals.
_TO_MIDDLE = {"START": 0.5, "MIDDLE": 0.0, "END": -0.5}

_log = logging.getLogger(__name__)


class UnsupportedDataError(InputError):
    """The data is sound, but of a sort that is not read."""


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

    @property
    def path(self) -> list[str]:
        """The numbers of the participants, in the order in which the signal meets them."""
        return re.findall(r"\d+", self.text("PATH"))

    @property
    def is_two_way(self) -> bool:
        return len(self.path) == 3 and self.path[0] == self.path[2] != self.path[1]

    @property
    def has_two_way_rates(self) -> bool:
        return self.is_two_way and not self.records.keys().isdisjoint(VELOCITIES)

    def participant(self, number: str) -> str:
        return one_line(self.text(f"PARTICIPANT_{number}"))

    def to_middle_s(self) -> float:
        """From a time tag to the middle of its count."""
        reference = self.text("INTEGRATION_REF", "MIDDLE").upper()
        if reference not in _TO_MIDDLE:
            cause = f"INTEGRATION_REF {quoted(reference)} is not START, MIDDLE or END"
            raise InputError(cause, line=self.line_of("INTEGRATION_REF"))
        return _TO_MIDDLE[reference] * self.number("INTEGRATION_INTERVAL")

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


def has_keyword(text: str, keywords: Iterable[str]) -> bool:
    """Whether the text is a TDM with one of those keywords, found without parsing it."""
    pattern = rf"(?im)(^[ \t]*|[<:])({'|'.join(keywords)})\b"
    return message_kind(text) == "TDM" and re.search(pattern, text) is not None


def choose_segments(
    text: str,
    source: str,
    keywords: Collection[str],
    what: str,
    refuse: Callable[[Segment], Refusal | None],
    is_foreign: Callable[[Segment], bool] = lambda _: False,
) -> Iterator[Segment]:
    """The segments with one of those keywords. Refused ones give a warning, or an error if all are.

    A foreign segment is for the reader of another kind, and needs no warning.
    """
    refusals: list[InputError] = []
    foreign: list[InputError] = []
    others: set[str] = set()
    is_any_chosen = False
    for segment in read_segments(text):
        if segment.records.keys().isdisjoint(keywords):
            others.update(segment.records)
        elif refusal := refuse(segment):
            error = UnsupportedDataError(refusal[1], source, segment.line_of(refusal[0]))
            (foreign if is_foreign(segment) else refusals).append(error)
        elif not is_foreign(segment):
            is_any_chosen = True
            yield segment
    if not is_any_chosen:
        held = f", only {quoted(', '.join(sorted(others)))}" if others else ""
        raise [*refusals, *foreign, InputError(f"holds no {what} data{held}", line=1)][0]
    if refusals:
        _log.warning("%s; left out %d such segment(s)", refusals[0], len(refusals))


def format_tdm(segments: Iterable[tuple[Pairs, Pairs]]) -> str:
    """KVN, from each segment's metadata and records."""
    created = format_time(time.time(), suffix="")
    header = format_kvn([("CCSDS_TDM_VERS", "2.0"), ("CREATION_DATE", created), ("ORIGINATOR", ORIGINATOR)])
    return header + "".join(
        f"\nMETA_START\n{format_kvn(metadata)}META_STOP\nDATA_START\n{format_kvn(records)}DATA_STOP\n"
        for metadata, records in segments
    )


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
