"""The first page, and the full list of alerts."""

import time
from collections import Counter
from collections.abc import Sequence

from fastapi import APIRouter, Request
from jinja2.utils import htmlsafe_json_dumps
from starlette.responses import Response

from central.console.context import TheConsole
from central.console.language import language_of
from central.console.pages.world_map import map_key, world_map
from central.console.rendering import PageNumber, page_of, read_page, render
from central.operations.alerts import Alert
from central.operations.audit import outcome_of
from central.operations.status import count_network, overall_state

router = APIRouter()

_ALERTS_SHOWN = 5
_PASSES_SHOWN = 8
_TRACKS_SHOWN = 4
_ORBITS_SHOWN = 5
# An orbit this uncertain would put its satellite over the wrong country.
_LOST_KM = 1000.0


@router.get("/")
def overview(request: Request, console: TheConsole) -> Response:
    snapshot, _ = console.monitor.current(), language_of(request)
    network, upcoming = snapshot.network, console.upcoming(snapshot)
    passes = upcoming.next_passes(time.time(), _PASSES_SHOWN) if upcoming else []

    def make_map() -> tuple[str, list[tuple[str, str, str]]]:
        numbers = dict.fromkeys([*(each.satellite for _, each in passes), *network.satellites])
        states = [network.satellites[each] for each in numbers if each in network.satellites]
        states = [each for each in states if each.sigma_km and each.sigma_km < _LOST_KM]
        world = world_map(_, network.stations.values(), states[:_TRACKS_SHOWN], network.at_utc_s)
        return htmlsafe_json_dumps(world), map_key(world)

    worst = snapshot.memo(
        "worst orbits", lambda: sorted(network.satellites.values(), key=lambda each: -(each.sigma_km or 1e9))
    )
    return render(
        request,
        "overview",
        snapshot=snapshot,
        state=overall_state(snapshot.alerts),
        counts=snapshot.memo("counts", lambda: count_network(network, snapshot.alerts)),
        alerts=snapshot.memo("first alerts", lambda: _first_alerts(snapshot.alerts)),
        largest_km=next((each.sigma_km for each in worst if each.sigma_km), None),
        passes=passes,
        is_planning=upcoming is None,
        orbits=worst[:_ORBITS_SHOWN],
        world=snapshot.memo(("map", _.code, upcoming is None), make_map),
    )


@router.get("/alerts")
def alerts(request: Request, console: TheConsole, page: PageNumber = 1) -> Response:
    snapshot = console.monitor.current()
    return render(request, "alerts", snapshot=snapshot, page=page_of(snapshot.alerts, page, 20))


@router.get("/audit")
def audit(request: Request, console: TheConsole, page: PageNumber = 1) -> Response:
    return render(request, "audit", page=read_page(console.store.audit.latest, page), outcome_of=outcome_of)


@router.get("/connect")
def connect(request: Request, console: TheConsole) -> Response:
    routes = [
        (method.upper(), path, operation["description"])
        for path, operations in request.app.openapi()["paths"].items()
        for method, operation in operations.items()
    ]
    has_webhook = bool(console.home.settings.alert_webhook)
    return render(request, "connect", base=str(request.base_url), routes=routes, has_webhook=has_webhook)


def _first_alerts(alerts: Sequence[Alert]) -> list[Alert]:
    """One of every kind before a second of any, so that ten silent stations do not hide a manoeuvre."""
    counts: Counter[str] = Counter()
    turns = []
    for place, alert in enumerate(alerts):
        turns.append((counts[alert.kind], place))
        counts[alert.kind] += 1
    chosen = sorted(turns)[: max(_ALERTS_SHOWN, len(counts))]
    return [alerts[place] for place in sorted(place for _, place in chosen)]
