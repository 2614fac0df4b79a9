"""Files of element sets, in whichever format their content shows."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from common.elements import ElementSet
from common.errors import InputError
from common.formats import tle
from common.formats.ccsds import omm, omm_writer
from common.formats.ccsds.messages import message_kind
from common.formats.satnogs.records import has_satnogs_elements, scan_satnogs_elements
from common.formats.tabular.sniffing import find_table
from common.formats.text import located, one_line, quoted, read_text, unrecognised

MAX_PROBLEMS = 100_000

_EXPECTED = "a TLE or OMM file"
_JSON_START = re.compile(r'^[ \t]*+((\[\s*+)?\{\s*+["}]|\[\s*+\]\s*+\Z)', re.MULTILINE)


@dataclass(frozen=True)
class ElementFile:
    """The good sets in the file's order, exact repeats once, and what was wrong with the others."""

    sets: list[ElementSet]
    problems: list[InputError]


def read_elements(path: Path) -> ElementFile:
    """Read TLE, 3LE, OMM in any form, or SatNOGS records. With no good set, the first problem is raised."""
    text = read_text(path)
    sets: dict[ElementSet, None] = {}
    problems: list[InputError] = []
    with located(path):
        for item in _scan(text):
            if isinstance(item, ElementSet):
                sets[item] = None
            elif len(problems) < MAX_PROBLEMS:
                problems.append(InputError(item.cause, path, item.line))
            else:
                raise InputError(f"has more than the limit of {MAX_PROBLEMS:,} bad sets", line=item.line)
        if not sets:
            raise problems[0] if problems else InputError("holds no element sets", line=1)
    return ElementFile(list(sets), problems)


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


def _scan(text: str) -> Iterator[ElementSet | InputError]:
    kind = message_kind(text)
    if kind == "OMM":
        return omm.scan_omm_messages(text)
    if kind:
        raise InputError(f"is a CCSDS {kind}, not {_EXPECTED}", line=1)
    if (start := _JSON_START.search(text[:10_000])) and not tle.has_tle_lines(text[: start.start()]):
        if has_satnogs_elements(text):
            return scan_satnogs_elements(text)
        return omm.scan_omm_json(text, start.start())
    if table := find_table(text, omm.OMM_COLUMNS, least_columns=4):
        return omm.scan_omm_table(table)
    if tle.has_tle_lines(text):
        return tle.scan_tles(text)
    raise unrecognised(text, _EXPECTED)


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
