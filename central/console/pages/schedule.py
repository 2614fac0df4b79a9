"""What every station will listen to, on one time axis."""

import time
from typing import Annotated

from fastapi import APIRouter, Query, Request
from jinja2.utils import htmlsafe_json_dumps
from starlette.responses import Response

from central.console.charts import Chart, Series, chart, line, plain, times
from central.console.context import TheConsole
from central.console.rendering import PageNumber, page_of, render
from central.operations.overview import NetworkState
from central.operations.upcoming import HOURS_AHEAD, Booking

router = APIRouter()

SPANS_HOURS = (1, 3, 6, 12, HOURS_AHEAD)
_STATIONS_A_PAGE = 20
_MAX_BARS = 500
_MAX_NAMED = 6
_LISTED = 20
_MAX_LABEL_LENGTH = 18


@router.get("/schedule")
def schedule(
    request: Request,
    console: TheConsole,
    hours: Annotated[int | None, Query(ge=1, le=HOURS_AHEAD)] = None,
    page: PageNumber = 1,
) -> Response:
    snapshot = console.monitor.current()
    upcoming, now_utc_s = console.upcoming(snapshot), time.time()
    names = page_of(list(upcoming.by_station) if upcoming else [], page, _STATIONS_A_PAGE)

    def make() -> tuple[int, list[Booking], str | None]:
        # Unless a span was asked for, the longest that leaves the bars readable.
        for span in [hours] if hours else reversed(SPANS_HOURS):
            end_utc_s = now_utc_s + 3600 * span
            found = [
                (name, each)
                for name in names.rows
                if upcoming
                for each in upcoming.of_station(name, now_utc_s, end_utc_s)
            ]
            if len(found) <= _MAX_BARS:
                break
        timeline = _timeline(snapshot.network, list(names.rows), found, now_utc_s, end_utc_s)
        listed = sorted(found, key=lambda each: each[1].start_utc_s)[:_LISTED]
        return span, listed, htmlsafe_json_dumps(timeline) if timeline else None

    span, passes, timeline = snapshot.memo(("schedule", id(upcoming), hours, page), make)
    return render(
        request,
        "schedule",
        snapshot=snapshot,
        page=names,
        hours=span,
        spans=SPANS_HOURS,
        passes=passes,
        timeline=timeline,
        is_planning=upcoming is None,
    )


def _timeline(
    network: NetworkState, names: list[str], bookings: list[Booking], start_utc_s: float, end_utc_s: float
) -> Chart | None:
    """Each pass is a thick stroke. A few satellites are told apart by colour, and many by pointing."""
    numbers = sorted({each.satellite for _, each in bookings})
    labels = {
        each: (state.name if (state := network.satellites.get(each)) else "") or str(each) for each in numbers
    }
    tones, rows = (
        {number: place % _MAX_NAMED for place, number in enumerate(numbers)},
        {name: row for row, name in enumerate(names)},
    )
    series: list[Series] = [
        line(
            [],
            [],
            labels[number] if len(numbers) <= _MAX_NAMED else "",
            tone,
            text=[],
            hoverinfo="text",
            line={"width": 20},
        )
        for tone, number in enumerate(numbers[:_MAX_NAMED])
    ]
    for name, each in bookings:
        start, end = times([each.start_utc_s, each.end_utc_s])
        when = f"{start[11:16]}–{end[11:16]} UTC, {each.max_elevation_deg:.0f}°"
        remark = f"{plain(labels[each.satellite])}<br>{when}"
        own = series[tones[each.satellite]]
        own["x"] += [start, end, None]
        own["y"] += [rows[name], rows[name], None]
        own["text"] += [remark, remark, ""]
    short = [
        plain(name if len(name) <= _MAX_LABEL_LENGTH else name[: _MAX_LABEL_LENGTH - 1] + "…")
        for name in names
    ]
    y_axis = {"tickvals": list(rows.values()), "ticktext": short, "range": [len(names) - 0.5, -0.5]}
    return chart(
        series,
        None,
        "",
        xaxis={"range": times([start_utc_s, end_utc_s])},
        yaxis=y_axis | {"zeroline": False, "fixedrange": True},
    )
