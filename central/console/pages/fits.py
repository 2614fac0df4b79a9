"""The updates, and what one fit made of each pass."""

from fastapi import APIRouter, Request
from starlette.responses import Response

from central.console.context import RecordId, SatelliteFilter, TheConsole
from central.console.language import language_of
from central.console.pages.residual_charts import residual_charts
from central.console.rendering import PageNumber, page_of, read_page, render
from central.estimation.decay import Reentry

router = APIRouter()


@router.get("/fits")
def fits(
    request: Request, console: TheConsole, satellite: SatelliteFilter = None, page: PageNumber = 1
) -> Response:
    rows = read_page(lambda limit, offset: console.store.fits.latest(satellite, limit, offset), page, 15)
    return render(
        request,
        "fits",
        snapshot=console.monitor.current(),
        page=rows,
        satellite=satellite,
        job=console.update_job.progress,
        update_time=console.home.settings.update_time_utc.strftime("%H:%M"),
    )


@router.get("/fits/{fit_id}")
def fit(request: Request, console: TheConsole, fit_id: RecordId, page: PageNumber = 1) -> Response:
    record, _ = console.fit(fit_id), language_of(request)
    passes = console.store.browsing.judged_passes(fit_id)
    numbered = list(enumerate(passes, 1))
    return render(
        request,
        "fit",
        snapshot=console.monitor.current(),
        fit=record,
        window=Reentry.from_json(record.details.get("reentry")),
        count=len(numbered),
        rejected=[(number, each) for number, each in numbered if not each.used],
        page=page_of(numbered, page, 40),
        charts=[(title, each) for title, each in residual_charts(_, passes) if each],
    )
