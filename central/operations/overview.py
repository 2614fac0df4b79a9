"""The state of the whole network at one moment: its stations, its orbits, and what needs attention."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from central.correlator import archive
from central.dynamics.burns import Burn
from central.estimation.burns import departure_km
from central.estimation.error_budget import Budget, brought_to, total_km
from central.estimation.uncertainty import anywhere_km
from central.network.gps_supply import gps_warnings
from central.network.station_health import SILENT_S, describe_health, find_problems
from central.operations.clocks import ClockState, read_clocks
from central.operations.outside.state import SourceState
from central.store.records import ElementRecord, FitRecord, HealthReport, Station, TrackedSatellite
from central.store.store import Store
from common.constants import DAY_S
from common.findings import Finding

MANOEUVRE_NEWS_S = 7 * DAY_S
# An orbit's expected error grows slowly, and takes milliseconds to work out.
_SIGMA_STEP_S = 900

Sigmas = dict[tuple[int, float], Budget]


@dataclass(frozen=True)
class StationState:
    station: Station
    health: Mapping[str, Any]
    """As `list health --json` gives it."""
    problems: list[Finding]
    """What its last report shows to be wrong."""
    is_silent: bool

    @property
    def is_disconnected(self) -> bool:
        return self.station.enrolled and self.station.disconnected_utc_s is not None

    @property
    def is_online(self) -> bool:
        return self.station.enrolled and not (self.is_silent or self.is_disconnected)


@dataclass(frozen=True)
class SatelliteState:
    satellite: int
    record: ElementRecord | None
    budget: Budget | None
    """Of the expected RMS position error over the 24 hours from now."""
    tracking: TrackedSatellite | None
    observations: int
    last_fit: FitRecord | None
    manoeuvre: FitRecord | None
    """The fit that found one lately."""
    burns: Sequence[Burn] = ()
    """All that have been entered."""

    @property
    def name(self) -> str:
        return self.record.elements.name if self.record else ""

    @cached_property
    def sigma_km(self) -> float | None:
        return None if self.budget is None else total_km(self.budget)

    @property
    def standing_fit(self) -> FitRecord | None:
        """The last fit, if it is about the elements in force and was not rolled back."""
        fit, record = self.last_fit, self.record
        is_about = fit and record and record.id in (fit.elements_id, fit.base_elements_id)
        return fit if fit and is_about and not fit.withdrawn else None


@dataclass(frozen=True)
class NetworkState:
    at_utc_s: float
    stations: dict[str, StationState]
    satellites: dict[int, SatelliteState]
    """Those that are tracked or have observations."""
    passes_24h: int
    gps_warnings: list[Finding]
    sigmas: Sigmas
    sources: Sequence[SourceState] = ()
    """The outside data, which only a home knows of and not its store."""
    clocks: ClockState = field(default_factory=ClockState)


def read_network(
    store: Store, now_utc_s: float, known_sigmas: Sigmas | None = None, sources: Sequence[SourceState] = ()
) -> NetworkState:
    """`known_sigmas`, from an earlier state, saves working out again those that still hold."""
    tracking = {each.satellite: each for each in store.tracking.all()}
    counts, fits = store.observations.counts(), store.browsing.last_fits()
    manoeuvres = store.browsing.manoeuvres(now_utc_s - MANOEUVRE_NEWS_S)
    records = store.elements.all_in_force({*tracking, *counts})
    entered = store.burns.by_satellite()
    known, sigmas, satellites = known_sigmas or {}, Sigmas(), {}
    for number in sorted({*tracking, *counts}):
        record, fit, burns = records.get(number), fits.get(number), entered.get(number, [])
        budget = _budget(record, fit, burns, now_utc_s, known, sigmas)
        satellites[number] = SatelliteState(
            number,
            record,
            budget,
            tracking.get(number),
            counts.get(number, 0),
            fit,
            manoeuvres.get(number),
            burns,
        )
    reports = store.stations.latest_health()
    stations = {each.name: _station(each, reports.get(each.name), now_utc_s) for each in store.stations.all()}
    passes_24h = store.browsing.count_observations(now_utc_s - DAY_S)
    warnings = gps_warnings(store, now_utc_s)
    return NetworkState(
        now_utc_s, stations, satellites, passes_24h, warnings, sigmas, sources, read_clocks(store, now_utc_s)
    )


def reread_satellites(store: Store, network: NetworkState) -> NetworkState:
    """The state with those satellites read again whose tracking or elements have changed."""
    tracked = {tracking.satellite: tracking for tracking in store.tracking.all()}
    ids = store.elements.ids_in_force(network.satellites)
    numbers = (tracked.keys() - network.satellites.keys()) | {
        number
        for number, state in network.satellites.items()
        if (state.tracking, state.record and state.record.id) != (tracked.get(number), ids.get(number))
    }
    satellites, now_utc_s, warnings = dict(network.satellites), network.at_utc_s, network.gps_warnings
    for number in numbers:
        old, tracking = satellites.pop(number, None), tracked.get(number)
        if any(each and each.relay_bands_hz for each in (tracking, old and old.tracking)):
            warnings = gps_warnings(store, now_utc_s)
        if (count := old.observations if old else 0) or tracking:
            record, fit = store.elements.in_force(number), next(iter(store.fits.latest(number, 1)), None)
            burns = store.burns.of_satellite(number)
            budget, burn = _budget(record, fit, burns, now_utc_s, network.sigmas, {}), None
            if fit:
                burn = store.browsing.manoeuvres(now_utc_s - MANOEUVRE_NEWS_S).get(number)
            satellites[number] = SatelliteState(number, record, budget, tracking, count, fit, burn, burns)
    return replace(network, satellites=dict(sorted(satellites.items())), gps_warnings=warnings)


def reread_stations(store: Store, network: NetworkState) -> NetworkState:
    """The state with the stations' enrolment as it is now."""
    stations = {}
    for each in store.stations.all():
        old = network.stations.get(each.name)
        stations[each.name] = (
            old if old and old.station == each else station_state(store, each, network.at_utc_s)
        )
    return replace(network, stations=stations)


def catalogued_state(store: Store, satellite: int, now_utc_s: float) -> SatelliteState | None:
    """Of an object that is neither tracked nor observed, if it has elements."""
    if (record := store.elements.in_force(satellite)) is None:
        return None
    burns = store.burns.of_satellite(satellite)
    budget = _budget(record, None, burns, now_utc_s, {}, {})
    return SatelliteState(satellite, record, budget, None, 0, None, None, burns)


def sigma_in_force_km(store: Store, record: ElementRecord, now_utc_s: float) -> float:
    """As the overview states it, with what later passes and entered burns add."""
    number = record.elements.satellite
    fit = next(iter(store.fits.latest(number, 1)), None)
    return total_km(_budget(record, fit, store.burns.of_satellite(number), now_utc_s, {}, {}) or {})


def station_state(store: Store, station: Station, now_utc_s: float) -> StationState:
    return _station(station, next(iter(store.stations.health(station.name, 1)), None), now_utc_s)


def _station(station: Station, report: HealthReport | None, now_utc_s: float) -> StationState:
    # Read as of its own time, so that silence is not among its problems.
    health = describe_health(station.name, report, report.received_utc_s if report else now_utc_s)
    is_silent = station.enrolled and now_utc_s - (station.last_contact_utc_s or 0) > SILENT_S
    return StationState(
        station, health, find_problems(report, report.received_utc_s) if report else [], is_silent
    )


def _budget(
    record: ElementRecord | None,
    fit: FitRecord | None,
    burns: Sequence[Burn],
    now_utc_s: float,
    known: Sigmas,
    used: Sigmas,
) -> Budget | None:
    if record is None:
        return None
    key = record.id, now_utc_s // _SIGMA_STEP_S * _SIGMA_STEP_S
    used[key] = budget = known.get(key) or archive.error_budget(record.elements, record.details, key[1])
    if (doubt_km := min(_doubt_km(record, fit, now_utc_s), anywhere_km(record.elements))) > total_km(budget):
        budget = brought_to(budget, doubt_km, "doubt")
    burnt_km = departure_km(record.elements, burns, now_utc_s) if burns else 0.0
    return {**budget, "burn": burnt_km} if burnt_km else budget


def _doubt_km(record: ElementRecord, fit: FitRecord | None, now_utc_s: float) -> float:
    """Passes that were not good enough to replace an orbit can still show that it is off."""
    is_about_it = fit is not None and fit.status == "kept" and fit.base_elements_id == record.id
    return archive.later_doubt_km(fit, now_utc_s) if fit and is_about_it else 0.0
