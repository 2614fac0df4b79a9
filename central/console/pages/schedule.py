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
from central.operations.upcoming import HOURS_AHEAD, Booking, Upcoming

router = APIRouter()

SPANS_HOURS = (1, 3, 6, 12, HOURS_AHEAD)
_STATIONS_A_PAGE = 20
_READABLE_BARS, _MAX_BARS = 500, 1000
_MAX_NAMED = 6
_MAX_LANES = 6
_ROW_PIXELS = 24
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

    def make(upcoming: Upcoming) -> tuple[int, str | None, int | None]:
        # Unless a span was asked for, the longest that leaves the bars readable.
        for span in [hours] if hours else reversed(SPANS_HOURS):
            window_utc_s = now_utc_s, now_utc_s + 3600 * span
            if (count := upcoming.count(names.rows, *window_utc_s)) <= _READABLE_BARS:
                break
        most = _MAX_BARS // len(names.rows) if count > _MAX_BARS else None
        found = [
            (name, each) for name in names.rows for each in upcoming.of_station(name, *window_utc_s, most)
        ]
        timeline = _timeline(snapshot.network, list(names.rows), found, *window_utc_s)
        return span, htmlsafe_json_dumps(timeline) if timeline else None, most

    span, timeline, most, passes = hours or HOURS_AHEAD, None, None, []
    if upcoming:
        span, timeline, most = snapshot.memo(("schedule", upcoming, hours, page), lambda: make(upcoming))
        passes = upcoming.next_passes(now_utc_s, _LISTED)
    return render(
        request,
        "schedule",
        snapshot=snapshot,
        page=names,
        hours=span,
        spans=SPANS_HOURS,
        passes=passes,
        timeline=timeline,
        most=most,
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
    lanes = _lanes(bookings)
    lane_count = max(lanes, default=0) + 1
    series: list[Series] = [
        line(
            [],
            [],
            labels[number] if len(numbers) <= _MAX_NAMED else "",
            tone,
            text=[],
            hoverinfo="text",
            line={"width": _ROW_PIXELS / max(lane_count, 1.3)},
        )
        for tone, number in enumerate(numbers[:_MAX_NAMED])
    ]
    for (name, each), lane in zip(bookings, lanes, strict=True):
        height = round(rows[name] + 0.75 * ((lane + 0.5) / lane_count - 0.5), 3)
        start, end = times([each.start_utc_s, each.end_utc_s])
        when = f"{start[11:16]}–{end[11:16]} UTC, {each.max_elevation_deg:.0f}°"
        remark = f"{plain(labels[each.satellite])}<br>{when}"
        own = series[tones[each.satellite]]
        own["x"] += [start, end, None]
        own["y"] += [height, height, None]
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


def _lanes(bookings: list[Booking]) -> list[int]:
    """Beacons that share a band are taken together, and so are drawn one below another."""
    ends_utc_s: dict[str, list[float]] = {}
    lanes = []
    for name, each in bookings:
        own = ends_utc_s.setdefault(name, [0.0] * _MAX_LANES)
        free = (lane for lane, end_utc_s in enumerate(own) if end_utc_s <= each.start_utc_s)
        lanes.append(next(free, own.index(min(own))))
        own[lanes[-1]] = each.end_utc_s
    return lanes
