"""What needs an operator's hand, the most urgent first."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from central.correlator.running_check import sigmas_too_small
from central.estimation.decay import Reentry
from central.fetch_settings import GPS
from central.operations.overview import NetworkState, SatelliteState, StationState
from central.operations.uncoded import recognise
from central.settings import Settings
from central.store.records import ElementRecord
from common.constants import DAY_S
from common.findings import Finding
from common.timescales import format_time

Severity = Literal["critical", "warning"]

# Each kind's severity, headline and advice. The order is that of urgency.
KINDS: dict[str, tuple[Severity, str, str]] = {
    "update-failed": ("critical", "The update failed", "Open the fit, and exclude the pass that upsets it."),
    "silent-station": (
        "critical",
        "Station is silent",
        "Check its power and link; run `orbeacon-station doctor` there.",
    ),
    "no-elements": (
        "critical",
        "No usable orbit",
        "Upload a fresh TLE, or run an update to find an orbit from its passes.",
    ),
    "missing-gps": ("critical", "GPS orbits are missing", "Upload SP3 or RINEX navigation for these days."),
    "decay": (
        "critical",
        "The satellite is decaying",
        "Hear all the passes you can, and stop tracking it once it is down.",
    ),
    "disconnected": (
        "warning",
        "Station is disconnected",
        "Check its power and link; run `orbeacon-station doctor` there.",
    ),
    "bad-clock": ("warning", "Bad clock", "Check NTP or GPS time at the station."),
    "wrong-place": ("warning", "Wrong coordinates", "Check them on a map, and edit the station."),
    "bad-reference": ("warning", "A reference cannot be trusted", "Import or fetch a fresh TLE of it."),
    "unset-clocks": (
        "warning",
        "Nothing sets the clocks",
        "Put a station on GPS time, or track a satellite with a trusted orbit as a reference.",
    ),
    "station-problem": ("warning", "Station needs a hand", "Run `orbeacon-station doctor` there."),
    "manoeuvre": ("warning", "Manoeuvre", "Orbits from before it no longer hold. Check the next fit."),
    "jump": (
        "warning",
        "The passes have jumped",
        "Check that the stations hear the right object, and that their clocks keep UTC.",
    ),
    "excluded-passes": (
        "warning",
        "The orbit rests on excluded passes",
        "Roll its elements back, or restore the passes and run an update.",
    ),
    "kept-tle": ("warning", "The old TLE was kept", "Open the fit to see what was rejected."),
    "optimistic-sigma": (
        "warning",
        "Stated errors are too small",
        "Trust this orbit less. Check the stations' clocks, and look for thrust or a storm.",
    ),
    "ageing-orbit": (
        "warning",
        "Orbit is ageing",
        "Give it more passes or a higher priority, then run an update.",
    ),
    "stale-gps": (
        "warning",
        "GPS orbits are stale",
        "Schedule or run `orbeacon fetch gps`, or import a file.",
    ),
    "stale-earth-orientation": (
        "warning",
        "Earth orientation runs out",
        "Schedule or run `orbeacon fetch earth-orientation`, or import a file.",
    ),
    "stale-space-weather": (
        "warning",
        "Space weather is stale",
        "Schedule or run `orbeacon fetch space-weather`, or import a file.",
    ),
    "fetch-failing": (
        "warning",
        "Fetching fails",
        "Check the address in the settings, and the server's link.",
    ),
    "never-connected": ("warning", "Station has not connected yet", "Start `orbeacon-station run` there."),
}
# For an ageing orbit that a higher priority and an update would not mend.
AFTER_ROLLBACK = (
    "An update does not fit the same passes again. Exclude the wrong pass and run one, "
    "upload a fresh TLE, or put the later set back in force."
)
WHEN_UNTRACKED = "No station listens for it. Upload a fresh TLE and track it, or upload newer passes."
WHEN_BURNING = (
    "The TLE lacks an entered burn. Use the OEM, which holds it, until an update has followed the burn."
)
WHEN_REFERENCE = "A trusted reference is not fitted. Upload a fresh TLE."
_CLOCK_CODES = {
    *("clock-fast", "clock-slow", "clock-off-server", "clock-off-by-zone", "clock-trouble", "local-time"),
    *("station-rejected", "kind-rejected"),
}
_JUMP_CODES = {"clocks-stepped", "gps-time", "jump-followed"}
_OLD_S = 7 * DAY_S
# A restart or a short break of the link is no cause for an alert.
_RECONNECT_S = 300
# What a fit said of a station is no longer news after this.
_WARNING_NEWS_S = 3 * DAY_S


@dataclass(frozen=True)
class Alert:
    kind: str
    finding: Finding
    station: str | None = None
    satellite: int | None = None
    fit_id: int | None = None
    own_advice: str | None = None
    """In place of its kind's."""

    @property
    def id(self) -> str:
        """The same for as long as the trouble lasts."""
        return f"{self.kind}:{self.subject}"

    @property
    def subject(self) -> str:
        return self.station or ("network" if self.satellite is None else f"satellite {self.satellite}")

    @property
    def detail(self) -> str:
        return str(self.finding)

    @property
    def severity(self) -> Severity:
        return KINDS[self.kind][0]

    @property
    def title(self) -> str:
        return KINDS[self.kind][1]

    @property
    def advice(self) -> str:
        return self.own_advice or KINDS[self.kind][2]


def find_alerts(network: NetworkState, settings: Settings) -> list[Alert]:
    found = [alert for each in network.stations.values() for alert in _station_alerts(each, network.at_utc_s)]
    for each in network.satellites.values():
        found += _orbit_alerts(each, network.at_utc_s, settings.alert_sigma_km)
        found += _fit_warnings(each, network)
    found += _clock_alerts(network)
    found += _gps_alerts(network)
    found += _source_alerts(network)
    first_of_each = {alert.id: alert for alert in reversed(found)}
    rank = {kind: place for place, kind in enumerate(KINDS)}
    return sorted(
        first_of_each.values(), key=lambda each: (rank[each.kind], each.station or "", each.satellite or 0)
    )


def describe_alert(alert: Alert) -> dict[str, Any]:
    names = ("id", "kind", "severity", "subject", "station", "satellite", "title", "detail", "advice")
    return {name: getattr(alert, name) for name in names} | {
        "fit": alert.fit_id,
        "finding": alert.finding.to_json(),
    }


def _station_alerts(state: StationState, now_utc_s: float) -> Iterator[Alert]:
    station = state.station
    if not station.enrolled:
        return
    if station.last_contact_utc_s is None:
        yield Alert("never-connected", Finding("never-connected"), station.name)
    elif state.is_silent:
        detail = Finding("last-heard", time=format_time(station.last_contact_utc_s))
        yield Alert("silent-station", detail, station.name)
    elif (since_utc_s := station.disconnected_utc_s) and now_utc_s - since_utc_s > _RECONNECT_S:
        yield Alert("disconnected", Finding("disconnected", time=format_time(since_utc_s)), station.name)
    if not state.is_silent and (problems := state.problems):
        yield _station_alert(
            Finding("several", findings=problems) if problems[1:] else problems[0], station.name
        )


def _station_alert(finding: Finding, name: str, fit_id: int | None = None) -> Alert:
    kind = "bad-clock" if finding.codes & _CLOCK_CODES else "station-problem"
    return Alert(kind, finding.at(None), name, fit_id=fit_id)


def _orbit_alerts(state: SatelliteState, now_utc_s: float, limit_km: float) -> Iterator[Alert]:
    number, fit, record = state.satellite, state.last_fit, state.record
    if record is None or state.sigma_km is None:
        yield Alert("no-elements", Finding("no-elements"), satellite=number, fit_id=fit.id if fit else None)
        return
    if state.tracking and state.tracking.flag:
        yield Alert("no-elements", Finding("text", text=state.tracking.flag), satellite=number)
    if (burn := state.manoeuvre) and burn.manoeuvre_utc_s:
        detail = Finding("burn-near", time=format_time(burn.manoeuvre_utc_s))
        yield Alert("manoeuvre", detail, satellite=number, fit_id=burn.id)
    if fit and state.standing_fit:
        if reentry := Reentry.from_json(fit.details.get("reentry")):
            yield Alert("decay", reentry.finding(now_utc_s), satellite=number, fit_id=fit.id)
        for warning in (warning for warning in fit.warnings if warning.code in _JUMP_CODES):
            yield Alert("jump", warning, satellite=number, fit_id=fit.id)
    # Elements that were imported since have settled the matter.
    is_trusted = state.tracking and state.tracking.reference and not record.fit
    if fit and fit.status == "kept" and not is_trusted and record.stored_utc_s <= fit.stored_utc_s:
        reason = recognise(fit.finding)
        kind = "update-failed" if reason.code == "update-failed" else "kept-tle"
        if reason.code != "rests-on-excluded":
            yield Alert(kind, reason, satellite=number, fit_id=fit.id)
        for finding in (reason, *fit.warnings):
            # A rollback settles this one too.
            if finding.code == "rests-on-excluded" and fit.base_elements_id == record.id:
                yield Alert("excluded-passes", finding, satellite=number, fit_id=fit.id)
    if fit and now_utc_s - fit.at_utc_s <= _OLD_S and (too_small := sigmas_too_small(fit)):
        yield Alert("optimistic-sigma", too_small, satellite=number)
    age_s = now_utc_s - record.elements.epoch_utc_s
    if age_s > _OLD_S or state.sigma_km > limit_km:
        detail = Finding("ageing", age_days=max(age_s, 0) / DAY_S, sigma_km=state.sigma_km)
        yield _ageing_alert(state, record, detail)


def _ageing_alert(state: SatelliteState, record: ElementRecord, detail: Finding) -> Alert:
    fit, tracking = state.last_fit, state.tracking
    if state.budget and state.budget.get("burn", 0) == max(state.budget.values()):
        return Alert("ageing-orbit", detail, satellite=state.satellite, own_advice=WHEN_BURNING)
    if tracking and tracking.reference:
        return Alert("ageing-orbit", detail, satellite=state.satellite, own_advice=WHEN_REFERENCE)
    if fit and fit.withdrawn and record.stored_utc_s <= fit.stored_utc_s:
        detail = Finding("rolled-back", fit=fit.id, time=format_time(fit.at_utc_s), ageing=detail)
        return Alert("ageing-orbit", detail, None, state.satellite, fit.id, AFTER_ROLLBACK)
    return Alert(
        "ageing-orbit", detail, satellite=state.satellite, own_advice=None if tracking else WHEN_UNTRACKED
    )


def _fit_warnings(state: SatelliteState, network: NetworkState) -> Iterator[Alert]:
    fit = state.last_fit
    if fit is None or network.at_utc_s - fit.at_utc_s > _WARNING_NEWS_S:
        return
    for warning in (recognise(stored, network.stations) for stored in fit.warnings):
        if warning.station is not None and warning.station in network.stations:
            yield _station_alert(warning, warning.station, fit.id)


def _clock_alerts(network: NetworkState) -> Iterator[Alert]:
    clocks = network.clocks
    for warning in (own for own in clocks.of_stations if own.station in network.stations):
        yield Alert(
            "wrong-place" if warning.code == "place-wrong" else "bad-clock", warning.at(None), warning.station
        )
    for number, warning in clocks.of_references.items():
        if (state := network.satellites.get(number)) and state.tracking and state.tracking.reference:
            yield Alert("bad-reference", warning, satellite=number)
    # Nobody can mend the clocks of stations that are known only from files.
    if clocks.of_network and any(own.station.enrolled for own in network.stations.values()):
        yield Alert("unset-clocks", clocks.of_network)


def _gps_alerts(network: NetworkState) -> Iterator[Alert]:
    for warning in network.gps_warnings:
        # The advice that ends each warning names a command, and the alert has its own.
        yield Alert("missing-gps", warning.values["lack"], satellite=warning.values.get("satellite"))


def _source_alerts(network: NetworkState) -> Iterator[Alert]:
    for each in network.sources:
        # Orbits that are missing have been told of already.
        if each.stale and not (each.source is GPS and network.gps_warnings):
            yield Alert(f"stale-{each.source.name}", each.stale)
    if failing := [
        Finding("source-fails", source=each.source.name, cause=each.record.error.finding)
        for each in network.sources
        if each.needs_hand and each.record.error
    ]:
        yield Alert("fetch-failing", Finding("several", findings=failing))
