"""New objects: those whose orbits are not settled, what the survey has found, and its tracks."""

import time
from dataclasses import replace

from fastapi import APIRouter, Request
from starlette.responses import Response

from central.console.api.reading import Limit, Offset
from central.console.context import Console, TheConsole
from central.console.language import language_of
from central.console.rendering import PageNumber, page_of, read_page, render
from central.console.snapshot import Snapshot
from central.operations.descriptions import Entry
from central.operations.overview import SatelliteState
from central.operations.survey import describe_objects, describe_track
from central.operations.unsettled import Stage, describe_unsettled, unsettled
from common.findings import Finding

router = APIRouter()
api_router = APIRouter(tags=["Reading"])


@router.get("/survey")
def survey(request: Request, console: TheConsole, page: PageNumber = 1) -> Response:
    store, now_utc_s, snapshot = console.store, time.time(), console.monitor.current()
    objects = read_page(lambda limit, offset: describe_objects(store, now_utc_s, limit, offset), page, 15)
    young = page_of(_unsettled(console, snapshot), page, 15)
    return render(
        request,
        "survey",
        snapshot=snapshot,
        page=replace(objects, has_next=objects.has_next or young.has_next),
        unsettled=young.rows,
        waiting=store.survey.count_waiting(),
        tracks=store.survey.tracks(15),
        not_yet=Finding("track-new"),
        signal_words=lambda signal: language_of(request).say(f"signal: {signal}").partition(": ")[2],
    )


def _unsettled(console: Console, snapshot: Snapshot) -> list[tuple[SatelliteState, Stage]]:
    def make() -> list[tuple[SatelliteState, Stage]]:
        surveyed = {each.satellite for each in console.store.survey.objects()}
        return unsettled(snapshot.network.satellites.values(), surveyed)

    return snapshot.memo("unsettled", make)


@api_router.get("/provisional")
def provisional(console: TheConsole) -> list[Entry]:
    """The objects that have passes and no orbit, rival orbits, a provisional one, or a temporary number."""
    return [describe_unsettled(*own) for own in _unsettled(console, console.monitor.current())]


@api_router.get("/survey/objects")
def objects(console: TheConsole, limit: Limit = 1000, offset: Offset = 0) -> list[Entry]:
    """The objects that surveying stations have heard, the last heard first."""
    return describe_objects(console.store, time.time(), limit, offset)


@api_router.get("/survey/tracks")
def tracks(console: TheConsole, limit: Limit = 1000, offset: Offset = 0) -> list[Entry]:
    """Their tracks, the latest first, each with its satellite or why it has none."""
    return [describe_track(each) for each in console.store.survey.tracks(limit, offset)]
