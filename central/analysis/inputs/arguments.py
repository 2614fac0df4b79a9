"""Paths, windows, frames and numbers, in the forms that a caller may give them."""

import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError
from common.formats.text import quoted
from common.instants import Time, utc_s_of

File = str | os.PathLike[str]
Files = File | Iterable[File]

FRAMES = ("GCRF", "ITRF")


def paths_of(files: Files) -> list[Path]:
    paths = [Path(files)] if isinstance(files, str | os.PathLike) else [Path(each) for each in files]
    if not paths:
        raise InputError("no files were given")
    return paths


def name_of_all(paths: Sequence[Path]) -> str:
    """Where an error lies that belongs to no one of the files."""
    return str(paths[0]) + f" (and {len(paths) - 1} more)" * (len(paths) > 1)


def window_utc_s(start: Time | None, end: Time | None) -> tuple[float, float]:
    """None leaves that side open."""
    start_utc_s = -math.inf if start is None else utc_s_of(start, "--from")
    end_utc_s = math.inf if end is None else utc_s_of(end, "--to")
    if end_utc_s <= start_utc_s:
        raise InputError("must come after --from", "--to")
    return start_utc_s, end_utc_s


def choice_of(given: str, choices: Sequence[str], option: str) -> str:
    """The choice in its own spelling, whatever the case given."""
    for choice in choices:
        if given.casefold() == choice.casefold():
            return choice
    raise InputError(f"{quoted(given)} is not {' or '.join(choices)}", option)


def frame_of(given: str) -> str:
    return choice_of(given, FRAMES, "--frame")


def number_of(satellite: int | None) -> int | None:
    """As a plain int, which numpy's are not."""
    if satellite is None:
        return None
    if not (isinstance(satellite, int | np.integer) and 0 <= satellite <= MAX_CATALOGUE_NUMBER):
        raise InputError(f"{satellite!r} is not a catalogue number", "--sat")
    return int(satellite)


def check_range(value: float | None, most: float, option: str) -> None:
    if value is not None and not 0 <= value <= most:
        raise InputError(f"{value:g} is not a number from 0 to {most:g}", option)


def only_satellite(numbers: Iterable[int | None], paths: Sequence[Path]) -> int | None:
    """The one catalogue number that the files' passes name, if they name any."""
    named = sorted({number for number in numbers if number})
    if named[1:]:
        cause = f"the files are of different satellites, {named[0]} and {named[1]}; choose with --sat"
        raise InputError(cause, name_of_all(paths))
    return next(iter(named), None)
