"""Settings checked against a model. Every error names its line."""

import difflib
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from common.errors import InputError, from_newer_release
from common.formats.settings_text import line_of, parse_values
from common.formats.text import located, one_line

Model = TypeVar("Model", bound=BaseModel)


def parse_settings(text: str, path: Path, model: type[Model], version: int) -> Model:
    """`version` is the newest that this release understands."""
    with located(path):
        values = parse_values(text)
        if isinstance(found := values.get("version"), int) and found > version:
            raise from_newer_release(path)
        try:
            return model.model_validate(values)
        except ValidationError as error:
            raise _explained(error, model, text) from None


def _explained(error: ValidationError, model: type[BaseModel], text: str) -> InputError:
    # A misspelt key is both unknown and missing, and only the unknown one has a line.
    first = min(error.errors(), key=lambda found: found["type"] == "missing")
    parts = [part for part in first["loc"] if isinstance(part, str)]
    name = ".".join(parts)
    if first["type"] == "extra_forbidden":
        near = difflib.get_close_matches(name[:100], _names(model), 1, 0.7)
        cause = "is not a setting; " + (f"is it {near[0]}?" if near else "check its spelling")
    elif first["type"] == "missing":
        cause = "is missing"
    else:
        cause = "is wrong: " + first["msg"].removeprefix("Value error, ")
    line = line_of(name, text) or line_of(name.partition(".")[0], text)
    return InputError(one_line(f"{name[:60]} {cause[:200]}"), line=line)


def _names(model: type[BaseModel]) -> list[str]:
    names = list(model.model_fields)
    for name, field in model.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            names += [f"{name}.{inner}" for inner in _names(field.annotation)]
    return names
