"""The home's copy of the SatNOGS DB's transmitters, in which `track` finds a frequency."""

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from common.errors import InputError
from common.findings import Finding
from common.formats.satnogs.transmitters import Transmitter
from common.runtime.files import write_atomically

FILE_NAME = "transmitters.json"

# SatNOGS and this home both hand these out, each to objects of its own.
_TEMPORARY_NUMBERS = range(90_000, 100_000)
# A station searches this far around its frequency anyway, so such entries are one choice.
_SAME_HZ = 2000.0


def keep_transmitters(folder: Path, new: Sequence[Transmitter]) -> int:
    """Replace those of the satellites that are listed, and say how many are new or changed.

    Other satellites keep theirs, so a list that is only a part loses nothing.
    """
    old = _held(folder) or []
    satellites, uuids = {each.satellite for each in new}, {each.uuid for each in new}
    kept = [each for each in old if each.satellite not in satellites and each.uuid not in uuids]
    write_atomically(folder / FILE_NAME, json.dumps([asdict(each) for each in dict.fromkeys([*kept, *new])]))
    return len(set(new) - set(old))


def find_transmitter(folder: Path, satellite: int) -> Transmitter:
    """The satellite's one active downlink. Where there is no single answer, the error lists the choices."""
    if (held := _held(folder)) is None:
        raise InputError(Finding("no-transmitter-list"))
    choices: list[Transmitter] = []
    own = (each for each in held if each.satellite == satellite and each.is_active and each.frequency_hz)
    for each in sorted(own, key=lambda each: each.frequency_hz):
        if not choices or each.frequency_hz - choices[-1].frequency_hz > _SAME_HZ:
            choices.append(each)
    if not choices:
        raise InputError(Finding("no-transmitter", satellite=satellite))
    listed = [f"{each.frequency_hz / 1e6:.10g}e6 ({each.description})" for each in choices]
    if satellite in _TEMPORARY_NUMBERS:
        raise InputError(Finding("transmitters-of-temporary", satellite=satellite, choices=listed))
    if choices[1:]:
        raise InputError(Finding("several-transmitters", satellite=satellite, choices=listed))
    return choices[0]


def _held(folder: Path) -> list[Transmitter] | None:
    try:
        return [Transmitter(**each) for each in json.loads((folder / FILE_NAME).read_bytes())]
    except (OSError, ValueError, TypeError):
        return None
