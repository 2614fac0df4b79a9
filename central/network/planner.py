"""Each station's plan, made again only when what it is made from has changed."""

import logging
import threading
from dataclasses import dataclass, replace

from central.settings import Settings
from central.store.database import StoreError
from central.store.records import Station
from central.store.store import Store
from common.elements import ElementSet
from common.errors import InputError
from common.plans import Plan, Target
from common.scheduling import Receiver, make_plans

NO_ELEMENTS = "it has no elements; import some"

_HOUR_S = 3600.0
# The window opens this much early, so that a pass under way keeps its start when the window moves on.
_LOOK_BACK_S = _HOUR_S

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Inputs:
    """What the store held when its count of changes was `changes`. Stations are by name."""

    changes: int
    receivers: dict[str, Receiver]
    enrolled: set[str]
    targets: tuple[Target, ...]
    without_elements: list[int]
    other_elements: dict[str, tuple[ElementSet, ...]]


class Planner:
    """Threads may share one. With `sets_flags` it notes in the store which targets cannot be scheduled."""

    def __init__(self, store: Store, settings: Settings, sets_flags: bool = True) -> None:
        self._store = store
        self._settings = settings
        self._sets_flags = sets_flags
        self._lock = threading.Lock()
        self._inputs: _Inputs | None = None
        self._plans: dict[str, Plan] = {}
        self._failures: dict[int, str] = {}

    @property
    def failures(self) -> dict[int, str]:
        """By satellite, why a tracked one got no passes in the last planning."""
        return (
            dict.fromkeys(self._inputs.without_elements if self._inputs else (), NO_ELEMENTS) | self._failures
        )

    def plan_for(self, station_name: str, now_utc_s: float) -> Plan:
        """The station's plan from a little before now. While nothing changes this costs one small query."""
        with self._lock:
            before = self._inputs, self._failures
            inputs = self._current_inputs()
            if station_name not in inputs.receivers:
                raise InputError(f"no station is called {station_name!r}")
            window_utc_s = self._window_utc_s(now_utc_s)
            if not self._is_current(station_name, window_utc_s):
                # Planning all the stations together costs little more than planning one.
                names = {station_name, *inputs.enrolled}
                self._plan(
                    [name for name in names if not self._is_current(name, window_utc_s)], inputs, window_utc_s
                )
            if self._sets_flags and (before[0] is not inputs or before[1] is not self._failures):
                self._record_flags()
            return replace(
                self._plans[station_name], other_elements=inputs.other_elements.get(station_name, ())
            )

    def _window_utc_s(self, now_utc_s: float) -> tuple[float, float]:
        step_s = self._settings.planning_step_hours * _HOUR_S
        anchor_utc_s = now_utc_s // step_s * step_s
        return (
            anchor_utc_s - _LOOK_BACK_S,
            anchor_utc_s + step_s + self._settings.planning_horizon_hours * _HOUR_S,
        )

    def _is_current(self, name: str, window_utc_s: tuple[float, float]) -> bool:
        plan = self._plans.get(name)
        return plan is not None and (plan.start_utc_s, plan.end_utc_s) == window_utc_s

    def _current_inputs(self) -> _Inputs:
        """Read the store again if it has changed, and drop the plans that this makes stale."""
        # The count is read first: a change that slips in after it is caught by the next call.
        changes, old = self._store.planning_changes(), self._inputs
        if old is not None and old.changes == changes:
            return old
        self._inputs = new = _read_inputs(self._store, self._settings, changes)
        self._plans = {
            name: plan
            for name, plan in self._plans.items()
            if old and old.targets == new.targets and old.receivers[name] == new.receivers.get(name)
        }
        return new

    def _plan(self, names: list[str], inputs: _Inputs, window_utc_s: tuple[float, float]) -> None:
        plans, failures = make_plans(
            [inputs.receivers[name] for name in names], inputs.targets, *window_utc_s
        )
        self._plans.update(zip(names, plans, strict=True))
        for satellite in sorted(failures.keys() - self._failures.keys()):
            log.warning("Not scheduled: %s", failures[satellite])
        self._failures = failures

    def _record_flags(self) -> None:
        try:
            self._store.tracking.set_flags(self.failures)
        except StoreError as error:
            # A full disk must not keep the stations from their plans.
            log.warning("Could not note which satellites are not scheduled: %s", error)


def receiver_of(station: Station, settings: Settings) -> Receiver:
    """The station, with the home's defaults for what it does not set itself."""
    mask = station.mask or settings.default_mask
    return Receiver(station.site, mask, station.radio_span_hz or settings.radio_span_hz)


def _read_inputs(store: Store, settings: Settings, changes: int) -> _Inputs:
    stations = store.stations.all()
    tracked = {each.satellite: each for each in store.tracking.all()}
    observed = store.observations.satellites_by_station()
    records = store.elements.all_in_force(set(tracked).union(*observed.values()))
    elements = {satellite: record.elements for satellite, record in records.items()}
    return _Inputs(
        changes,
        receivers={station.name: receiver_of(station, settings) for station in stations},
        enrolled={station.name for station in stations if station.enrolled},
        targets=tuple(
            Target(elements[satellite], each.frequency_hz, each.priority, each.modulation)
            for satellite, each in tracked.items()
            if satellite in elements
        ),
        without_elements=[satellite for satellite in tracked if satellite not in elements],
        other_elements={
            name: tuple(elements[each] for each in satellites if each in elements and each not in tracked)
            for name, satellites in observed.items()
        },
    )
