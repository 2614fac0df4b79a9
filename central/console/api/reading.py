"""What the home holds, with the keys that the command line's `--json` gives."""

import json
import time
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query
from starlette.responses import Response

from central.console.context import MAX_ID, RecordId, SatelliteFilter, SatelliteNumber, TheConsole
from central.operations.alerts import describe_alert
from central.operations.audit import describe_audit_entry
from central.operations.clocks import describe_clock
from central.operations.descriptions import Entry, describe_fit, describe_observation
from central.operations.honesty import UPDATES_SHOWN, describe_honesty
from central.operations.status import describe_satellite_state, describe_station_state, describe_status
from central.operations.upcoming import Wanted, describe_booking
from common.findings import Finding, describe_warnings
from common.timescales import format_time

router = APIRouter(tags=["Reading"])

Limit = Annotated[int, Query(ge=1, le=10_000)]
Offset = Annotated[int, Query(ge=0, le=MAX_ID)]

_NEXT_PASSES = 10
_LONGEST_PLAN_HOURS = 360


@router.get("/status", response_model=Entry)
def status(console: TheConsole) -> Response:
    """The overview: counts, alerts and the next passes."""
    snapshot = console.monitor.current()

    def make() -> bytes:
        passes = upcoming.next_passes(time.time(), _NEXT_PASSES) if upcoming else []
        return _encoded(describe_status(snapshot.network, snapshot.alerts, passes))

    upcoming = console.upcoming(snapshot)
    return _json(snapshot.memo(("api status", upcoming), make))


@router.get("/alerts", response_model=list[Entry])
def alerts(console: TheConsole) -> Response:
    """What needs attention, the most urgent first."""
    snapshot = console.monitor.current()
    return _json(snapshot.memo("api alerts", lambda: _encoded([*map(describe_alert, snapshot.alerts)])))


@router.get("/satellites", response_model=list[Entry])
def satellites(console: TheConsole) -> Response:
    """Every satellite that is tracked or observed, with its TLE and its expected error."""
    snapshot = console.monitor.current()
    network = snapshot.network

    def make() -> bytes:
        return _encoded(
            [describe_satellite_state(each, network.at_utc_s) for each in network.satellites.values()]
        )

    return _json(snapshot.memo("api satellites", make))


@router.get("/satellites/{satellite}")
def satellite(console: TheConsole, satellite: SatelliteNumber) -> Entry:
    """One satellite, which may be any that has elements."""
    snapshot = console.monitor.current()
    return describe_satellite_state(console.satellite(snapshot, satellite), snapshot.network.at_utc_s)


@router.get("/satellites/{satellite}/checks")
def checks(
    console: TheConsole,
    satellite: SatelliteNumber,
    updates: Annotated[int, Query(ge=1, le=3660)] = UPDATES_SHOWN,
) -> Entry:
    """How far off its predictions were against their stated sigmas, over this many of the latest updates."""
    console.satellite(console.monitor.current(), satellite)
    return describe_honesty(console.store, satellite, updates)


@router.get("/clocks")
def clocks(console: TheConsole) -> list[Entry]:
    """What the last update found of each station's clock, oscillator and coordinates."""
    network = console.monitor.current().network
    records = network.clocks.records
    return [
        describe_clock(own.station.site, records[name])
        for name, own in network.stations.items()
        if name in records
    ]


@router.get("/stations", response_model=list[Entry])
def stations(console: TheConsole) -> Response:
    """Every station, with its latest health report."""
    snapshot = console.monitor.current()
    states = snapshot.network.stations.values()
    return _json(snapshot.memo("api stations", lambda: _encoded([*map(describe_station_state, states)])))


@router.get("/schedule")
def schedule(
    console: TheConsole,
    station: str | None = None,
    hours: Annotated[float, Query(gt=0, le=_LONGEST_PLAN_HOURS)] = 6,
    satellite: SatelliteFilter = None,
    passed_over: bool = False,
) -> list[Entry]:
    """The passes that the stations will take, station by station, or those that they pass over, and why."""
    snapshot, now_utc_s = console.monitor.current(), time.time()
    if (upcoming := console.upcoming(snapshot)) is None:
        raise HTTPException(503, "the passes are being planned", {"Retry-After": "30"})
    if passed_over and not upcoming.is_explained:
        raise HTTPException(409, Finding("too-many-to-explain"))
    names = upcoming.stations if station is None else [console.station(snapshot, station).station.name]
    wanted = Wanted(now_utc_s, now_utc_s + 3600 * hours, None, satellite, not passed_over)
    return [
        describe_booking(each) for name in names for each in upcoming.listed(wanted._replace(station=name))
    ]


@router.get("/observations")
def observations(
    console: TheConsole,
    satellite: SatelliteFilter = None,
    station: str | None = None,
    limit: Limit = 100,
    offset: Offset = 0,
) -> list[Entry]:
    """Observations with their verdicts, the latest first."""
    return [
        *map(describe_observation, console.store.browsing.observations(satellite, station, limit, offset))
    ]


@router.get("/observations/{observation_id}")
def observation(console: TheConsole, observation_id: str) -> Entry:
    """One observation, with what its latest fit made of it."""
    row = console.observation(observation_id)
    solved = {"rms_hz": row.rms_hz, "clock_error_s": row.clock_error_s, "carrier_hz": row.carrier_hz}
    return describe_observation(row) | {"fit": row.fit_id} | solved


@router.get("/fits")
def fits(
    console: TheConsole, satellite: SatelliteFilter = None, limit: Limit = 100, offset: Offset = 0
) -> list[Entry]:
    """The updates' outcomes, the latest first."""
    return [*map(describe_fit, console.store.fits.latest(satellite, limit, offset))]


@router.get("/fits/{fit_id}")
def fit(console: TheConsole, fit_id: RecordId) -> Entry:
    """One fit, with the verdict and residuals of every pass."""
    record = console.fit(fit_id)
    passes = [
        {"id": each.id, "kind": each.kind, "station": each.station, "start": format_time(each.start_utc_s)}
        | {"used": each.used, "reason": each.reason, **each.details}
        | {"finding": each.finding and each.finding.to_json()}
        for each in console.store.browsing.judged_passes(fit_id)
    ]
    return describe_fit(record) | describe_warnings(record.warnings) | {"passes": passes}


@router.get("/audit")
def audit(console: TheConsole, limit: Limit = 100, offset: Offset = 0) -> list[Entry]:
    """Who changed what, the latest first."""
    return [*map(describe_audit_entry, console.store.audit.latest(limit, offset))]


def _encoded(value: Any) -> bytes:
    return json.dumps(value, allow_nan=False).encode()


def _json(content: bytes) -> Response:
    return Response(content, media_type="application/json")
