"""The updates, and what one fit made of each pass."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from fastapi import APIRouter, Request
from starlette.responses import Response

from central.console.charts import Chart, chart, numbers, points
from central.console.context import RecordId, SatelliteFilter, TheConsole
from central.console.language import Language, language_of
from central.console.rendering import PageNumber, page_of, read_page, render
from central.store.browsing import JudgedPass
from common.arrays import even_rows

router = APIRouter()

_POINTS_A_CHART = 2400
_MAX_COLOURED_STATIONS = 6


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
    numbered = list(enumerate(console.store.browsing.judged_passes(fit_id), 1))
    charts = [
        (_("Residuals before the fit"), _residual_chart(_, numbered, "residuals_before_hz", _("Hz"))),
        (_("Residuals after the fit"), _residual_chart(_, numbered, "residuals_hz", _("Hz"))),
    ]
    for kind, unit in sorted(
        {(each.kind, each.details["unit"]) for _, each in numbered if "unit" in each.details}
    ):
        own = [
            (number, each)
            for number, each in numbered
            if (each.kind, each.details.get("unit")) == (kind, unit)
        ]
        charts += [
            (f"{title}: {_(kind)}", _residual_chart(_, own, key, _(unit)))
            for title, key in (
                (_("Residuals before the fit"), "residuals_before"),
                (_("Residuals after the fit"), "residuals"),
            )
        ]
    return render(
        request,
        "fit",
        snapshot=console.monitor.current(),
        fit=record,
        count=len(numbered),
        rejected=[(number, each) for number, each in numbered if not each.used],
        page=page_of(numbered, page, 40),
        charts=[(title, each) for title, each in charts if each],
    )


def _residual_chart(
    _: Language, numbered: Sequence[tuple[int, JudgedPass]], key: str, unit: str
) -> Chart | None:
    """The passes side by side, each as wide as the next. Against time they would be thin strokes."""
    solved = [(number, each) for number, each in numbered if each.details.get(key)]
    is_coloured = len({each.station for _, each in solved}) <= _MAX_COLOURED_STATIONS
    groups: dict[str | None, tuple[list[Any], list[Any]]] = {}
    for number, each in solved:
        chosen = even_rows(len(each.details[key]), max(8, _POINTS_A_CHART // len(solved)))
        elapsed_s = np.array(each.details["elapsed_s"], float)[chosen]
        share = elapsed_s / max(each.end_utc_s - each.start_utc_s, 1)
        x, y = groups.setdefault(
            (each.station if is_coloured else _("Used")) if each.used else None, ([], [])
        )
        x += numbers(elapsed_s if len(numbered) == 1 else number - 0.4 + 0.8 * share)
        y += numbers(np.array(each.details[key], float)[chosen])
    names = sorted(name for name in groups if name is not None)
    series = [points(*groups[name], name, tone, marker={"size": 4}) for tone, name in enumerate(names)]
    y_axis = {}
    if None in groups:
        series.append(points(*groups[None], _("Rejected"), "bad", marker={"size": 5, "symbol": "x"}))
        # One wild pass must not flatten all the others.
        if reach := max((abs(y) for name in names for y in groups[name][1] if y), default=0):
            worst = max((abs(y) for y in groups[None][1] if y), default=0)
            y_axis = {"range": [-3 * reach, 3 * reach]} if worst > 3 * reach else {}
    x_axis = {"dtick": 1} if 1 < len(numbered) < 12 else {}
    x_title = _("Time from the start, s") if len(numbered) == 1 else _("Pass number")
    return chart(series, x_title, _("Residual, {}", unit), xaxis=x_axis, yaxis=y_axis)
