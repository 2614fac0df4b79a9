"""What the stations' plans are made from, read again only when the store has changed."""

import logging
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from central.network.gps_supply import orbits_for_stations
from central.network.plan_making import Brief, Campaign
from central.settings import Settings
from central.store.errors import StoreError
from central.store.records import Station, TrackedSatellite
from central.store.store import Store
from common.elements import ElementSet
from common.errors import InputError
from common.gnss.orbits import GnssOrbits
from common.planning.plans import Plan, Target
from common.planning.scheduling import Receiver

_HOUR_S = 3600.0
# The window opens this much early, so that a pass under way keeps its start when the window moves on.
_LOOK_BACK_S = _HOUR_S

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Inputs:
    """What the store held when its count of changes was `changes`."""

    changes: int
    campaign: Campaign
    briefs: dict[str, Brief]
    without_elements: dict[int, str]

    def brief_of(self, station_name: str) -> Brief:
        if station_name not in self.briefs:
            raise InputError(f"no station is called {station_name!r}")
        return self.briefs[station_name]


class Planner:
    """Threads may share one."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._settings = settings
        self._lock = threading.Lock()
        self._inputs: Inputs | None = None
        self._failures: dict[int, str] = {}
        self._gps_key: object = None
        self._gps_orbits: GnssOrbits | None = None

    def changes(self) -> int:
        return self._store.planning_changes()

    def window_utc_s(self, now_utc_s: float) -> tuple[float, float]:
        settings = self._settings
        return planning_window_utc_s(now_utc_s, settings.planning_step_hours, settings.planning_horizon_hours)

    def inputs(self, now_utc_s: float) -> Inputs:
        """While nothing changes this costs one small query. The campaign is one object until it differs."""
        with self._lock:
            # The count is read first: a change that slips in after it is caught by the next call.
            changes, window_utc_s, old = self.changes(), self.window_utc_s(now_utc_s), self._inputs
            if old is not None and (old.changes, old.campaign.window_utc_s) == (changes, window_utc_s):
                return old
            self._inputs = self._read(changes, window_utc_s)
            return self._inputs

    def plan_for(self, station_name: str, now_utc_s: float) -> Plan:
        """One station's plan from a little before now, made here and at once."""
        inputs = self.inputs(now_utc_s)
        plan, failures = next(inputs.campaign.plans([inputs.brief_of(station_name)]))
        self._warn(inputs.without_elements | failures)
        return plan

    def flag(self, failures: dict[int, str]) -> None:
        """Note in the store which targets cannot be scheduled, and why."""
        self._warn(failures)
        try:
            self._store.tracking.set_flags(failures)
        except StoreError as error:
            # A full disk must not keep the stations from their plans.
            log.warning("Could not note which satellites are not scheduled: %s", error)

    def _warn(self, failures: dict[int, str]) -> None:
        for satellite in sorted(failures.keys() - self._failures.keys()):
            log.warning("Not scheduled: %s", failures[satellite])
        self._failures = failures

    def _read(self, changes: int, window_utc_s: tuple[float, float]) -> Inputs:
        store = self._store
        tracked = {each.satellite: each for each in store.tracking.all()}
        observed = store.observations.satellites_by_station()
        records = store.elements.all_in_force(set(tracked).union(*observed.values()))
        elements = {satellite: record.elements for satellite, record in records.items()}
        targets = targets_of(tracked.values(), elements)
        has_relay = any(target.relay_bands_hz for target in targets)
        campaign = Campaign(targets, window_utc_s, self._gps(window_utc_s) if has_relay else None)
        if self._inputs is not None and self._inputs.campaign == campaign:
            campaign = self._inputs.campaign
        untracked = elements.keys() - tracked.keys()
        briefs = {
            station.name: Brief(
                receiver_of(station, self._settings),
                tuple(elements[each] for each in observed.get(station.name, ()) if each in untracked),
            )
            for station in store.stations.all()
        }
        lacking = {each: f"satellite {each} has no elements" for each in tracked if each not in elements}
        return Inputs(changes, campaign, briefs, lacking)

    def _gps(self, window_utc_s: tuple[float, float]) -> GnssOrbits | None:
        """The same object for as long as it is right, so that campaigns compare equal."""
        if self._gps_key != (key := (self._store.gnss.ids_for(*window_utc_s), window_utc_s)):
            self._gps_orbits, self._gps_key = orbits_for_stations(self._store, *window_utc_s), key
        return self._gps_orbits


def unschedulable(store: Store, settings: Settings, now_utc_s: float) -> dict[int, str]:
    """By satellite, why a tracked one would get no passes in a plan made now."""
    inputs = Planner(store, settings).inputs(now_utc_s)
    return inputs.without_elements | inputs.campaign.failures()


def receiver_of(station: Station, settings: Settings) -> Receiver:
    """The station, with the home's defaults for what it does not set itself."""
    mask = station.mask or settings.default_mask
    return Receiver(station.site, mask, station.radio_span_hz or settings.radio_span_hz)


def targets_of(tracked: Iterable[TrackedSatellite], elements: Mapping[int, ElementSet]) -> tuple[Target, ...]:
    return tuple(
        Target(
            elements[each.satellite], each.frequency_hz, each.priority, each.modulation, each.relay_bands_hz
        )
        for each in tracked
        if each.satellite in elements
    )


def planning_window_utc_s(now_utc_s: float, step_hours: float, horizon_hours: float) -> tuple[float, float]:
    """It moves on once a step, and always reaches the horizon."""
    step_s = step_hours * _HOUR_S
    anchor_utc_s = now_utc_s // step_s * step_s
    return anchor_utc_s - _LOOK_BACK_S, anchor_utc_s + step_s + horizon_hours * _HOUR_S
