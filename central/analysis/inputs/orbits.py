"""The two orbits of a comparison: one object's element sets or table, from any file that holds those."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from central.analysis.inputs.elements import Elements, load_elements
from common.arrays import Floats, Ints
from common.elements import ElementSet
from common.ephemeris import Ephemeris
from common.errors import InputError
from common.findings import Finding
from common.formats.ccsds.messages import message_kind
from common.formats.ephemeris_files import read_ephemerides
from common.formats.sp3 import is_sp3
from common.formats.text import one_line, quoted, read_text
from common.formats.tle import UNKNOWN
from common.propagation import propagate_itrf

Orbit = Elements | Ephemeris

_NAMES_SHOWN = 8


@dataclass(frozen=True, eq=False)
class ElementHistory:
    """One object's sets, in the order of their epochs. Each stands for the times nearest to it."""

    sets: Sequence[ElementSet]

    @property
    def name(self) -> str:
        return str(self.sets[0].satellite)

    @property
    def time_utc_s(self) -> Floats:
        return np.array([elements.epoch_utc_s for elements in self.sets])

    def nearest(self, time_utc_s: Floats) -> Ints:
        epochs_utc_s = self.time_utc_s
        return np.searchsorted((epochs_utc_s[1:] + epochs_utc_s[:-1]) / 2, time_utc_s, "right")

    def states_within_itrf(self, time_utc_s: Floats) -> Floats:
        states, owners = np.empty((len(time_utc_s), 6)), self.nearest(time_utc_s)
        for owner in np.unique(owners).tolist():
            states[owners == owner] = propagate_itrf(self.sets[owner], time_utc_s[owners == owner])
        return states


@dataclass(frozen=True, eq=False)
class GivenOrbit:
    source: str
    content: ElementHistory | Ephemeris

    @property
    def keys(self) -> set[str]:
        """Whatever another file or the user may call the object."""
        if isinstance(self.content, Ephemeris):
            names = [self.content.name, self.content.identifier]
        else:
            names = [self.content.name, self.content.sets[-1].name, self.content.sets[-1].designator]
        return set(map(_key, names)) - {"", UNKNOWN}


def load_pair(first: Orbit, second: Orbit, satellite: int | None, name: str | None) -> list[GivenOrbit]:
    """Of several objects, the one that is asked for, or else the one that the other input holds."""
    inputs = _objects(first, "A"), _objects(second, "B")
    asked = {
        option: str(value)
        for option, value in (("--sat", satellite), ("--object", name))
        if value is not None
    }
    for option, value in asked.items():
        if not any(_key(value) in orbit.keys for objects in inputs for orbit in objects):
            held = " and ".join(f"{objects[0].source} holds {_names(objects)}" for objects in inputs)
            raise InputError(f"{quoted(value)} is in neither file: {held}", option)
    narrowed = [_narrow(objects, set(map(_key, asked.values()))) for objects in inputs]
    chosen = []
    for objects, others in zip(narrowed, narrowed[::-1], strict=True):
        orbit, *more = _narrow(objects, others[0].keys if len(others) == 1 else set())
        if more:
            option = "--object" if isinstance(orbit.content, Ephemeris) else "--sat"
            cause = f"holds {len(objects)} objects ({_names(objects)}); choose one of them with {option}"
            raise InputError(cause, orbit.source)
        chosen.append(orbit)
    return chosen


def load_object(path: Path, label: str, like: ElementSet) -> GivenOrbit:
    """The file's only object, or the one that those elements are of. `label` stands for the path."""
    try:
        objects = _objects(path, label)
    except InputError as error:
        raise InputError(error.cause, label, error.line) from None
    orbit, *more = _narrow(objects, GivenOrbit("", ElementHistory([like])).keys)
    if more:
        raise InputError(
            Finding("object-not-in-file", file=label, objects=len(objects), satellite=like.satellite)
        )
    return GivenOrbit(label, orbit.content)


def _objects(given: Orbit, label: str) -> list[GivenOrbit]:
    if isinstance(given, Ephemeris):
        return [GivenOrbit(label, given)]
    if isinstance(given, str | os.PathLike):
        path, label = Path(given), str(Path(given))
        text = read_text(path, quiet=True)
        if is_sp3(text) or message_kind(text) == "OEM":
            tables = read_ephemerides([path], with_covariances=True)
            # An OEM of one state is carried on as elements.
            if is_sp3(text) or any(len(table) > 1 for table in tables.values()):
                return [GivenOrbit(label, table) for table in tables.values()]
    try:
        sets = load_elements(given).sets
    except InputError as error:
        cause = error.cause.replace("a TLE or OMM file", "a TLE, OMM, OEM or SP3 file")
        raise InputError(cause, error.source, error.line) from None
    if not sets:
        raise InputError("holds no elements", label)
    by_number: dict[int, list[ElementSet]] = {}
    for elements in sorted(sets, key=lambda elements: (elements.satellite, elements.epoch_utc_s)):
        by_number.setdefault(elements.satellite, []).append(elements)
    return [GivenOrbit(label, ElementHistory(own)) for own in by_number.values()]


def _narrow(objects: list[GivenOrbit], keys: set[str]) -> list[GivenOrbit]:
    """Those that most of the keys fit, since pieces of debris share a name. All of them if none fits."""
    fits = [len(orbit.keys & keys) for orbit in objects]
    best = max(fits)
    return [orbit for orbit, own in zip(objects, fits, strict=True) if own == best]


def _key(name: str) -> str:
    """A designator has two spellings, 2016-002A and 16002A, and a number may have leading zeros."""
    name = one_line(name).upper()
    return (
        name.lstrip("0") or name if name.isdecimal() else re.sub(r"^\d\d(\d\d)-(?=\d{3}[A-Z])", r"\1", name)
    )


def _names(objects: Sequence[GivenOrbit]) -> str:
    names = ", ".join(one_line(orbit.content.name) for orbit in objects[:_NAMES_SHOWN])
    return names + ", ..." * (len(objects) > _NAMES_SHOWN)
