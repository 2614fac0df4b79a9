"""What the network has found of its stations' clocks, oscillators and places, and what of it needs a hand."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from central.calibration.records import Calibration
from central.correlator.clock_corrections import clock_warning
from central.correlator.references import standing_of
from central.store.clocks import CalibrationRecord
from central.store.store import Store
from common.arrays import norm
from common.constants import DAY_S
from common.findings import Finding, describe_warnings
from common.sites import Site
from common.timescales import format_time

BASES = {
    "on-time": "on time, as the station says",
    "set": "set by the network",
    "coasting": "on its last known course",
    "relative": "against the mean of the clocks",
    "disputed": "against a station that the others contradict",
    "unknown": "nothing to compare it with",
}
# What an update found is no longer news after this.
_NEWS_S = 3 * DAY_S
# Clocks that nothing sets for a day or two are no cause for alarm.
_COASTING_SIGMA_S = 0.25


@dataclass(frozen=True)
class ClockState:
    records: Mapping[str, CalibrationRecord] = field(default_factory=dict)
    """By station."""
    of_stations: list[Finding] = field(default_factory=list)
    of_references: dict[int, Finding] = field(default_factory=dict)
    of_network: Finding | None = None

    @property
    def warnings(self) -> list[Finding]:
        return [*self.of_stations, *self.of_references.values(), *filter(None, [self.of_network])]


def read_clocks(store: Store, at_utc_s: float) -> ClockState:
    records = store.clocks.as_of(at_utc_s)
    news = {name: own.calibration for name, own in records.items() if at_utc_s - own.at_utc_s < _NEWS_S}
    sites = [station.site for station in store.stations.all() if station.name in news] if news else []
    calibrations = [own.calibration for own in records.values()]
    of_references = {
        tracked.satellite: warning
        for tracked in store.tracking.all()
        if tracked.reference
        and (warning := standing_of(store, tracked.satellite, at_utc_s, calibrations).warning)
    }
    of_stations = [warning for site in sites for warning in _station_warnings(site, news[site.name])]
    return ClockState(records, of_stations, of_references, _network_warning(news))


def describe_clock(site: Site, record: CalibrationRecord) -> dict[str, Any]:
    own = record.calibration
    error_s, sigma_s = own.latest_s or (None, None)
    curve = zip(own.clock.time_utc_s, own.clock.error_s, own.clock.sigma_s, strict=True)
    return {
        "station": site.name,
        "at": format_time(record.at_utc_s),
        "basis": own.basis,
        "corrected": own.is_applied,
        "error_s": error_s and round(error_s, 3),
        "sigma_s": sigma_s and round(sigma_s, 3),
        "drift_s_day": round(own.clock.rate_s_day, 3) if own.latest_s else None,
        "scatter_s": round(own.scatter_s, 3) if own.latest_s else None,
        "steps": [
            {"time": format_time(round(step.time_utc_s)), "size_s": step.size_s, "sigma_s": step.sigma_s}
            for step in own.steps
        ],
        "curve": [
            {"time": format_time(time), "error_s": late_s, "sigma_s": own_s} for time, late_s, own_s in curve
        ],
        "passes": own.passes,
        "satellites": own.satellites,
        "set_by": {"stations": own.set_by_stations, "references": own.set_by_references},
        "oscillator_ppm": own.oscillator_ppm and round(own.oscillator_ppm, 3),
        "oscillator_sigma_ppm": own.oscillator_sigma_ppm and round(own.oscillator_sigma_ppm, 3),
        "better_place": asdict(own.place) if own.place and is_misplaced(site, own) else None,
        **describe_warnings(list(_station_warnings(site, own))),
    }


def is_misplaced(site: Site, calibration: Calibration) -> bool:
    """False once the operator has moved the station most of the way."""
    if (place := calibration.place) is None:
        return False
    better = Site(site.name, place.latitude_deg, place.longitude_deg, site.height_m)
    return bool(norm(better.position_itrf_km - site.position_itrf_km) > place.apart_km / 2)


def _station_warnings(site: Site, calibration: Calibration) -> Iterator[Finding]:
    if warning := clock_warning(site, calibration):
        yield warning
    if (place := calibration.place) and is_misplaced(site, calibration):
        yield Finding(
            "place-wrong",
            site.name,
            apart_km=place.apart_km,
            latitude_deg=place.latitude_deg,
            longitude_deg=place.longitude_deg,
            sigma_km=place.sigma_km,
        )


def _network_warning(calibrations: Mapping[str, Calibration]) -> Finding | None:
    by_basis = {own.basis: own for own in calibrations.values()}
    if (disputed := by_basis.get("disputed")) and disputed.set_by_stations:
        return Finding("clocks-disputed", name=disputed.set_by_stations[0])
    if (coasting := by_basis.get("coasting")) and (latest := coasting.latest_s):
        return Finding("clocks-coasting", sigma_s=latest[1]) if latest[1] > _COASTING_SIGMA_S else None
    return Finding("clocks-unset") if by_basis and not by_basis.keys() & {"on-time", "set"} else None
