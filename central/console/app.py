"""The console's routes, put together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from importlib.metadata import version
from typing import Any

from fastapi import FastAPI

from central.console import assets
from central.console.api import actions, downloads, editing, enrolment, feeds, images, reading, uploads
from central.console.context import Console
from central.console.guard import Guard
from central.console.monitor import Monitor
from central.console.pages import (
    comparisons,
    fits,
    identification,
    ionosphere,
    manoeuvres,
    observations,
    orbit_charts,
    overview,
    satellites,
    schedule,
    sources,
    stations,
    survey,
    visitors,
    waterfalls,
)
from central.console.refusals import EXPLAINED, explain
from central.console.update_job import UpdateJob
from central.home import Home
from central.operations.fetching.job import FetchJob

_DESCRIPTION = (
    'Times are ISO 8601 in UTC. An error is `{"detail": TEXT}`. Once the console has a login, '
    "send a token from `orbeacon token add`. A viewer's token may only read."
)


def create_app(home: Home, is_public: bool = False, host: str = "localhost") -> FastAPI:
    """One that `is_public` can be reached from other machines, and lets nobody in without signing in."""
    console = Console(home, Monitor(home), UpdateJob(home), FetchJob(home))

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        console.monitor.start()
        try:
            yield
        finally:
            console.monitor.stop()
            console.update_job.close()
            console.fetch_job.close()

    # FastAPI's own documentation pages load their scripts from another host.
    app = FastAPI(
        title="Orbeacon",
        version=version("orbeacon"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        lifespan=lifespan,
    )
    app.state.console = console
    app.state.sign_ins = visitors.SignIns()
    for part in (reading, downloads, images, enrolment, actions, editing, uploads):
        app.include_router(part.router, prefix="/api/v1")
    for part in (survey, manoeuvres, comparisons, sources):
        app.include_router(part.api_router, prefix="/api/v1")
    app.include_router(feeds.router)
    pages = overview, satellites, fits, observations, ionosphere, stations, schedule, survey, visitors
    for part in (*pages, orbit_charts, manoeuvres, comparisons, sources, waterfalls, identification, assets):
        app.include_router(part.router, include_in_schema=False)
    for error_type in EXPLAINED:
        app.add_exception_handler(error_type, explain)
    app.add_middleware(Guard, home=home, is_public=is_public, host=host)
    _declare_tokens(app)
    return app


def _declare_tokens(app: FastAPI) -> None:
    """The guard checks them before any route, so FastAPI cannot see it for itself."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        schema = generate()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"token": []}, {}]
        error = {"type": "object", "properties": {"detail": {"type": "string"}}, "required": ["detail"]}
        schema["components"]["schemas"]["HTTPValidationError"] = error
        schema["components"]["schemas"].pop("ValidationError", None)
        return schema

    app.openapi = openapi  # type: ignore[method-assign]
