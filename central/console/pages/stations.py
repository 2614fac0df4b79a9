"""The stations, and one station's health over time."""

import time
from collections.abc import Sequence
from statistics import median

import numpy as np
from fastapi import APIRouter, Request
from starlette.responses import Response

from central.calibration.records import Calibration
from central.console.charts import Chart, Series, chart, line, numbers, points, times
from central.console.context import TheConsole
from central.console.language import Language, language_of
from central.console.pages.schedule import listing
from central.console.rendering import PageNumber, page_of, render
from central.operations.clocks import BASES, is_misplaced
from central.operations.overview import NetworkState
from central.operations.upcoming import Wanted
from central.settings import format_mask
from central.store.browsing import ObservationRow
from common.constants import DAY_S

router = APIRouter()

_CHARTED_PASSES = 80
_LISTED = 8
_DAYS_SHOWN = 7


@router.get("/stations")
def stations(request: Request, console: TheConsole, q: str = "", page: PageNumber = 1) -> Response:
    snapshot, wanted = console.monitor.current(), q.strip().casefold()
    states = [each for name, each in snapshot.network.stations.items() if wanted in name.casefold()]
    server_key = console.home.keys.public_key
    return render(
        request, "stations", snapshot=snapshot, page=page_of(states, page, 20), q=q, server_key=server_key
    )


# The name is in the query, because a browser rewrites a path that holds a name such as "..".
@router.get("/station")
def station(request: Request, console: TheConsole, name: str, plan_page: PageNumber = 1) -> Response:
    snapshot, store = console.monitor.current(), console.store
    state = console.station(snapshot, name)
    name = state.station.name
    calibration = _calibration(snapshot.network, name)
    return render(
        request,
        "station",
        snapshot=snapshot,
        state=state,
        calibration=calibration,
        is_misplaced=calibration and is_misplaced(state.station.site, calibration),
        bases=BASES,
        mask=format_mask(state.station.mask) if state.station.mask else "",
        plan=listing(
            request, console.upcoming(snapshot), Wanted(time.time(), station=name), plan_page, _LISTED
        ),
        outcomes=store.browsing.outcomes(name, time.time() - _DAYS_SHOWN * DAY_S),
        observations=store.browsing.observations(station=name, limit=_LISTED),
        attempts=store.pass_reports.latest(station=name, limit=_LISTED),
    )


@router.get("/station/charts")
def station_charts(request: Request, console: TheConsole, name: str) -> dict[str, Chart | None]:
    snapshot, _ = console.monitor.current(), language_of(request)
    station = console.station(snapshot, name).station
    passes = console.store.browsing.observations(station=station.name, limit=_CHARTED_PASSES)
    solved = [each for each in passes if each.clock_error_s is not None and each.carrier_hz]
    # A silent station shows its last days of life.
    last_utc_s = station.last_contact_utc_s or 0
    reports = console.store.browsing.hourly_health(station.name, last_utc_s - _DAYS_SHOWN * DAY_S)
    received_utc_s, spooled, free_bytes = np.array([*map(tuple, reports)], float).reshape(-1, 3).T
    when = times(received_utc_s)
    disk, spool = line(when, numbers(free_bytes / 1e9)), line(when, numbers(spooled), tone=1)
    most = max(spool["y"], default=0)
    counting = {"range": [-0.2, 4.2], "dtick": 1} if most < 5 else {"rangemode": "tozero"}
    marks = {"mode": "lines+markers"} if len(reports) < 30 else {}
    clock = _clock_curve(_, _calibration(snapshot.network, station.name))
    clock += _by_pass(_, solved, [each.clock_error_s or 0 for each in solved])
    return {
        "clock": chart(clock, None, _("Clock error, s")),
        "frequency": chart(
            _by_pass(_, solved, _errors_ppm(solved, snapshot.network)), None, _("Frequency error, ppm")
        ),
        "disk": chart([disk | marks], None, _("Free disk, GB"), yaxis={"rangemode": "tozero"}),
        "spool": chart([spool | marks], None, _("Deliveries waiting"), yaxis=counting),
    }


def _errors_ppm(passes: Sequence[ObservationRow], network: NetworkState) -> list[float]:
    """Against the tracked frequency, or else the satellite's usual carrier at this station."""
    nominal_hz = {}
    for satellite in {each.satellite for each in passes}:
        state = network.satellites.get(satellite)
        usual_hz = median(each.carrier_hz or 0 for each in passes if each.satellite == satellite)
        is_tracked = state and state.tracking and abs(state.tracking.frequency_hz / usual_hz - 1) < 1e-3
        nominal_hz[satellite] = (
            state.tracking.frequency_hz if is_tracked and state and state.tracking else usual_hz
        )
    return [1e6 * ((each.carrier_hz or 0) / nominal_hz[each.satellite] - 1) for each in passes]


def _calibration(network: NetworkState, name: str) -> Calibration | None:
    return record.calibration if (record := network.clocks.records.get(name)) else None


def _clock_curve(_: Language, calibration: Calibration | None) -> list[Series]:
    """The estimate, in a band of two sigmas."""
    if calibration is None or calibration.latest_s is None:
        return []
    clock = calibration.clock
    # The last knot only carries the rate on.
    when, error_s, sigma_s = (
        times(clock.time_utc_s[:-1]),
        np.array(clock.error_s[:-1]),
        np.array(clock.sigma_s[:-1]),
    )
    edges_s = np.concatenate([error_s + 2 * sigma_s, (error_s - 2 * sigma_s)[::-1]])
    style = {"fill": "toself", "opacity": 0.3, "line": {"width": 0}, "hoverinfo": "skip"}
    return [
        line(when + when[::-1], numbers(edges_s), _("Two sigmas"), 1, **style),
        line(when, numbers(error_s), _("The network's estimate"), 1),
    ]


def _by_pass(_: Language, passes: Sequence[ObservationRow], values: Sequence[float]) -> list[Series]:
    series = []
    for name, tone, is_used in ((_("Used"), 0, True), (_("Rejected"), "bad", False)):
        own = [
            (row, value)
            for row, value in zip(passes, values, strict=True)
            if (row.verdict == "used") == is_used
        ]
        when, satellites = times([row.start_utc_s for row, _ in own]), [str(row.satellite) for row, _ in own]
        series.append(points(when, numbers([value for _, value in own], 4), name, tone, text=satellites))
    return series
