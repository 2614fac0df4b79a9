"""Outside data: how old each source's is, how fetching it goes, and fetching it now."""

import time
from typing import Annotated

from fastapi import APIRouter, HTTPException, Request
from pydantic import Field
from starlette.responses import Response

from central.console.api.bodies import Body
from central.console.context import TheConsole, TheVisitor
from central.console.rendering import render
from central.fetch_settings import ELEMENTS, SOURCES, WATERFALLS
from central.operations.descriptions import Entry
from central.operations.outside.state import describe_source, read_sources
from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError, OrbeaconError
from common.findings import Finding
from common.timescales import format_time

router = APIRouter()
api_router = APIRouter()


class FetchOrder(Body):
    """It takes no address: only the settings say where the server sends requests."""

    satellite: Annotated[int, Field(ge=0, le=MAX_CATALOGUE_NUMBER)] | None = Field(
        None, description="Whose elements or waterfalls. Default: as tracked, or as in the settings."
    )


@router.get("/sources")
def page(request: Request, console: TheConsole) -> Response:
    # Read first, so that a fetch that ends meanwhile still gets its quick refresh.
    started = console.fetch_job.started
    states = read_sources(console.home, time.time())
    running = started or next((each.source for each in states if each.is_running), None)
    return render(request, "sources", states=states, running=running, settings=console.home.settings)


@api_router.get("/sources", tags=["Reading"])
def sources(console: TheConsole) -> list[Entry]:
    """Each kind of outside data: how far it reaches, and its last and next fetch."""
    started = console.fetch_job.started
    return [
        describe_source(each) | {"running": each.is_running or each.source is started}
        for each in read_sources(console.home, time.time())
    ]


@api_router.post("/sources/{name}/fetch", status_code=202, tags=["Actions"])
def fetch(console: TheConsole, visitor: TheVisitor, name: str, body: FetchOrder | None = None) -> Entry:
    """Fetch one source in the background. While one runs, or the service wants a pause, the answer is 409."""
    if (source := SOURCES.get(name)) is None:
        raise HTTPException(404, Finding("unknown-source", names=list(SOURCES)))
    satellite = body.satellite if body and source in (ELEMENTS, WATERFALLS) else None
    if source is WATERFALLS and satellite is None and not console.home.settings.fetch_waterfalls_of:
        raise InputError(Finding("waterfalls-need-satellite"))
    (state,) = (each for each in read_sources(console.home, time.time()) if each.source is source)
    if until_utc_s := state.record.closed_until_utc_s(console.home.settings.url_of(source), time.time()):
        raise OrbeaconError(Finding("fetch-closed", time=format_time(until_utc_s)))
    console.fetch_job.start(visitor.name, source, [] if satellite is None else [satellite])
    return describe_source(state) | {"running": True}
