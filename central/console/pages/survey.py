"""What the survey has found, and the tracks that it was found in."""

import time

from fastapi import APIRouter, Request
from starlette.responses import Response

from central.console.api.reading import Limit, Offset
from central.console.context import TheConsole
from central.console.language import language_of
from central.console.rendering import PageNumber, read_page, render
from central.operations.descriptions import Entry
from central.operations.survey import describe_objects, describe_track
from common.findings import Finding

router = APIRouter()
api_router = APIRouter(tags=["Reading"])


@router.get("/survey")
def survey(request: Request, console: TheConsole, page: PageNumber = 1) -> Response:
    store, now_utc_s = console.store, time.time()
    return render(
        request,
        "survey",
        snapshot=console.monitor.current(),
        page=read_page(lambda limit, offset: describe_objects(store, now_utc_s, limit, offset), page, 15),
        waiting=store.survey.count_waiting(),
        tracks=store.survey.tracks(15),
        not_yet=Finding("track-new"),
        signal_words=lambda signal: language_of(request).say(f"signal: {signal}").partition(": ")[2],
    )


@api_router.get("/survey/objects")
def objects(console: TheConsole, limit: Limit = 1000, offset: Offset = 0) -> list[Entry]:
    """The objects that surveying stations have heard, the last heard first."""
    return describe_objects(console.store, time.time(), limit, offset)


@api_router.get("/survey/tracks")
def tracks(console: TheConsole, limit: Limit = 1000, offset: Offset = 0) -> list[Entry]:
    """Their tracks, the latest first, each with its satellite or why it has none."""
    return [describe_track(each) for each in console.store.survey.tracks(limit, offset)]
