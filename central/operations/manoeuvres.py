"""Manoeuvres that were found or are suspected, and re-entries that are due."""

from collections.abc import Iterable

from central.correlator import archive
from central.estimation.decay import Reentry, reentry_of
from central.operations.descriptions import Entry
from central.operations.overview import SatelliteState
from central.store.records import FitRecord
from common.findings import Finding
from common.timescales import format_time

_SUSPICIONS = {
    *("undecided", "manoeuvre-suspected", "last-passes-elsewhere", "drifting", "thrusting"),
    *("burn-unconfirmed", "burn-not-seen", "burn-differs"),
}


def describe_manoeuvre(fit: FitRecord) -> Entry:
    """Of a fit that found one. The first releases stored only its time."""
    assert fit.manoeuvre_utc_s is not None
    unknown = ("time_sigma_s", "delta_v_m_s", "delta_v_sigma_m_s", "thrust_m_s_day", "thrust_sigma_m_s_day")
    return {
        "satellite": fit.satellite,
        "time": format_time(fit.manoeuvre_utc_s),
        **(fit.details.get("burn") or dict.fromkeys(unknown)),
        "fit": fit.id,
        "found": format_time(fit.at_utc_s),
        "withdrawn": fit.withdrawn,
    }


def suspicions(states: Iterable[SatelliteState]) -> list[tuple[FitRecord, Finding]]:
    """What the last updates left open of the orbits in force."""
    return [
        (fit, finding)
        for state in states
        if (fit := state.standing_fit)
        for finding in (fit.finding, *fit.warnings)
        if finding.code in _SUSPICIONS
    ]


def reentries(states: Iterable[SatelliteState], now_utc_s: float) -> list[tuple[SatelliteState, Reentry]]:
    """Those that are still to come, the soonest first, and then those that are over, the latest first."""
    found = [(state, window) for state in states if (window := _reentry(state, now_utc_s))]
    return sorted(
        found, key=lambda own: (own[1].latest_utc_s < now_utc_s, abs(own[1].likeliest_utc_s - now_utc_s))
    )


def describe_reentry(state: SatelliteState, window: Reentry) -> Entry:
    fit = state.standing_fit
    return {"satellite": state.satellite, **window.to_json(), "fit": fit and fit.id}


def _reentry(state: SatelliteState, now_utc_s: float) -> Reentry | None:
    """A fit that was not published may know more of the fall than the elements in force."""
    if (fit := state.standing_fit) and "reentry" in fit.details:
        return Reentry.from_json(fit.details["reentry"])
    return reentry_of(archive.known_orbit(state.record), now_utc_s) if state.record else None
