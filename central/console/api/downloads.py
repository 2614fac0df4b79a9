"""Orbits, pictures and tables as files."""

import time
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query
from starlette.responses import Response

from central.console.api.reading import Offset
from central.console.context import SatelliteFilter, SatelliteNumber, TheConsole
from central.operations.audit import describe_audit_entry
from central.operations.descriptions import Entry, describe_observation
from central.operations.editing import picture_of
from central.operations.ephemerides import export_ephemeris
from central.operations.satellites import elements_in_force
from central.store.observations import DOPPLER
from common.errors import InputError
from common.formats.element_files import format_elements
from common.formats.observation_files import FORMATS, format_observations
from common.formats.tabular.rows import format_rows, guard_formula
from common.timescales import parse_time

router = APIRouter(tags=["Files"], default_response_class=Response)

ElementFormat = Literal["tle", "3le", "omm-kvn", "omm-xml", "omm-json"]
_MAX_ROWS = 100_000
_ENDINGS = {"strf": "dat", "rinex": "rnx"}
_Rows = Annotated[int, Query(ge=1, le=_MAX_ROWS)]
_FILE_TYPES = {
    "omm-kvn": ("omm", "text/plain"),
    "omm-xml": ("xml", "application/xml"),
    "omm-json": ("json", "application/json"),
}
_MAX_STATES = 50_000


@router.get("/satellites/{satellite}/elements")
def elements(
    console: TheConsole, satellite: SatelliteNumber, format: ElementFormat = "tle", history: bool = False
) -> Response:
    """The elements in force as TLE or OMM, or with `history` every set that is not rolled back."""
    console.satellite(console.monitor.current(), satellite)
    records = [elements_in_force(console.store, satellite)]
    if history:
        records = [each for each in console.store.elements.history(satellite) if not each.withdrawn]
    ending, media_type = _FILE_TYPES.get(format, ("tle", "text/plain"))
    return _file(
        format_elements([each.elements for each in records], format), f"{satellite}.{ending}", media_type
    )


@router.get("/satellites/{satellite}/ephemeris")
def ephemeris(
    console: TheConsole,
    satellite: SatelliteNumber,
    start: Annotated[str | None, Query(description="ISO 8601. Default: now.")] = None,
    hours: Annotated[float, Query(ge=0.01, le=720)] = 24,
    step_s: Annotated[float, Query(ge=1, le=3600)] = 60,
    frame: Literal["GCRF", "ITRF"] = "GCRF",
    covariance_frame: Annotated[
        Literal["RTN"] | None,
        Query(description="Radial, along-track, cross-track. Default: the states' frame."),
    ] = None,
) -> Response:
    """The best orbit as a CCSDS OEM with covariance."""
    console.satellite(console.monitor.current(), satellite)
    if 3600 * hours / step_s > _MAX_STATES:
        raise InputError(f"that is over the limit of {_MAX_STATES:,} states; use `orbeacon export ephemeris`")
    start_utc_s = time.time() // 60 * 60 if start is None else parse_time(start)
    end_utc_s, rtn = start_utc_s + 3600 * hours, covariance_frame == "RTN"
    made = export_ephemeris(console.store, satellite, start_utc_s, end_utc_s, step_s, frame, rtn)
    return _file(made.text, f"{satellite}.oem", "text/plain")


@router.get("/observations/{observation_id}/waterfall")
def waterfall(console: TheConsole, observation_id: str) -> Response:
    """The picture of the band that the station sent with the pass, as PNG."""
    row = console.observation(observation_id)
    report = console.store.browsing.report_of(row)
    if report is None and row.kind == DOPPLER:
        pictured = picture_of(console.store, row, console.store.observations.with_ids([row.id])[0].curve)
        report = pictured[0] if pictured else None
    if report and (png := console.store.pass_reports.waterfall_png(report.station, report.id)):
        return Response(png, media_type="image/png")
    raise HTTPException(404, "that observation has no waterfall")


@router.get("/observations/{observation_id}/data")
def observation_data(
    console: TheConsole,
    observation_id: str,
    format: Annotated[
        Literal["strf", "tdm", "csv", "rinex"] | None,
        Query(description="Default: the usual one of its kind."),
    ] = None,
) -> Response:
    """What was measured in one pass, as a file that `orbeacon import` reads."""
    (stored,) = console.store.observations.with_ids([console.observation(observation_id).id])
    usual, *_ = FORMATS[stored.kind].writers
    chosen: str = format or usual
    text = format_observations([(stored.measured, stored.site)], stored.satellite, chosen)
    return _file(text, f"{stored.satellite}-{stored.id[:8]}.{_ENDINGS.get(chosen, chosen)}", "text/plain")


@router.get("/observations.csv")
def observations_csv(
    console: TheConsole,
    satellite: SatelliteFilter = None,
    station: str | None = None,
    limit: _Rows = _MAX_ROWS,
    offset: Offset = 0,
) -> Response:
    """Observations with their verdicts as a table, the latest first."""
    rows = console.store.browsing.observations(satellite, station, limit, offset)
    keys = ("id", "kind", "station", "satellite", "start", "end", "points", "verdict", "reason")
    return _table(keys, map(describe_observation, rows), "observations.csv")


@router.get("/audit.csv")
def audit_csv(console: TheConsole, limit: _Rows = _MAX_ROWS, offset: Offset = 0) -> Response:
    """The audit log as a table, the latest first."""
    entries = map(describe_audit_entry, console.store.audit.latest(limit, offset))
    return _table(("time", "actor", "action", "detail", "error", "outcome", "repeats"), entries, "audit.csv")


def _table(keys: Sequence[str], entries: Iterator[Entry], name: str) -> Response:
    rows = ([_cell(entry[key]) for key in keys] for entry in entries)
    # Without the mark, Excel reads Cyrillic in another encoding.
    return _file("\ufeff" + format_rows(keys, rows), name, "text/csv")


def _cell(value: object) -> str:
    return "" if value is None else guard_formula(value) if isinstance(value, str) else str(value)


def _file(text: str, name: str, media_type: str) -> Response:
    return Response(
        text, media_type=media_type, headers={"Content-Disposition": f'attachment; filename="{name}"'}
    )
