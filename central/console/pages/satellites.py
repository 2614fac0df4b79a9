"""The satellites, and one satellite's orbit with its history."""

from fastapi import APIRouter, Request
from starlette.responses import RedirectResponse, Response

from central.console.context import Console, SatelliteNumber, TheConsole
from central.console.pages.manoeuvres import outlook
from central.console.rendering import PageNumber, page_of, read_page, render
from central.console.snapshot import Snapshot
from central.correlator import archive
from central.estimation.error_budget import SOURCES, total_km
from central.operations.ephemerides import MAX_REACH_DAYS, usual_start_utc_s
from central.operations.honesty import describe_honesty
from central.operations.manoeuvres import describe_manoeuvre
from central.operations.satellites import MAX_NAME_LENGTH
from central.operations.unsettled import stage_of
from common.constants import DAY_S, EARTH_RADIUS_KM
from common.findings import Finding
from common.formats.element_files import describe_tle

router = APIRouter()

_SATELLITES_LISTED, _LISTED = 20, 8


@router.get("/satellites")
def satellites(request: Request, console: TheConsole, q: str = "", page: PageNumber = 1) -> Response:
    """After those that are tracked or observed come those that only have elements."""
    snapshot, wanted = console.monitor.current(), q.strip().casefold()
    states = list(snapshot.network.satellites.values())
    if wanted:
        states = [each for each in states if wanted in f"{each.satellite} {each.name}".casefold()]
    rows = page_of(states, page, _SATELLITES_LISTED)
    catalogue = {} if rows.has_next else snapshot.memo("catalogue", lambda: _catalogue(console, snapshot))
    others = [number for number, words in catalogue.items() if wanted in words]
    records = console.store.elements.all_in_force(others[:_SATELLITES_LISTED]) if others else {}
    return render(
        request,
        "satellites",
        snapshot=snapshot,
        page=rows,
        q=q,
        catalogued=list(records.values())[::-1],
        catalogued_count=len(others),
    )


def _catalogue(console: Console, snapshot: Snapshot) -> dict[int, str]:
    """The words that find each of the others. The highest numbers, of the newest launches, come first."""
    elements = console.store.elements
    numbers = sorted(set(elements.satellites()) - snapshot.network.satellites.keys(), reverse=True)
    names = elements.names(numbers)
    return {number: f"{number} {names.get(number, '')}".casefold() for number in numbers}


@router.get("/satellites/{number}")
def satellite(
    request: Request, console: TheConsole, number: SatelliteNumber, page: PageNumber = 1
) -> Response:
    store = console.store
    if (current := store.numbers.current(number)) != number:
        return RedirectResponse(f"/satellites/{current}")
    snapshot = console.monitor.current()
    state, ahead = console.satellite(snapshot, number), outlook(console, snapshot, number)
    record, reentry = state.record, next((window for _, window in ahead.reentries), None)
    history = read_page(lambda limit, offset: store.elements.latest(number, limit, offset), page, _LISTED)
    return render(
        request,
        "satellite",
        snapshot=snapshot,
        state=state,
        stage=stage_of(state),
        old_numbers=sorted(
            {each.old_number for each in store.numbers.history() if each.satellite == number} - {number}
        ),
        tle=describe_tle(record.elements if record else None),
        sources=SOURCES,
        first_day_budget=archive.first_day_budget(record) if record and record.fit else None,
        first_day_km={own.id: total_km(archive.first_day_budget(own)) for own in history.rows if own.fit},
        oem_start_utc_s=record and usual_start_utc_s(state, reentry, snapshot.network.at_utc_s),
        oem_reach_s=MAX_REACH_DAYS * DAY_S,
        reentries=ahead.reentries,
        suspicions=ahead.suspicions,
        burns=ahead.burns[:_LISTED],
        found=[*map(describe_manoeuvre, store.fits.with_manoeuvres(number, _LISTED))],
        earth_radius_km=EARTH_RADIUS_KM,
        max_name_length=MAX_NAME_LENGTH,
        tracker_warning=Finding("tracker-keeps-withdrawn", satellite=number),
        page=history,
        honesty=describe_honesty(store, number),
        observations=store.browsing.observations(number, limit=_LISTED),
    )
