"""Where each channel of a SigMF recording was tuned.

The standard has one `core:frequency` for all channels, so recorders put the others where they see fit: in a
list, in a key or an object for each channel, or in captures that start at the same sample.
"""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

_Fields = dict[str, Any]

CENTERS_KEY = "orbeacon:frequencies"
UNSTATED_CENTER_HZ = 1e6
"""Stands in where a file gives none at all."""

_FREQUENCY = "core:frequency"
_TUNING = re.compile(r"freq|cent(er|re)")
_NUMBERED = re.compile(r"(?<![0-9])([0-9])(?![0-9])")


def describe_channel(
    settings: _Fields, captures: list[_Fields], channel: int, channels: int
) -> tuple[_Fields, list[_Fields], bool]:
    """The metadata as if it had only that channel, and whether the centre in it is the channel's own."""
    common_hz = next(_centers(settings, channels), None)
    own, is_stated = [], common_hz is not None
    for _, group in groupby(captures, lambda capture: capture.get("core:sample_start", 0)):
        together = list(group)
        capture = together[0] | together[channel] if len(together) == channels else together[-1]
        listed_hz = next(_centers(capture, channels), None) or _listed(together, channels) or common_hz
        if listed_hz:
            capture, is_stated = capture | {_FREQUENCY: listed_hz[channel]}, True
        elif is_stated:
            capture = {key: value for key, value in capture.items() if key != _FREQUENCY}
        own.append(capture)
    return {_FREQUENCY: UNSTATED_CENTER_HZ} | settings, own, is_stated


def _centers(fields: _Fields, channels: int) -> Iterator[list[Any]]:
    """Each list that has a frequency for every channel. One that says it is of centres comes first."""
    keys = sorted(fields, key=lambda key: (key not in (CENTERS_KEY, _FREQUENCY), "cent" not in key))
    for key in keys:
        values = list(value.values()) if isinstance(value := fields[key], dict) else value
        if isinstance(values, list) and len(values) == channels:
            if _TUNING.search(key) and all(map(_is_frequency, values)):
                yield values
            elif listed_hz := _listed(values, channels):
                yield listed_hz
    numbered = sorted(
        (int(match[1]), float(value))
        for key, value in fields.items()
        if _TUNING.search(key) and (match := _NUMBERED.search(key)) and _is_frequency(value)
    )
    if len(numbered) == channels:
        yield [hz for _, hz in numbered]
    elif len(numbered) == channels - 1 and _is_frequency(fields.get(_FREQUENCY)):
        yield [fields[_FREQUENCY], *(hz for _, hz in numbered)]


def _listed(objects: list[Any], channels: int) -> list[Any] | None:
    """The frequencies of an object for each channel."""
    if len(objects) != channels or not all(isinstance(each, dict) for each in objects):
        return None
    for key in sorted(objects[0], key=lambda key: "cent" not in key):
        values = [each.get(key) for each in objects]
        if _TUNING.search(key) and all(map(_is_frequency, values)) and len(set(values)) > 1:
            return values
    return None


def _is_frequency(value: object) -> bool:
    try:
        return isinstance(value, int | float | str) and 1e6 <= float(value) <= 1e11
    except (ValueError, OverflowError):
        return False
