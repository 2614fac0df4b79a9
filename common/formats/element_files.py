"""Files of element sets, in whichever format their content shows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice
from pathlib import Path

from common.elements import UNKNOWN_SATELLITE, ElementSet, select_elements
from common.errors import InputError
from common.formats import gpredict, tle
from common.formats.ccsds import omm, omm_writer, opm
from common.formats.ccsds.messages import message_kind
from common.formats.json_records import json_start
from common.formats.known import known_format
from common.formats.plain_states import scan_plain_states
from common.formats.satnogs.records import has_satnogs_elements, scan_satnogs_elements
from common.formats.states import MAX_STATE_VECTORS, StateVector
from common.formats.tabular.sniffing import find_table
from common.formats.tabular.tables import Table
from common.formats.text import located, one_line, quoted, read_text, unrecognised

MAX_PROBLEMS = 100_000

_EXPECTED = "a TLE or OMM file"

_Item = ElementSet | StateVector | InputError


@dataclass(frozen=True)
class ElementFile:
    """The good sets in the file's order, exact repeats once, and what was wrong with the others."""

    sets: list[ElementSet]
    problems: list[InputError]
    unnumbered: list[ElementSet] = field(default_factory=list)
    """Those of the sets that are of states with no number. Their objects count down from 99999."""

    def as_satellite(self, satellite: int | None) -> "ElementFile":
        """With that number for the object that has none."""
        if satellite is None or not self.unnumbered:
            return self
        if (count := len({elements.satellite for elements in self.unnumbered})) > 1:
            raise InputError(f"holds {count} objects with no number, so --sat cannot apply to it")
        sets = [replace(own, satellite=satellite) if own in self.unnumbered else own for own in self.sets]
        return ElementFile(sets, self.problems)

    def nearest(self, satellite: int | None, time_utc_s: float) -> ElementSet:
        is_listed = any(elements.satellite == satellite for elements in self.sets)
        return select_elements(
            (self if is_listed else self.as_satellite(satellite)).sets, satellite, time_utc_s
        )


def read_elements(path: Path) -> ElementFile:
    """Read TLE, 3LE, OMM, SatNOGS's or Gpredict's files, or state vectors.

    With no good set, the first problem is raised.
    """
    text = read_text(path)
    sets: dict[ElementSet, None] = {}
    problems: list[InputError] = []
    unnumbered: list[ElementSet] = []
    with located(path):
        for item in _with_states_as_elements(_scan(text, path), unnumbered):
            if isinstance(item, ElementSet):
                sets[item] = None
            elif len(problems) < MAX_PROBLEMS:
                problems.append(InputError(item.cause, path, item.line))
            else:
                raise InputError(f"has more than the limit of {MAX_PROBLEMS:,} bad sets", line=item.line)
        if not sets:
            raise problems[0] if problems else InputError("holds no element sets", line=1)
    return ElementFile(list(sets), problems, list(dict.fromkeys(unnumbered)))


def format_elements(sets: Sequence[ElementSet], format: str) -> str:
    """The whole file in one of ELEMENT_FORMATS, ending in a newline."""
    if format not in _WRITERS:
        raise InputError(f"format {quoted(format)} is not one of {', '.join(ELEMENT_FORMATS)}")
    return _WRITERS[format](sets)


def format_tle_or_omm(elements: ElementSet) -> str:
    """A TLE, or an OMM where the number is too large for one."""
    return format_elements([elements], "tle" if elements.satellite <= tle.MAX_TLE_NUMBER else "omm-kvn")


def describe_tle(elements: ElementSet | None) -> dict[str, str | None]:
    """The lines are null where there are no elements, or their number is too large for a TLE."""
    lines = (
        tle.format_tle(elements) if elements and elements.satellite <= tle.MAX_TLE_NUMBER else (None, None)
    )
    return {"line1": lines[0], "line2": lines[1]}


def _with_states_as_elements(
    items: Iterator[_Item], unnumbered: list[ElementSet]
) -> Iterator[ElementSet | InputError]:
    """Sets that get a number of ours are also added to `unnumbered`."""
    numbers: dict[tuple[str, str], int] = {}
    states = 0
    for item in items:
        if not isinstance(item, StateVector):
            yield item
            continue
        if (states := states + 1) > MAX_STATE_VECTORS:
            raise InputError(
                f"has more than the limit of {MAX_STATE_VECTORS:,} state vectors", line=item.line
            )
        try:
            if item.satellite is None:
                number = numbers.setdefault((item.name, item.identifier), UNKNOWN_SATELLITE - len(numbers))
                unnumbered.append(item.to_elements(number))
            yield unnumbered[-1] if item.satellite is None else item.to_elements(item.satellite)
        except InputError as error:
            yield InputError(error.cause, line=error.line or 1)


def _scan(text: str, source: Path) -> Iterator[_Item]:
    kind = message_kind(text)
    if kind == "OMM" or (not kind and omm.is_catalogue_xml(text)):
        return omm.scan_omm_messages(text)
    if kind in ("OPM", "OEM"):
        return opm.scan_opm(text, source) if kind == "OPM" else opm.scan_oem_states(text, source)
    if kind:
        raise InputError(f"is a CCSDS {kind}, not {_EXPECTED}", line=1)
    if (start := json_start(text)) is not None and not tle.has_tle_lines(text[:start]):
        if has_satnogs_elements(text):
            return scan_satnogs_elements(text, source)
        if "MEAN_MOTION" not in text[:10_000].upper() and known_format(text):
            raise unrecognised(text, _EXPECTED)
        return omm.scan_omm_json(text, start, source)
    if gpredict.has_gpredict_elements(text):
        return gpredict.scan_gpredict_elements(text)
    if not tle.has_tle_lines(text[:10_000]) and (states := scan_plain_states(text)):
        return states
    if table := find_table(text, omm.OMM_COLUMNS, 2 if "TLE_LINE1" in text[:10_000].upper() else 4):
        return _less_cut_row(omm.scan_omm_table(table), table, text)
    if tle.has_tle_lines(text):
        return tle.scan_tles(text, str(source))
    raise unrecognised(text, _EXPECTED)


def _less_cut_row(items: Iterator[_Item], table: Table, text: str) -> Iterator[_Item]:
    """A row may leave out its last cells. One that also has no line end may have lost B*'s exponent."""
    if text.endswith("\n") or not table.separator.strip(" "):
        return items
    lines = text.split("\n")
    wanted, found = (each.count(table.separator) for each in (lines[table.header_line - 1], lines[-1]))
    if table.lines[-1:] != [len(lines)] or found >= wanted:
        return items
    cut = InputError("is cut short: its last row has fewer cells than the heading", line=len(lines))
    return chain(islice(items, len(table.lines) - 1), [cut])


def _format_two_lines(sets: Sequence[ElementSet]) -> str:
    return "".join(f"{line}\n" for elements in sets for line in tle.format_tle(elements))


def _format_three_lines(sets: Sequence[ElementSet]) -> str:
    return "".join(
        f"0 {one_line(elements.name) or tle.UNKNOWN}\n{_format_two_lines([elements])}" for elements in sets
    )


_WRITERS: dict[str, Callable[[Sequence[ElementSet]], str]] = {
    "tle": _format_two_lines,
    "3le": _format_three_lines,
    "omm-kvn": omm_writer.format_omm_kvn,
    "omm-xml": omm_writer.format_omm_xml,
    "omm-json": omm_writer.format_omm_json,
}
ELEMENT_FORMATS = tuple(_WRITERS)
