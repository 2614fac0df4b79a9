"""Settings in TOML, as any editor saves them, read into plain values. Every error names its line."""

import re
import tomllib
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.formats.tabular.numbers import plain_number, reads_either_way
from common.formats.text import ROW, decode_text, line_at, located, one_line, quoted, refuse_excess
from common.formats.unpacking import read_unpacked

MAX_SETTINGS_BYTES = 1_000_000
MAX_SETTINGS_LINES = 2000

_HEADING = re.compile(r"""\s*\[+[\s"']*([\w.-]+)""")
_ASSIGNMENT = re.compile(r"""(\s*["']?([\w.-]+)["']?\s*=\s*)(.*)""")
_CURLY_QUOTED = re.compile(r"""[“”„«‘"]([^"\\“”„«»]*)[“”»’"]""")
# The parser takes time in the square of a key's depth.
_DEEP_KEY = re.compile(r"\.(?:[^.,=\n]++\.){100}")
_MOST_RESPELLINGS = 100


def read_settings_text(path: Path) -> str:
    """Other text may end in padding. Here that is what a power cut leaves, and defaults would hide it."""
    with located(path):
        content = read_unpacked(path, MAX_SETTINGS_BYTES)
        text = decode_text(content, str(path), may_be_empty=True)
        # The last letter of UTF-32 ends in three.
        if content.endswith(bytes(4)) or (content and not any(content)):
            cause = "is damaged: NUL bytes stand in place of its text; restore it, or mend it in an editor"
            raise InputError(cause, line=line_at(text, len(text)))
    return text


def parse_values(text: str) -> dict[str, Any]:
    """Keys may be in any case, with hyphens for underscores."""
    try:
        return _with_plain_keys(_parse_toml(text), text)
    except RecursionError:
        raise InputError("is not valid TOML: it nests too deeply") from None


def line_of(name: str, text: str) -> int | None:
    """The last line that sets `section.key`, or that opens a section of that name."""
    prefix, found = "", None
    for number, line in enumerate(text.split("\n"), 1):
        if heading := _HEADING.match(line):
            prefix = _plain_key(heading[1]) + "."
            found = number if prefix[:-1] == name else found
        elif (assignment := _ASSIGNMENT.match(line)) and prefix + _plain_key(assignment[2]) == name:
            found = number
    return found


def _parse_toml(text: str) -> dict[str, Any]:
    """Only a line that TOML refuses is respelled, so a valid file means what it always did."""
    refuse_excess(text, ROW, MAX_SETTINGS_LINES, "lines")
    if deep := _DEEP_KEY.search(text):
        raise InputError("nests a key more than 100 deep", line=line_at(text, deep.start()))
    lines = text.split("\n")
    for _ in range(_MOST_RESPELLINGS):
        try:
            return tomllib.loads("\n".join(lines) + "\n")
        except ValueError as error:
            cause, _, place = one_line(str(error)).rpartition(" (at ")
        found = re.match(r"line (\d+)", place)
        number = min(int(found[1]), len(lines)) if found else text.rstrip().count("\n") + 1
        with located(line=number):
            lines[number - 1] = _respelled(lines[number - 1], cause[:100] or "a value is too long")
    raise InputError(f"is not valid TOML: {cause[:100]}", line=number)


def _respelled(line: str, cause: str) -> str:
    if cause.startswith("Cannot overwrite"):
        cause = "this is set twice; keep one line"
    elif assignment := _ASSIGNMENT.match(line):
        start, value = assignment[1], assignment[3].partition(" #")[0].strip()
        if reads_either_way(value) and "," in value:
            raise InputError(f"the ',' in {quoted(value)} could mark decimals or thousands; use a point")
        curly = _CURLY_QUOTED.fullmatch(value)
        plain = value.lower() if value.lower() in ("true", "false") else plain_number(value)
        if (mended := f'"{curly[1]}"' if curly else plain) not in (None, value):
            return f"{start}{mended}"
        if re.match(r"[^\W\d]", value):
            cause = f"text such as {quoted(value)} needs quotation marks"
    raise InputError(f"is not valid TOML: {cause}")


def _plain_key(key: str) -> str:
    return key.lower().replace("-", "_")


def _with_plain_keys(values: dict[str, Any], text: str, prefix: str = "") -> dict[str, Any]:
    plain: dict[str, Any] = {}
    for spelled, value in values.items():
        if (key := _plain_key(spelled)) in plain:
            raise InputError(f"{quoted(spelled)} is set twice; keep one", line=line_of(prefix + key, text))
        plain[key] = _with_plain_keys(value, text, f"{prefix}{key}.") if isinstance(value, dict) else value
    return plain
