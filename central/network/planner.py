"""What the stations' plans are made from, read again only when the store has changed."""

import logging
import math
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

from central.dynamics.burns import Burn, after_burns, sets_after
from central.network.gps_supply import orbits_for_stations
from central.network.needs import Logbook, appraiser_of
from central.network.plan_making import Brief, Campaign
from central.network.teams import Team, teams_of
from central.settings import Settings
from central.store.errors import StoreError
from central.store.records import ElementRecord, Station, TrackedSatellite
from central.store.store import Store
from common.errors import InputError
from common.gnss.orbits import GnssOrbits
from common.planning.appraisal import Appraiser
from common.planning.plans import Plan, Receiver, Target
from common.planning.scheduling import team_size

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
    teams: list[Team]
    without_elements: dict[int, str]
    until_utc_s: float = math.inf
    """The next entered burn. An older agent knows one set a target, so it needs a new plan then."""

    def team_of(self, station_name: str) -> Team:
        """A station that is not enrolled is planned alone."""
        if station_name not in self.briefs:
            raise InputError(f"no station is called {station_name!r}")
        return next((team for team in self.teams if station_name in team), (station_name,))


class Planner:
    """Threads may share one."""

    def __init__(self, store: Store, settings: Settings) -> None:
        self._store = store
        self._settings = settings
        self._lock = threading.Lock()
        self._inputs: Inputs | None = None
        self._failures: dict[int, str] = {}
        self._logbook: Logbook | None = None
        self._gps_key: object = None
        self._gps_orbits: GnssOrbits | None = None

    def changes(self) -> int:
        return self._store.planning_changes()

    def window_utc_s(self, now_utc_s: float) -> tuple[float, float]:
        settings = self._settings
        return planning_window_utc_s(now_utc_s, settings.planning_step_hours, settings.planning_horizon_hours)

    def still_hold(self, inputs: Inputs, now_utc_s: float) -> bool:
        """Whether the passing of time alone has left them right."""
        return inputs.campaign.window_utc_s == self.window_utc_s(now_utc_s) and now_utc_s < inputs.until_utc_s

    def inputs(self, now_utc_s: float) -> Inputs:
        """While nothing changes this costs one small query. The campaign is one object until it differs."""
        with self._lock:
            # The count is read first: a change that slips in after it is caught by the next call.
            changes, old = self.changes(), self._inputs
            if old is not None and old.changes == changes and self.still_hold(old, now_utc_s):
                return old
            self._inputs = self._read(changes, now_utc_s)
            return self._inputs

    def plan_for(self, station_name: str, now_utc_s: float) -> Plan:
        """One station's plan from a little before now, made here and at once."""
        inputs = self.inputs(now_utc_s)
        team = inputs.team_of(station_name)
        plans = inputs.campaign.plans([inputs.briefs[name] for name in team])
        plan, failures = next(islice(plans, team.index(station_name), None))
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

    def _read(self, changes: int, now_utc_s: float) -> Inputs:
        store, window_utc_s = self._store, self.window_utc_s(now_utc_s)
        tracked = {each.satellite: each for each in store.tracking.all()}
        observed = store.observations.satellites_by_station()
        records = store.elements.all_in_force(set(tracked).union(*observed.values()))
        elements = {satellite: record.elements for satellite, record in records.items()}
        burns = {number: own for number, own in store.burns.by_satellite().items() if number in elements}
        targets = targets_of(tracked.values(), records, burns, now_utc_s)
        for number, own in burns.items():
            made = [burn for burn in own if burn.time_utc_s <= now_utc_s]
            elements[number] = after_burns(elements[number], made)
        coming_utc_s = [
            burn.time_utc_s for own in burns.values() for burn in own if burn.time_utc_s > now_utc_s
        ]
        has_relay = any(target.relay_bands_hz for target in targets)
        stations = store.stations.all()
        orbits = {number: records[number] for number in tracked if number in records}
        appraiser = self._appraiser(orbits, burns, stations, window_utc_s[0])
        campaign = Campaign(targets, window_utc_s, self._gps(window_utc_s) if has_relay else None, appraiser)
        if self._inputs is not None and self._inputs.campaign == campaign:
            campaign = self._inputs.campaign
        untracked = elements.keys() - tracked.keys()
        briefs = {
            station.name: Brief(
                receiver_of(station, self._settings),
                tuple(elements[each] for each in observed.get(station.name, ()) if each in untracked),
            )
            for station in stations
        }
        teams = teams_of(stations, window_utc_s[0], team_size(len(targets), campaign.window_s))
        lacking = {each: f"satellite {each} has no elements" for each in tracked if each not in elements}
        return Inputs(changes, campaign, briefs, teams, lacking, min(coming_utc_s, default=math.inf))

    def _appraiser(
        self,
        orbits: Mapping[int, ElementRecord],
        burns: Mapping[int, Sequence[Burn]],
        stations: Sequence[Station],
        start_utc_s: float,
    ) -> Appraiser:
        if self._logbook is None or self._logbook.until_utc_s != start_utc_s:
            self._logbook = Logbook.read(self._store, start_utc_s)
        sites, at = {each.name: each.site for each in stations}, self._settings.update_time_utc
        update_time_s = at.hour * _HOUR_S + 60 * at.minute + at.second
        return appraiser_of(
            self._logbook, orbits, self._store.browsing.last_fits(), burns, sites, update_time_s
        )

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


def targets_of(
    tracked: Iterable[TrackedSatellite],
    records: Mapping[int, ElementRecord],
    burns: Mapping[int, Sequence[Burn]],
    now_utc_s: float,
) -> tuple[Target, ...]:
    return tuple(
        Target(
            records[each.satellite].elements,
            each.frequency_hz,
            each.priority,
            each.modulation,
            each.relay_bands_hz,
            tuple(sets_after(records[each.satellite].elements, burns.get(each.satellite, ()))),
            each.second_frequency_hz,
            records[each.satellite].is_provisional,
            each.reference,
        ).at(now_utc_s)
        for each in tracked
        if each.satellite in records
    )


def planning_window_utc_s(now_utc_s: float, step_hours: float, horizon_hours: float) -> tuple[float, float]:
    """It moves on once a step, and always reaches the horizon."""
    step_s = step_hours * _HOUR_S
    anchor_utc_s = now_utc_s // step_s * step_s
    return anchor_utc_s - _LOOK_BACK_S, anchor_utc_s + step_s + horizon_hours * _HOUR_S
