"""The updates, and what one fit made of each pass."""

from fastapi import APIRouter, Request
from starlette.responses import Response

from central.console.context import Console, RecordId, SatelliteFilter, TheConsole
from central.console.language import language_of
from central.console.pages.residual_charts import residual_charts
from central.console.rendering import PageNumber, page_of, read_page, render
from central.correlator import archive
from central.estimation.decay import Reentry
from central.estimation.error_budget import SOURCES, Budget, total_km
from central.operations.manoeuvres import describe_manoeuvre
from central.store.records import FitRecord
from common.findings import Finding

router = APIRouter()

_EXCLUDED_LISTED = 20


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
        first_day_km={
            own.id: total_km(_first_day_budget(console, own)) for own in rows.rows if own.elements_id
        },
        satellite=satellite,
        job=console.update_job.progress,
        update_time=console.home.settings.update_time_utc.strftime("%H:%M"),
    )


@router.get("/fits/{fit_id}")
def fit(request: Request, console: TheConsole, fit_id: RecordId, page: PageNumber = 1) -> Response:
    record, _ = console.fit(fit_id), language_of(request)
    passes = console.store.browsing.judged_passes(fit_id)
    numbered, snapshot = list(enumerate(passes, 1)), console.monitor.current()
    state = snapshot.network.satellites.get(record.satellite)
    is_in_force = state and state.record and state.record.id == record.elements_id
    excluded = record.details.get("excluded", ())
    return render(
        request,
        "fit",
        snapshot=snapshot,
        fit=record,
        sources=SOURCES,
        first_day_budget=_first_day_budget(console, record) if record.elements_id else None,
        today_km=state.sigma_km if state and is_in_force else None,
        found=[describe_manoeuvre(record)] if record.manoeuvre_utc_s else [],
        excluded=[*filter(None, map(console.store.browsing.observation, excluded[-_EXCLUDED_LISTED:]))],
        exclusions=excluded and Finding("passes-excluded", passes=len(excluded)),
        window=Reentry.from_json(record.details.get("reentry")),
        # A fit that lists no exclusions is older than the like-for-like residuals of curves.
        is_like_for_like="excluded" in record.details or all(each.kind != "doppler" for each in passes),
        count=len(numbered),
        rejected=[(number, each) for number, each in numbered if not each.used],
        page=page_of(numbered, page, 40),
        charts=[(title, each) for title, each in residual_charts(_, passes) if each],
    )


def _first_day_budget(console: Console, fit: FitRecord) -> Budget:
    """Of a fit that published a set. Where an earlier release did not store it, the set gives it."""
    if stored := fit.details.get("first_day_budget_km"):
        return dict(stored)
    record = console.store.elements.get(fit.elements_id or 0)
    assert record is not None
    return archive.first_day_budget(record)
