"""The station's one settings file.

To add a section, subclass `Section`, describe each field, and give `Settings` a field of that type with a
default. Reading, validation and the comments in the file follow from the model.
"""

import json
import re
import textwrap
import tomllib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from common.errors import InputError, OrbeaconError
from common.protocol.keys import check_public_key
from common.protocol.sockets import check_address
from common.sites import MAX_NAME_LENGTH

SETTINGS_VERSION = 1

_HEADING = re.compile(r"\s*\[\s*([\w.-]+)\s*\]")
_ASSIGNMENT = re.compile(r"\s*([\w-]+)\s*=")
_PLAIN_CAUSES = {"missing": "is missing", "extra_forbidden": "is not a setting; check its spelling"}


def check_name(text: str) -> str:
    if not (text.strip() and text.isprintable() and len(text) <= MAX_NAME_LENGTH):
        raise InputError(f"a station's name must be 1 to {MAX_NAME_LENGTH} printable characters")
    return text.strip()


def _checked_by(check: Callable[[str], str]) -> AfterValidator:
    def validate(text: str) -> str:
        try:
            return check(text)
        except InputError as error:
            raise ValueError(error.cause) from None

    return AfterValidator(validate)


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class StationSection(Section):
    name: Annotated[str, _checked_by(check_name)] = Field(
        description="Shown in logs and by `status`. The server knows the station by its key, not by this."
    )


class CentralSection(Section):
    address: Annotated[str, _checked_by(check_address)] = Field(
        description="Where `orbeacon serve` listens, as tcp://HOST:PORT."
    )
    public_key: Annotated[str, _checked_by(check_public_key)] = Field(
        description="The server's public key, as `orbeacon init` prints it."
    )
    health_interval_s: float = Field(
        default=300.0, ge=1, le=3600, description="Seconds between health reports to the server."
    )


class Settings(Section):
    version: int = Field(default=SETTINGS_VERSION, ge=1)
    station: StationSection
    central: CentralSection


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
        raise InputError(f"{name} {cause}", path, _line_of(name, text)) from None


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
