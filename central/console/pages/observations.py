"""The observations, and one pass beside what the orbit predicts."""

from fastapi import APIRouter, Request
from starlette.responses import Response

from central.console.context import SatelliteFilter, TheConsole
from central.console.language import language_of
from central.console.pages.pass_charts import pass_charts
from central.console.rendering import PageNumber, read_page, render
from central.store.browsing import ObservationRow
from central.store.store import Store
from common.elements import ElementSet
from common.observations.kinds import KINDS

router = APIRouter()


@router.get("/observations")
def observations(
    request: Request,
    console: TheConsole,
    satellite: SatelliteFilter = None,
    station: str | None = None,
    page: PageNumber = 1,
) -> Response:
    browsing = console.store.browsing
    return render(
        request,
        "observations",
        snapshot=console.monitor.current(),
        page=read_page(lambda limit, offset: browsing.observations(satellite, station, limit, offset), page),
        filters={
            name: value
            for name, value in (("satellite", satellite), ("station", station))
            if value is not None
        },
    )


@router.get("/upload")
def upload(request: Request, console: TheConsole) -> Response:
    limit_mb = float(console.home.settings.max_upload_mb)
    return render(request, "upload", limit_mb=limit_mb, kinds=KINDS.values())


@router.get("/observations/{observation_id}")
def observation(request: Request, console: TheConsole, observation_id: str) -> Response:
    row, store = console.observation(observation_id), console.store
    elements = _predicting_elements(store, row)
    charts = pass_charts(language_of(request), store, row, elements)
    return render(
        request, "observation", snapshot=console.monitor.current(), row=row, elements=elements, charts=charts
    )


def _predicting_elements(store: Store, row: ObservationRow) -> ElementSet | None:
    """Those that the last fit of this pass published, or else those in force at the time."""
    fit = store.fits.get(row.fit_id) if row.fit_id else None
    record = store.elements.get(fit.elements_id) if fit and fit.elements_id and not fit.withdrawn else None
    record = record or store.elements.as_of(row.satellite, row.end_utc_s)
    return record.elements if record else None
