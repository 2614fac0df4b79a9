"""Reading and writing `station.toml`. Validation and the comments in the file follow from the model."""

import json
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from common.errors import InputError
from common.formats import settings_files
from common.formats.settings_text import line_of, read_settings_text
from station_agent.home.settings import SETTINGS_VERSION, Section, Settings

__all__ = ["format_settings", "parse_settings", "read_settings_text", "with_value"]


def parse_settings(text: str, path: Path) -> Settings:
    return settings_files.parse_settings(text, path, Settings, SETTINGS_VERSION)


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
    number = line_of(name, text)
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
