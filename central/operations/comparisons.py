"""Comparing a satellite's stored orbits with each other, or with a file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from central.analysis.comparison import Comparison
from central.analysis.differences import find_differences
from central.analysis.inputs.orbits import ElementHistory, GivenOrbit, load_object
from central.operations.ephemerides import MAX_REACH_DAYS, stored_orbit
from central.store.records import ElementRecord
from central.store.store import Store
from common.arrays import Floats
from common.constants import DAY_S
from common.ephemeris import Ephemeris
from common.errors import InputError, PropagationError
from common.findings import Finding
from common.frames import covariances_to_rtn
from common.timescales import format_time

MAX_HOURS = 168

_STEP_S, _LEAST_STEPS, _MOST_STEPS = 120.0, 30, 2000
# A numerical orbit is integrated all the way from its arc.
_NUMERICAL_REACH_DAYS = 30


@dataclass(frozen=True)
class StoredOrbit:
    """An element set, or the numerical orbit that is kept beside it."""

    record: ElementRecord
    is_numerical: bool = False

    @property
    def key(self) -> str:
        return "n" * self.is_numerical + str(self.record.id)

    @property
    def epoch_utc_s(self) -> float:
        return self.record.elements.epoch_utc_s


def orbits_of(record: ElementRecord) -> list[StoredOrbit]:
    return [
        StoredOrbit(record),
        *[StoredOrbit(record, True)] * bool(record.details.get("numerical_sigma_km")),
    ]


def find_orbit(store: Store, satellite: int, key: str) -> StoredOrbit:
    """By a set's id, with `n` in front for its numerical orbit."""
    digits = key.removeprefix("n")
    record = store.elements.get(int(digits)) if digits.isdecimal() and len(digits) < 20 else None
    for orbit in orbits_of(record) if record and record.elements.satellite == satellite else ():
        if orbit.key == key:
            return orbit
    raise InputError(Finding("unknown-elements", satellite=satellite, elements=key[:20]))


def compare_stored(
    store: Store, first: StoredOrbit, second: StoredOrbit, start_utc_s: float | None, hours: float
) -> Comparison:
    """By default from the later epoch. Each orbit brings its covariance."""
    start_utc_s = max(first.epoch_utc_s, second.epoch_utc_s) if start_utc_s is None else start_utc_s
    time_utc_s = _times_utc_s(start_utc_s, hours)
    pair = [_table(store, orbit, time_utc_s) for orbit in (first, second)]
    return Comparison(pair, find_differences(pair, time_utc_s[0], time_utc_s[-1]))


def compare_with_file(
    store: Store, first: StoredOrbit, path: Path, label: str, start_utc_s: float | None, hours: float
) -> tuple[Comparison, list[Finding]]:
    """Also any doubt of the file's object. The usual start is as near the epoch as the file allows."""
    elements, warnings = first.record.elements, []
    second = load_object(path, label, elements)
    times_utc_s = second.content.time_utc_s
    if isinstance(second.content, ElementHistory):
        usual_utc_s = max(first.epoch_utc_s, times_utc_s[0])
        if second.content.name != str(elements.satellite):
            warnings.append(
                Finding("compared-two-objects", first=elements.satellite, second=second.content.name)
            )
    else:
        usual_utc_s = max(min(first.epoch_utc_s, times_utc_s[-1] - 3600 * hours), times_utc_s[0])
    time_utc_s = _times_utc_s(usual_utc_s if start_utc_s is None else start_utc_s, hours)
    if isinstance(second.content, Ephemeris) and not len(second.content.between(*time_utc_s[[0, -1]])):
        start, end = map(format_time, times_utc_s[[0, -1]])
        raise InputError(Finding("span-outside-file", file=label, start=start, end=end))
    pair = [_table(store, first, time_utc_s), second]
    try:
        return Comparison(pair, find_differences(pair, time_utc_s[0], time_utc_s[-1])), warnings
    except PropagationError:
        raise InputError(Finding("span-has-no-orbit")) from None


def _times_utc_s(start_utc_s: float, hours: float) -> Floats:
    steps = min(max(round(3600 * hours / _STEP_S), _LEAST_STEPS), _MOST_STEPS)
    return np.linspace(start_utc_s, start_utc_s + 3600 * hours, steps + 1)


def _table(store: Store, chosen: StoredOrbit, time_utc_s: Floats) -> GivenOrbit:
    days = _NUMERICAL_REACH_DAYS if chosen.is_numerical else MAX_REACH_DAYS
    if np.abs(time_utc_s - chosen.epoch_utc_s).max() > days * DAY_S:
        raise InputError(Finding("span-too-far", days=days, epoch=format_time(chosen.epoch_utc_s)))
    try:
        orbit = stored_orbit(store, chosen.record, chosen.is_numerical, time_utc_s[0])
        states = orbit.states_itrf(time_utc_s)
        covariances = covariances_to_rtn("ITRF", time_utc_s, states, orbit.covariances_itrf(time_utc_s))
    except PropagationError:
        raise InputError(Finding("span-has-no-orbit")) from None
    unknown, unbroken = np.full(len(states), np.nan), np.zeros(len(states), bool)
    name = str(chosen.record.elements.satellite)
    table = Ephemeris(name, time_utc_s, states[:, :3], states[:, 3:], unknown, unbroken, "", covariances)
    return GivenOrbit(chosen.key, table)
