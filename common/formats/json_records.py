"""The records of a JSON file, each with its line: one, a list, a page of an API's results, or one a line."""

import json
import logging
import re
from collections.abc import Iterator, Mapping
from typing import Any

from common.errors import InputError
from common.formats.known import TOO_DEEP
from common.formats.text import line_at, unrecognised

Fields = Mapping[str, Any]

_BETWEEN_RECORDS = re.compile(
    r'(?>(?:[\s,\[\]]++|\{\s*(?>(?:"\w+"\s*:\s*(?:"[^"]*"|\w+)\s*,\s*)*)"results"\s*:)*)'
)
# What closes a page of results.
_PAGE_END = re.compile(r'(?>(?:"\w+"\s*:\s*(?:"[^"]*"|\w+)[\s,]*)*)\}')
_START = re.compile(r'^[ \t]*+((\[\s*+)?\{\s*+["}]|\[\s*+\]\s*+\Z)', re.MULTILINE)
_DEEP_LISTS = re.compile(r"\s*+(?:\[\s*+){51}")

_log = logging.getLogger(__name__)


def json_start(text: str) -> int | None:
    """Where the records begin, below any title."""
    return match.start() if (match := _START.search(text[:10_000])) else None


def scan_records(text: str, source: object, expected: str) -> Iterator[tuple[int, Fields]]:
    """Keys are in lower case. Numbers stay text, as some files quote them."""
    if _DEEP_LISTS.match(text):
        raise InputError(f"is {TOO_DEEP}, not {expected}", line=1)
    decoder = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
    is_titled = not text[:10_000].lstrip().startswith(("[", "{"))
    start = end = position = (json_start(text) or 0) if is_titled else 0
    counted, line = 0, 1
    while (gap := _BETWEEN_RECORDS.match(text, position)) and (position := gap.end()) < len(text):
        if page_end := _PAGE_END.match(text, position):
            position = page_end.end()
            continue
        if text[position] != "{":
            if not counted:
                raise unrecognised(text, expected)
            raise InputError("holds something else after its records", line=line_at(text, position))
        line += text.count("\n", counted, position)
        counted = position + 1
        try:
            fields, end = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise InputError(f"is damaged or unfinished JSON: {error.msg}", line=error.lineno) from None
        except RecursionError:
            raise InputError(f"is {TOO_DEEP}, not {expected}", line=line) from None
        position = end
        yield line, {key.strip().lower(): value for key, value in fields.items()}
    warn_if_unclosed(text, start, end, source)


def warn_if_unclosed(text: str, start: int, end: int, source: object) -> None:
    """Warn of a list that was cut between two records. The last one ends at `end`."""
    opening = _BETWEEN_RECORDS.match(text, start)
    if end > start and opening and "[" in opening[0] and "]" not in text[end:]:
        _log.warning("%s, line %d: the list is never closed; is it cut short?", source, line_at(text, end))


def optional_field(fields: Fields, *keys: str) -> str:
    """The first of those that has a value, or empty."""
    for key in keys:
        if isinstance(value := fields.get(key), dict | list):
            raise InputError(f"the record's {key} is not a single value")
        if value is not None and (text := str(value).strip()):
            return text
    return ""


def required_field(fields: Fields, *keys: str) -> str:
    if value := optional_field(fields, *keys):
        return value
    raise InputError(f"the record has no {keys[0]}")
