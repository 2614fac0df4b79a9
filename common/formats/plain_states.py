"""State vectors in no standard: a table with a row for each, labelled lines, or one bare row."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from common.errors import InputError
from common.formats.states import StateVector, frame_of_state, state_itrf_of
from common.formats.tabular.dates import parse_times
from common.formats.tabular.headings import TIME_AND_STATION, Vocabulary
from common.formats.tabular.numbers import parse_number, plain_number
from common.formats.tabular.sniffing import find_table
from common.formats.tabular.tables import Table
from common.formats.text import located, numbered_lines, quoted
from common.timescales import scale_to_utc

_LONGEST_TEXT, _LONGEST_LINE = 1_000_000, 400
_COMPONENTS = ("x", "y", "z", "vx", "vy", "vz")
_WORDS = Vocabulary(
    {
        **{axis: f"{axis} r{axis} pos{axis} position{axis} {axis}position" for axis in "xyz"},
        **{f"v{axis}": f"v{axis} {axis}dot vel{axis} velocity{axis} {axis}velocity" for axis in "xyz"},
        "position": "position pos r положение",
        "velocity": "velocity vel v скорость",
        "time": f"utctimeofcurrentstate separationtime {TIME_AND_STATION['time']} эпоха",
        "date": TIME_AND_STATION["date"],
        "zone": TIME_AND_STATION["zone"],
        "scale": "timesystem timescale",
        "frame": "frame refframe referenceframe coordinatesystem системакоординат",
        "name": "name objectname payload spacecraft",
        "identifier": "noradcatid noradid norad satellite sat objectid designator",
    }
)
_FRAME = re.compile(
    r"(?<![^\W_])(ECEF|ECF|WGS[- ]?84|ITRF\d*|GCRF|ICRF|EME2000|J2000|TEME|TOD|MOD|ECI)(?![^\W_])",
    re.IGNORECASE,
)
_AXES = re.compile(r"\(\s*x\s*,\s*y\s*,\s*z\s*\)|\*", re.IGNORECASE)
_LABELLED = re.compile(r"\s*([^\W\d][^:=]*)[:=](.*)")
_UNIT = re.compile(r"[\[(]?\s*(?<![a-z])((?:km|m|ft)(?:/s(?:ec)?)?)\s*[\])]?\s*$", re.IGNORECASE)
_DAY_OF_YEAR = re.compile(r"(?:(\d{4})[:/ -])?(\d{3})[:/ ](\d\d:\d\d:\d\d(?:\.\d+)?)")
_BARE_ROW = re.compile(
    r"\s*(\d{4}-[\d-]{3,5}[T ][\d:.]++Z?)([-+.,;\s\deE]{12,}?)\b([A-Z]\w+)?", re.IGNORECASE
)


@dataclass(frozen=True)
class _Field:
    value: str
    unit: str
    line: int


def scan_plain_states(text: str) -> Iterator[StateVector | InputError] | None:
    """None if the text holds no state vector."""
    if len(text) > _LONGEST_TEXT:
        return None
    table = find_table(text, _WORDS, least_columns=7)
    if table and all(column in table.cells for column in _COMPONENTS):
        return _scan_table(table)
    fields, doubts = _labelled_fields(text)
    if {"x", "vx"} <= fields.keys():
        return iter([doubts[0] if doubts else _state_of(fields, text)])
    rows = [(number, _BARE_ROW.fullmatch(line[:_LONGEST_LINE])) for number, line in numbered_lines(text)]
    if len(found := [(number, row) for number, row in rows if row]) != 1:
        return None
    number, row = found[0]
    fields |= {"time": _Field(row[1], "", number)} | _components(_COMPONENTS, row[2], "", number)
    return iter([_state_of(fields | ({"frame": _Field(row[3], "", number)} if row[3] else {}), text)])


def _scan_table(table: Table) -> Iterator[StateVector | InputError]:
    times_utc_s, units = table.times_utc_s(), [table.unit(column) for column in _COMPONENTS]
    rows = np.column_stack([table.numbers(column) for column in _COMPONENTS])
    labels = zip(*map(table.texts, ("frame", "scale", "name", "identifier")), strict=True)
    for line, time_s, row, (frame, scale, *names) in zip(table.lines, times_utc_s, rows, labels, strict=True):
        try:
            with located(line=line):
                if np.isnan(row).any():
                    raise InputError(f"{_COMPONENTS[int(np.isnan(row).argmax())]} is missing")
                epoch_utc_s = float(scale_to_utc(time_s, scale or "UTC"))
                state = state_itrf_of(row, units, frame or _frame_named_in(table.title), epoch_utc_s)
            yield StateVector(epoch_utc_s, state, line, *names)
        except InputError as error:
            yield error


def _labelled_fields(text: str) -> tuple[dict[str, _Field], list[InputError]]:
    """Of lines such as `Epoch = ...` and `ECEF (X,Y,Z) Position (m): 1, 2, 3`, and their contradictions."""
    doubts = []
    found: dict[str, tuple[int, dict[str, _Field]]] = {}
    labelled_frame: dict[str, _Field] = {}
    for number, line in numbered_lines(text):
        if not (match := _LABELLED.fullmatch(line[:_LONGEST_LINE])):
            continue
        if not (heading := _WORDS.recognise(_AXES.sub("", _FRAME.sub("", match[1])).strip(" _"))):
            continue
        column, value, unit = heading.column, match[2].partition(" # ")[0].strip(' \t"'), heading.unit
        if column in ("position", "velocity", *_COMPONENTS) and (after := _UNIT.search(value)):
            value, unit = value[: after.start()].strip(), after[1]
        own = {column: _Field(value, unit, number)}
        if column in ("position", "velocity"):
            own = _components(
                _COMPONENTS[:3] if column == "position" else _COMPONENTS[3:], value, unit, number
            )
        if frame := _FRAME.search(match[1]):
            first = labelled_frame.setdefault("frame", _Field(frame[1].upper(), "", number))
            if first.value != frame[1].upper():
                doubts.append(InputError("gives the state in two frames; leave one", line=number))
        if column in found and found[column][0] == heading.rank:
            doubts.append(
                InputError(f"gives {quoted(match[1])} twice; several states need a table", line=number)
            )
        if column not in found or heading.rank < found[column][0]:
            found[column] = heading.rank, own
    return labelled_frame | {name: field for _, own in found.values() for name, field in own.items()}, doubts


def _components(names: tuple[str, ...], text: str, unit: str, line: int) -> dict[str, _Field]:
    """Empty unless the text is that many numbers."""
    for separator in (r"\s*;\s*", r",?\s+", r"\s*,\s*"):
        cells = re.split(separator, text.strip(" \t,;()[]"))
        if len(cells) == len(names) and (all(map(plain_number, cells)) or separator == r"\s*,\s*"):
            return {name: _Field(cell, unit, line) for name, cell in zip(names, cells, strict=True)}
    return {}


def _state_of(fields: dict[str, _Field], text: str) -> StateVector:
    def value(name: str) -> str:
        return fields[name].value if name in fields else ""

    line = min(field.line for name, field in fields.items() if name in (*_COMPONENTS, "time"))
    if missing := [name for name in ("time", *_COMPONENTS) if name not in fields]:
        raise InputError(f"the state vector lacks {', '.join(missing)}", line=line)
    with located(line=fields["time"].line):
        epoch_utc_s = _time_utc_s(
            f"{value('date')} {value('time')}".strip(), fields["time"].unit, value("scale")
        )
    with located(line=fields["frame"].line if "frame" in fields else line):
        frame = frame_of_state(value("frame") or _frame_named_in(text))
    numbers = []
    for name in _COMPONENTS:
        with located(line=fields[name].line):
            numbers.append(parse_number(value(name), name))
    with located(line=fields["x"].line):
        state = state_itrf_of(numbers, [fields[name].unit for name in _COMPONENTS], frame, epoch_utc_s)
    return StateVector(epoch_utc_s, state, fields["x"].line, value("name"), value("identifier"))


def _time_utc_s(text: str, unit: str, scale: str) -> float:
    if counted := _DAY_OF_YEAR.fullmatch(text):
        if not counted[1]:
            raise InputError(f"the time {quoted(text)} has no year; put it in front, as in 2026:{text}")
        text = f"{counted[1]}-{counted[2]}T{counted[3]}"
    return float(scale_to_utc(parse_times([text], [0], unit)[0], scale or "UTC"))


def _frame_named_in(text: str) -> str:
    """A frame is never guessed: a wrong one gives a fair orbit in the wrong plane."""
    frames: set[str] = {name.upper() for name in _FRAME.findall(text)} - {"ECI"}
    if len(frames) != 1:
        raise InputError("does not say which frame the state is in; add a line such as `frame = EME2000`")
    return frames.pop()
