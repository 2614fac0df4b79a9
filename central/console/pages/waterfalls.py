"""The pictures of passes, heard or not, and the editor."""

from typing import Any
from urllib.parse import urlencode

import numpy as np
from fastapi import APIRouter, Request
from starlette.responses import Response

from central.console.api.editing import MAX_MARKED, ThePass
from central.console.context import TheConsole
from central.console.rendering import PageNumber, read_page, render
from central.operations.editing import PicturedPass
from central.store.records import PassReport
from central.store.store import Store

router = APIRouter()


def picture_query(report: PassReport) -> str:
    return urlencode({"station": report.station, "id": report.id})


@router.get("/waterfalls")
def waterfalls(
    request: Request,
    console: TheConsole,
    empty: bool = False,
    station: str | None = None,
    page: PageNumber = 1,
) -> Response:
    reports = console.store.pass_reports
    return render(
        request,
        "waterfalls",
        snapshot=console.monitor.current(),
        page=read_page(lambda limit, offset: reports.pictured(empty, limit, offset, station), page),
        empty=empty,
        station=station,
        query_of=picture_query,
    )


@router.get("/waterfall")
def editor(request: Request, console: TheConsole, opened: ThePass) -> Response:
    scene = _scene(console.store, opened)
    return render(request, "editor", snapshot=console.monitor.current(), opened=opened, scene=scene)


def _scene(store: Store, opened: PicturedPass) -> dict[str, Any]:
    """What static/editor.js starts from. A point is its elapsed time, frequency, and sigma or 0."""
    extent, picture, tracked = opened.extent, opened.picture, store.tracking.get(opened.satellite)
    bands_hz = [
        each for each in (tracked.bands_hz if tracked else ()) if extent.low_hz < each < extent.high_hz
    ]
    points = []
    for curve in (each.curve for each in opened.observations):
        sigma_hz = np.zeros(len(curve)) if curve.sigma_hz is None else curve.sigma_hz
        columns = curve.time_utc_s - extent.start_utc_s, curve.frequency_hz, sigma_hz
        points += np.column_stack(columns).round(2).tolist()
    return {
        "query": picture_query(opened.report),
        "satellite": opened.satellite,
        "lengthS": extent.length_s,
        "lowHz": extent.low_hz,
        "highHz": extent.high_hz,
        "carrierHz": extent.nominal_hz or next(iter(bands_hz), extent.carrier_hz),
        "rowS": picture.row_s,
        "columnHz": picture.column_hz,
        "replaces": [each.id for each in opened.observations],
        "points": points,
        "mostMarked": MAX_MARKED,
    }
