"""A verdict or a warning as data: a code with values, put into words only when it is shown.

The codes, their severities and their English are in `findings.toml`.
"""

import math
import tomllib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from string import Formatter
from typing import Any


@dataclass(frozen=True, init=False)
class Finding:
    """What a fit or a check found. `str` gives its English."""

    code: str
    station: str | None
    """The station that is at fault, where one is."""
    values: Mapping[str, Any] = field(hash=False)
    """Numbers, text, other findings, and lists of those. Times are ISO 8601."""

    def __init__(self, code: str, station: str | None = None, **values: object) -> None:
        # `tolist` makes numpy's numbers plain.
        plain = {name: getattr(value, "tolist", lambda own=value: own)() for name, value in values.items()}
        vars(self).update(code=code, station=station, values=plain)

    def __str__(self) -> str:
        return ENGLISH.say(self)

    @property
    def severity(self) -> str:
        """`info`, `warning`, or `error` for why a pass or an orbit was not accepted."""
        return catalogue()[self.code][0]

    @property
    def codes(self) -> set[str]:
        """Its own code, and those of the findings among its values."""
        values = [item for value in self.values.values() for item in _items(value)]
        return {self.code}.union(*(value.codes for value in values if isinstance(value, Finding)))

    def at(self, station: str | None) -> "Finding":
        return Finding(self.code, station, **self.values)

    def to_json(self) -> dict[str, Any]:
        values = {name: _to_json(value) for name, value in self.values.items()}
        return {"code": self.code, "severity": self.severity, "station": self.station, "values": values}

    @staticmethod
    def from_json(stored: object, english: str) -> "Finding":
        """The stored finding, or the English stored beside it where this release cannot word that."""
        try:
            if isinstance(finding := _from_json(stored), Finding) and str(finding):
                return finding
        except (KeyError, TypeError, ValueError):
            pass
        return Finding("text", text=english)


class Wording(Formatter):
    """Puts findings into one language. `translate` takes a code, and gives it back if it has no sentence."""

    def __init__(self, translate: Callable[[str], str] = str) -> None:
        self._translate = translate

    def say(self, finding: Finding) -> str:
        sentence = self.vformat(self._sentence(finding.code), (), finding.values)
        return sentence if finding.station is None else f"{finding.station}: {sentence}"

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        if conversion == "t":
            return self._sentence(value) if value in catalogue() else value
        return super().convert_field(value, conversion)

    def format_field(self, value: Any, format_spec: str) -> str:
        if isinstance(value, Finding):
            return self.say(value)
        if isinstance(value, list):
            return format_spec.join(self.format_field(item, "") for item in value)
        if "|" in format_spec:
            singular, plural = format_spec.split("|")
            return singular if value == 1 else plural
        return format(value, format_spec)

    def _sentence(self, code: str) -> str:
        own = self._translate(code)
        return catalogue()[code][1] if own == code else own


ENGLISH = Wording()


@cache
def catalogue() -> dict[str, tuple[str, str]]:
    """By code, the severity and the English."""
    tables = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    return {code: (severity, text) for severity, table in tables.items() for code, text in table.items()}


def describe_reason(finding: Finding | None, key: str = "reason", if_none: str | None = "") -> dict[str, Any]:
    """The JSON keys of a verdict: its English, and `finding`."""
    return {key: str(finding) if finding else if_none, "finding": finding and finding.to_json()}


def describe_warnings(findings: Sequence[Finding]) -> dict[str, Any]:
    """The JSON keys of warnings: their English, and `warning_findings` in the same order."""
    return {
        "warnings": list(map(str, findings)),
        "warning_findings": [finding.to_json() for finding in findings],
    }


def _items(value: object) -> list[object]:
    return value if isinstance(value, list) else [value]


def _to_json(value: object) -> object:
    if isinstance(value, list):
        return list(map(_to_json, value))
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.to_json() if isinstance(value, Finding) else value


def _from_json(value: object) -> object:
    if isinstance(value, dict):
        values = {name: _from_json(item) for name, item in dict(value["values"]).items()}
        return Finding(value["code"], value["station"], **values)
    return list(map(_from_json, value)) if isinstance(value, list) else value
