"""Stored records as JSON objects. Users script against these keys: add to them, and never rename one."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from central.settings import format_mask
from central.store.records import (
    ElementRecord,
    FitRecord,
    GnssSource,
    ObservationSummary,
    PassReport,
    Station,
)
from central.store.store import Store
from common.findings import describe_reason, describe_warnings
from common.formats.element_files import describe_tle
from common.gnss.records import ERA_S
from common.planning.passes import Pass
from common.planning.plans import ScheduledPass
from common.timescales import format_time

if TYPE_CHECKING:
    from central.correlator.update import Update

Entry = dict[str, Any]


def describe_station(station: Station) -> Entry:
    site = station.site
    return {
        "name": site.name,
        "number": site.number,
        "code": site.code,
        "latitude_deg": site.latitude_deg,
        "longitude_deg": site.longitude_deg,
        "height_m": site.height_m,
        "clock_sigma_s": site.clock_sigma_s,
        "mask": station.mask and format_mask(station.mask),
        "radio_span_hz": station.radio_span_hz,
        "status": "enrolled" if station.enrolled else "revoked" if station.revoked else "no key",
        "public_key": station.public_key,
        "last_contact": _time(station.last_contact_utc_s),
    }


def describe_observation(summary: ObservationSummary) -> Entry:
    return {
        "id": summary.id,
        "kind": summary.kind,
        "station": summary.station,
        "satellite": summary.satellite,
        "start": format_time(summary.start_utc_s),
        "end": format_time(summary.end_utc_s),
        "points": summary.points,
        "verdict": summary.verdict,
        "reason": summary.reason,
        "finding": summary.finding and summary.finding.to_json(),
    }


def describe_gnss_source(source: GnssSource, now_utc_s: float) -> Entry:
    """An almanac does not tell its era, and is shown in the latest that is not ahead."""
    eras = (now_utc_s - source.start_utc_s) / ERA_S + 0.01 if source.kind == "almanac" else 0
    return {
        "kind": source.kind,
        "start": format_time(source.start_utc_s + int(eras) * ERA_S),
        "end": format_time(source.end_utc_s + int(eras) * ERA_S),
        "satellites": source.satellites,
        "file": source.file_name,
        "stored": format_time(source.stored_utc_s),
    }


def describe_pass_report(report: PassReport) -> Entry:
    return {
        "id": report.id,
        "station": report.station,
        "satellite": report.satellite,
        "start": format_time(report.start_utc_s),
        "end": format_time(report.end_utc_s),
        "outcome": report.outcome,
        "detail": report.detail,
        "observation": report.observation_id,
    }


def describe_pass(each: Pass | ScheduledPass) -> Entry:
    return {
        "start": format_time(each.start_utc_s, 3),
        "end": format_time(each.end_utc_s, 3),
        "max_elevation_deg": each.max_elevation_deg,
    }


def describe_elements(record: ElementRecord, in_force: bool) -> Entry:
    return {
        "id": record.id,
        "satellite": record.elements.satellite,
        "epoch": format_time(record.elements.epoch_utc_s, 3),
        "origin": record.origin,
        "provisional": record.is_provisional,
        "status": "in force" if in_force else _standing(record),
        "stored": format_time(record.stored_utc_s),
        "fit": record.fit and record.fit.id,
        "sigma_km": record.fit and record.fit.sigma_km,
        "first_day_sigma_km": record.fit and record.fit.first_day_sigma_km,
    }


def _standing(record: ElementRecord) -> str:
    return "withdrawn" if record.withdrawn else "future" if record.is_waiting else "archived"


def describe_fit(fit: FitRecord) -> Entry:
    return {
        "id": fit.id,
        "satellite": fit.satellite,
        "at": format_time(fit.at_utc_s),
        "status": fit.outcome,
        "reason": fit.reason,
        "finding": fit.finding.to_json(),
        "sigma_km": fit.sigma_km,
        "error_budget_km": fit.details.get("error_budget_km"),
        "first_day_sigma_km": fit.first_day_sigma_km,
        "first_day_budget_km": fit.details.get("first_day_budget_km"),
        "numerical_budget_km": fit.details.get("numerical_budget_km") if fit.elements_id else None,
        "excluded": fit.details.get("excluded", []),
        "base_elements": fit.base_elements_id,
        "elements": fit.elements_id,
        "withdrawn": fit.withdrawn,
        "manoeuvre": _time(fit.manoeuvre_utc_s),
        "burn": fit.details.get("burn") if fit.manoeuvre_utc_s else None,
        "reentry": fit.details.get("reentry"),
        "check": fit.details.get("check"),
        "provisional": bool(fit.elements_id and fit.details.get("provisional")),
        "rivals": fit.details.get("rivals", []),
    }


def describe_update(update: "Update") -> Entry:
    return {
        "satellite": update.satellite,
        "at": format_time(update.at_utc_s),
        "status": update.status,
        **describe_reason(update.reason),
        **describe_tle(update.elements),
        "sigma_km": update.sigma_km,
        "error_budget_km": update.budget,
        "first_day_sigma_km": update.first_day_sigma_km,
        "excluded": list(update.excluded),
        "provisional": update.is_provisional,
        "rivals": list(update.rivals),
        "numerical_sigma_km": update.numerical_sigma_km,
        "manoeuvre": _time(update.manoeuvre_utc_s),
        "burn": update.burn,
        "reentry": update.reentry and update.reentry.to_json(),
        **describe_warnings(update.warnings),
        "fit": update.fit_id,
        "check": update.check,
    }


def describe_satellites(store: Store, flags: Mapping[int, str], active_only: bool = False) -> list[Entry]:
    """Every object that is tracked or observed, and unless `active_only` every other that has elements."""
    tracking = {each.satellite: each for each in store.tracking.all()}
    counts = store.observations.counts()
    records = store.elements.all_in_force({*tracking, *counts} if active_only else None)
    entries = []
    for satellite in sorted({*tracking, *counts, *records}):
        tracked, record = tracking.get(satellite), records.get(satellite)
        entries.append(
            {
                "satellite": satellite,
                "name": record and record.elements.name,
                "epoch": record and format_time(record.elements.epoch_utc_s),
                "origin": record and record.origin,
                "provisional": bool(record and record.is_provisional),
                "sigma_km": record and record.fit and record.fit.sigma_km,
                "observations": counts.get(satellite, 0),
                "tracked": tracked is not None,
                "frequency_hz": tracked and tracked.frequency_hz,
                "priority": tracked and tracked.priority,
                "modulation": tracked and tracked.modulation,
                "relay_bands_hz": list(tracked.relay_bands_hz) if tracked else [],
                "second_frequency_hz": tracked and tracked.second_frequency_hz,
                "reference": bool(tracked and tracked.reference),
                "flag": flags.get(satellite),
            }
        )
    return entries


def _time(utc_s: float | None) -> str | None:
    return None if utc_s is None else format_time(utc_s)
