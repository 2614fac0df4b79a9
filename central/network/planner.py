"""Each station's plan, made again only when what it is made from has changed."""

import logging
import threading
from dataclasses import dataclass, replace

from central.network.gps_supply import orbits_for_stations
from central.settings import Settings
from central.store.database import StoreError
from central.store.records import Station
from central.store.store import Store
from common.elements import ElementSet
from common.errors import InputError
from common.gnss.orbits import GnssOrbits
from common.plans import Plan, Target
from common.scheduling import Receiver, make_plans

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
    without_elements: dict[int, str]
    other_elements: dict[str, tuple[ElementSet, ...]]


class Planner:
    """Threads may share one.

    One that `serves_network` plans for all enrolled stations together, which costs far less than one by
    one, and notes in the store which targets cannot be scheduled. Any other only answers what it is asked.
    """

    def __init__(self, store: Store, settings: Settings, serves_network: bool = True) -> None:
        self._store = store
        self._settings = settings
        self._serves_network = serves_network
        self._lock = threading.Lock()
        self._inputs: _Inputs | None = None
        self._plans: dict[str, Plan] = {}
        self._failures: dict[int, str] = {}
        self._gps_key: object = None
        self._gps_orbits: GnssOrbits | None = None

    def plan_for(self, station_name: str, now_utc_s: float) -> Plan:
        """The station's plan from a little before now. While nothing changes this costs one small query."""
        with self._lock:
            inputs = self._current_inputs()
            if station_name not in inputs.receivers:
                raise InputError(f"no station is called {station_name!r}")
            window_utc_s = _window_utc_s(self._settings, now_utc_s)
            if not self._is_current(station_name, window_utc_s):
                names = {station_name, *(inputs.enrolled if self._serves_network else ())}
                stale = [name for name in names if not self._is_current(name, window_utc_s)]
                receivers = [inputs.receivers[name] for name in stale]
                plans, failures = make_plans(receivers, inputs.targets, *window_utc_s)
                self._plans.update(zip(stale, plans, strict=True))
                self._report(inputs.without_elements | failures)
            others = inputs.other_elements.get(station_name, ())
            return replace(
                self._plans[station_name], other_elements=others, gps=self._gps(inputs, window_utc_s)
            )

    def _gps(self, inputs: _Inputs, window_utc_s: tuple[float, float]) -> GnssOrbits | None:
        """The same object for as long as it is right, so that plans compare equal."""
        if not any(target.relay_bands_hz for target in inputs.targets):
            return None
        if self._gps_key != (key := (inputs.changes, window_utc_s)):
            self._gps_key, self._gps_orbits = key, orbits_for_stations(self._store, *window_utc_s)
        return self._gps_orbits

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
        if old is None or (old.targets, old.without_elements) != (new.targets, new.without_elements):
            self._plans = {}
        else:
            same = [name for name in self._plans if old.receivers[name] == new.receivers.get(name)]
            self._plans = {name: self._plans[name] for name in same}
        return new

    def _report(self, failures: dict[int, str]) -> None:
        for satellite in sorted(failures.keys() - self._failures.keys()):
            log.warning("Not scheduled: %s", failures[satellite])
        self._failures = failures
        if self._serves_network:
            try:
                self._store.tracking.set_flags(failures)
            except StoreError as error:
                # A full disk must not keep the stations from their plans.
                log.warning("Could not note which satellites are not scheduled: %s", error)


def unschedulable(store: Store, settings: Settings, now_utc_s: float) -> dict[int, str]:
    """By satellite, why a tracked one would get no passes in a plan made now."""
    inputs = _read_inputs(store, settings, store.planning_changes())
    return inputs.without_elements | make_plans([], inputs.targets, *_window_utc_s(settings, now_utc_s))[1]


def receiver_of(station: Station, settings: Settings) -> Receiver:
    """The station, with the home's defaults for what it does not set itself."""
    mask = station.mask or settings.default_mask
    return Receiver(station.site, mask, station.radio_span_hz or settings.radio_span_hz)


def _window_utc_s(settings: Settings, now_utc_s: float) -> tuple[float, float]:
    step_s = settings.planning_step_hours * _HOUR_S
    anchor_utc_s = now_utc_s // step_s * step_s
    return anchor_utc_s - _LOOK_BACK_S, anchor_utc_s + step_s + settings.planning_horizon_hours * _HOUR_S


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
            Target(
                elements[satellite], each.frequency_hz, each.priority, each.modulation, each.relay_bands_hz
            )
            for satellite, each in tracked.items()
            if satellite in elements
        ),
        without_elements={
            each: f"satellite {each} has no elements" for each in tracked if each not in elements
        },
        other_elements={
            name: tuple(elements[each] for each in satellites if each in elements and each not in tracked)
            for name, satellites in observed.items()
        },
    )
