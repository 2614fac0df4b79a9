"""What the waterfall editor and the identification page ask of the server."""

from typing import Annotated, Any

import numpy as np
from fastapi import APIRouter, Depends, HTTPException, Query
from pydantic import Field
from starlette.responses import Response

from central.console.api.bodies import Body
from central.console.charts import numbers
from central.console.context import SatelliteFilter, TheConsole, TheVisitor
from central.operations import editing
from central.operations.editing import PicturedPass
from common.arrays import Floats
from common.constants import DAY_S
from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError
from common.findings import Finding
from common.observations.doppler import FREQUENCY_RANGE_HZ, MAX_CURVE_POINTS

router = APIRouter(tags=["Waterfalls"])

MAX_CHOSEN_PASSES, MAX_MARKED = 100, 2000
_TRACK_KNOTS = 121

_Seconds = Annotated[float, Field(ge=0, le=DAY_S)]
_Frequency = Annotated[float, Field(ge=FREQUENCY_RANGE_HZ[0], le=FREQUENCY_RANGE_HZ[1])]
_Width = Annotated[float, Field(gt=0, le=1e9)]
_Row = Annotated[int, Field(ge=0, le=10 * MAX_CURVE_POINTS)]
_Satellite = Annotated[int, Field(ge=0, le=MAX_CATALOGUE_NUMBER)]
_Id = Annotated[str, Field(max_length=200)]
_Places = Annotated[list[tuple[_Seconds, _Frequency]], Field(min_length=1, max_length=200)]


class Strip(Body):
    line: _Places
    width_hz: _Width


class Pointing(Body):
    """A place is the seconds from the picture's start, and a frequency in Hz."""

    places: _Places = Field(description="One marks a point, and several trace the signal between them.")
    reach_hz: _Width = Field(description="How far the places may be from the signal.")
    width_hz: _Width | None = Field(None, description="The signal's. Default: found from the picture.")
    satellite: _Satellite | None = Field(None, description="Whose predicted shape joins the places.")
    masks: list[Strip] = Field([], max_length=100)


class Edit(Body):
    replaces: list[_Id] = Field(description="The observations that the picture had when it was opened.")
    dropped: list[tuple[_Row, _Row]] = Field(
        [], description="The first and last of each run of their points."
    )
    marked: list[tuple[_Seconds, _Frequency, _Width]] = Field(
        [], max_length=MAX_MARKED, description="Seconds from the picture's start, frequency and sigma in Hz."
    )


class Reassignment(Body):
    ids: str = Field(min_length=1, description="Doppler observations, with spaces between.")
    satellite: _Satellite | None = Field(None, description="Default: a new temporary number.")


def _opened(
    console: TheConsole,
    station: Annotated[str, Query(max_length=200)],
    report_id: Annotated[str, Query(alias="id", max_length=200, description="As in `list attempts --json`.")],
) -> PicturedPass:
    name = console.station(console.monitor.current(), station).station.name
    if opened := editing.pictured_pass(console.store, name, report_id):
        return opened
    raise HTTPException(404, Finding("no-picture"))


ThePass = Annotated[PicturedPass, Depends(_opened)]


@router.get("/waterfall", response_class=Response)
def picture(opened: ThePass) -> Response:
    """The picture of an attempted pass, heard or not, as PNG."""
    return Response(opened.png, media_type="image/png")


@router.get("/waterfall/tracks")
def tracks(console: TheConsole, opened: ThePass, satellite: SatelliteFilter = None) -> list[dict[str, Any]]:
    """The Doppler shift of a satellite, or of the likeliest in view, at even steps through the picture."""
    from central.operations.candidates import track_of, tracks_in_view

    elapsed_s = np.linspace(0, opened.extent.length_s, _TRACK_KNOTS)
    if satellite is None:
        found = tracks_in_view(console.store, opened, elapsed_s)
    else:
        found = list(filter(None, [track_of(console.store, opened, satellite, elapsed_s)]))
    return [
        {
            "satellite": each.elements.satellite,
            "name": each.elements.name,
            "max_elevation_deg": round(each.max_elevation_deg, 1),
            "shift_ppm": numbers(1e6 * (each.factors - 1), 4),
        }
        for each in found
    ]


@router.post("/waterfall/snap")
def snap(console: TheConsole, opened: ThePass, body: Pointing) -> dict[str, Any]:
    """Measure the signal's centre near some places. It stores nothing, and answers as `marked` takes."""
    from central.operations.candidates import track_of
    from common.signals.waterfalls import snapping

    own, extent = opened.picture, opened.extent
    track = None if body.satellite is None else track_of(console.store, opened, body.satellite, own.elapsed_s)
    masks = [snapping.Mask(*_in_time_order(each.line), each.width_hz) for each in body.masks]
    elapsed_s, frequency_hz = _in_time_order(body.places)
    if not extent.holds(elapsed_s, frequency_hz).all():
        raise InputError(Finding("point-outside-picture"))
    aim = snapping.Aim(elapsed_s, frequency_hz, body.reach_hz, body.width_hz, masks)
    points = snapping.snap(own, aim, extent.carrier_hz * track.factors if track else None)
    points = points.select(extent.holds(points.elapsed_s, points.offset_hz))
    columns = points.elapsed_s.round(3), points.offset_hz.round(1), points.sigma_hz.round(1).clip(0.1)
    return {"points": np.column_stack(columns).tolist()}


@router.post("/waterfall/edits")
def save(console: TheConsole, visitor: TheVisitor, opened: ThePass, body: Edit) -> dict[str, str]:
    """Store a new observation that supersedes the picture's old ones."""
    marked = np.array(body.marked, float).reshape(-1, 3)
    return {"id": editing.save_edit(console.store, visitor.name, opened, body.replaces, body.dropped, marked)}


@router.post("/observations/reassign", tags=["Actions"])
def reassign(console: TheConsole, visitor: TheVisitor, body: Reassignment) -> dict[str, Any]:
    """Give Doppler passes to another satellite. Each becomes a new observation that supersedes the old."""
    if not 0 < len(ids := body.ids.split()) <= MAX_CHOSEN_PASSES:
        raise InputError(Finding("choose-passes", most=MAX_CHOSEN_PASSES))
    satellite, new_ids = editing.reassign(console.store, visitor.name, ids, body.satellite)
    return {"satellite": satellite, "ids": new_ids}


def _in_time_order(places: list[tuple[float, float]]) -> tuple[Floats, Floats]:
    elapsed_s, frequency_hz = np.array(sorted(places)).T
    return elapsed_s, frequency_hz
