"""What every station will listen to and pass over: on one time axis, and as a list with the reasons."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Literal
from urllib.parse import urlencode

from fastapi import APIRouter, HTTPException, Query, Request
from jinja2.utils import htmlsafe_json_dumps
from starlette.responses import Response

from central.console.charts import Chart, Series, chart, line, plain, times
from central.console.context import TheConsole
from central.console.rendering import PAGE_ROWS, Page, PageNumber, page_of, read_page, render
from central.operations.overview import NetworkState
from central.operations.upcoming import Booking, Upcoming, Wanted
from common.constants import DAY_S
from common.errors import InputError
from common.findings import Finding
from common.timescales import format_time, parse_time

router = APIRouter()

SPANS_HOURS = (1, 3, 6, 12, 24)
_STATIONS_A_PAGE = 20
_READABLE_BARS, _MAX_BARS = 500, 1000
_MAX_NAMED = 6
_MAX_LANES = 6
_ROW_PIXELS = 24
_MAX_LABEL_LENGTH = 18
_IS_TAKEN = {"taken": True, "passed-over": False, "all": None}
_NO_SATELLITE = -1


@dataclass(frozen=True)
class Listing:
    """What `plan.html` shows. While the first plan is being made, it has no end."""

    page: Page[Booking]
    link: Callable[..., str]
    station: str | None
    end_utc_s: float | None
    is_planned: bool


def listing(
    request: Request, upcoming: Upcoming | None, wanted: Wanted, number: int, size: int = PAGE_ROWS
) -> Listing:
    """The route takes the page's number as `plan_page`."""

    def link(page: int) -> str:
        return f"?{urlencode({**request.query_params, 'plan_page': page})}#plan"

    if upcoming is None:
        return Listing(page_of([], 1), link, wanted.station, None, False)
    page = read_page(lambda limit, offset: upcoming.listed(wanted, limit, offset), number, size)
    return Listing(page, link, wanted.station, upcoming.end_utc_s, upcoming.holds_any(wanted.station))


@router.get("/schedule")
def schedule(
    request: Request,
    console: TheConsole,
    hours: Annotated[int | None, Query(ge=1, le=SPANS_HOURS[-1])] = None,
    page: PageNumber = 1,
    station: str = "",
    satellite: str = "",
    day: str = "",
    show: Literal["taken", "passed-over", "all"] = "taken",
    plan_page: PageNumber = 1,
) -> Response:
    snapshot = console.monitor.current()
    upcoming, now_utc_s = console.upcoming(snapshot), time.time()
    name = console.station(snapshot, station).station.name if station else None
    wanted = Wanted(*_span_utc_s(day, now_utc_s), name, _satellite_meant(snapshot.network, satellite))
    stations = upcoming.stations if upcoming else []
    names = page_of([name] if name else stations, page, _STATIONS_A_PAGE)

    def make(upcoming: Upcoming) -> tuple[int, str | None, int | None]:
        # Unless a span was asked for, the longest that leaves the bars readable.
        for span in [hours] if hours else reversed(SPANS_HOURS):
            end_utc_s = min(wanted.start_utc_s + 3600 * span, wanted.end_utc_s)
            rows = {name: wanted._replace(end_utc_s=end_utc_s, station=name) for name in names.rows}
            if (count := sum(map(upcoming.count, rows.values()))) <= _READABLE_BARS:
                break
        most = _MAX_BARS // len(rows) if count > _MAX_BARS else None
        found = [(name, each) for name, own in rows.items() for each in upcoming.highest(own, most)]
        timeline = _timeline(snapshot.network, list(rows), found, wanted.start_utc_s, end_utc_s)
        return span, htmlsafe_json_dumps(timeline) if timeline else None, most

    span, timeline, most, days = hours or SPANS_HOURS[-1], None, None, []
    if upcoming:
        key = "schedule", upcoming, hours, page, name, wanted.satellite, day
        span, timeline, most = snapshot.memo(key, lambda: make(upcoming))
        numbers = range(int(now_utc_s // DAY_S), int((upcoming.end_utc_s - 1) // DAY_S) + 1)
        days = [format_time(number * DAY_S)[:10] for number in numbers]
    is_lacking = show != "taken" and upcoming is not None and not upcoming.is_explained
    return render(
        request,
        "schedule",
        snapshot=snapshot,
        page=names,
        hours=span,
        spans=SPANS_HOURS,
        plan=listing(request, upcoming, wanted._replace(is_taken=_IS_TAKEN[show]), plan_page),
        timeline=timeline,
        most=most,
        is_planning=upcoming is None,
        stations=stations,
        satellite=satellite,
        days=days,
        day=day,
        show=show,
        note=Finding("too-many-to-explain") if is_lacking else None,
    )


def _span_utc_s(day: str, now_utc_s: float) -> tuple[float, float]:
    """What is left of that day, or of the whole plan."""
    if not day:
        return now_utc_s, float("inf")
    try:
        start_utc_s = parse_time(day)
    except InputError as error:
        raise HTTPException(400, error.finding) from None
    return max(start_utc_s, now_utc_s), start_utc_s + DAY_S


def _satellite_meant(network: NetworkState, text: str) -> int | None:
    """The tracked one with that number, or else with the shortest name that holds the text."""
    if not (text := text.strip().casefold()):
        return None
    matches = [
        (0 if text.lstrip("0") == str(number) else len(state.name), number)
        for number, state in network.satellites.items()
        if state.tracking and (text.lstrip("0") == str(number) or text in state.name.casefold())
    ]
    return min(matches)[1] if matches else _NO_SATELLITE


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
