"""The observations, and one pass beside what the orbit predicts."""

from fastapi import APIRouter, Request
from starlette.responses import Response

from central.console.context import SatelliteFilter, TheConsole
from central.console.language import language_of
from central.console.pages.pass_charts import pass_charts
from central.console.pages.waterfalls import picture_query
from central.console.rendering import PageNumber, read_page, render
from central.operations.editing import picture_of
from central.store.browsing import ObservationRow
from central.store.observations import DOPPLER
from central.store.store import Store
from common.elements import ElementSet
from common.formats.observation_files import FORMATS
from common.observations.doppler import FLAG_EDITED
from common.observations.kinds import KINDS
from common.observations.observation import ON_BOARD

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
    (stored,) = store.observations.with_ids([row.id])
    charts, is_predicted = pass_charts(language_of(request), store, row, stored, elements)
    pictured = picture_of(store, row, stored.curve) if row.kind == DOPPLER else None
    return render(
        request,
        "observation",
        snapshot=console.monitor.current(),
        row=row,
        elements=elements,
        charts=charts,
        is_predicted=is_predicted,
        is_on_board=stored.site == ON_BOARD,
        is_edited=row.kind == DOPPLER and FLAG_EDITED in stored.curve.flags,
        picture=pictured and picture_query(pictured[0]),
        formats=FORMATS[row.kind].writers,
    )


def _predicting_elements(store: Store, row: ObservationRow) -> ElementSet | None:
    """Those that the last fit of this pass published, or else those in force at the time."""
    fit = store.fits.get(row.fit_id) if row.fit_id else None
    record = store.elements.get(fit.elements_id) if fit and fit.elements_id and not fit.withdrawn else None
    record = record or store.elements.as_of(row.satellite, row.end_utc_s)
    return record.elements if record else None
