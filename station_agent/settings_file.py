"""Reading and writing `station.toml`. Validation and the comments in the file follow from the model."""

import json
import re
import textwrap
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from common.errors import InputError, OrbeaconError
from station_agent.settings import SETTINGS_VERSION, Section, Settings

_HEADING = re.compile(r"\s*\[\s*([\w.-]+)\s*\]")
_ASSIGNMENT = re.compile(r"\s*([\w-]+)\s*=")
_PLAIN_CAUSES = {"missing": "is missing", "extra_forbidden": "is not a setting; check its spelling"}


def read_settings_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except UnicodeDecodeError:
        raise InputError("is not UTF-8 text", path) from None


def parse_settings(text: str, path: Path) -> Settings:
    try:
        table = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"is not valid TOML: {error}", path) from None
    if isinstance(version := table.get("version"), int) and version > SETTINGS_VERSION:
        raise OrbeaconError(f"{path}: was written by a newer release of Orbeacon; upgrade this one")
    try:
        return Settings.model_validate(table)
    except ValidationError as error:
        # A misspelt key is both unknown and missing, and only the unknown one has a line.
        first = min(error.errors(), key=lambda found: found["type"] == "missing")
        name = ".".join(part for part in first["loc"] if isinstance(part, str))
        cause = _PLAIN_CAUSES.get(first["type"], "is wrong: " + first["msg"].removeprefix("Value error, "))
        raise InputError(
            f"{name} {cause}", path, _line_of(name, text) or _line_of(name.partition(".")[0], text)
        ) from None


def format_settings(settings: Settings) -> str:
    """The commented file. A value left at its default is commented out, so that it follows later releases."""
    lines = ["# Orbeacon station settings. Restart `orbeacon-station run` after a change."]
    lines.append(f"version = {settings.version}")
    for heading, section in settings:
        if isinstance(section, Section):
            lines += ["", f"[{heading}]", *_format_section(section)]
    return "\n".join(lines) + "\n"


def with_value(text: str, name: str, value: str, path: Path) -> str:
    """The file's text with the value of `section.key` replaced, and all else as the keeper left it."""
    number = _line_of(name, text)
    if number is None:
        raise InputError(f"has no line that sets {name}; edit the file, or delete it and repeat", path)
    lines = text.split("\n")
    lines[number - 1] = f"{name.rpartition('.')[2]} = {_toml_value(value)}"
    return "\n".join(lines)


def _format_section(section: Section) -> Iterator[str]:
    for key, value in section.model_dump(mode="json").items():
        description = type(section).model_fields[key].description or ""
        yield from textwrap.wrap(description, 100, initial_indent="# ", subsequent_indent="# ")
        assignment = f"{key} =" if value is None else f"{key} = {_toml_value(value)}"
        yield assignment if key in section.model_fields_set and value is not None else f"#{assignment}"


def _toml_value(value: Any) -> str:
    """JSON spells printable strings, numbers, booleans and lists of them as TOML does."""
    return json.dumps(value, ensure_ascii=False)


def _line_of(name: str, text: str) -> int | None:
    prefix = ""
    for number, line in enumerate(text.split("\n"), start=1):
        if heading := _HEADING.match(line):
            prefix = heading[1] + "."
            if heading[1] == name:
                return number
        elif (assignment := _ASSIGNMENT.match(line)) and prefix + assignment[1] == name:
            return number
    return None
