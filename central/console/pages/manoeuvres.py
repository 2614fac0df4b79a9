"""Manoeuvres and re-entries, of the network or of one satellite."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

from fastapi import APIRouter, Request
from starlette.responses import Response

from central.console.api.reading import Limit, Offset
from central.console.context import Console, SatelliteFilter, TheConsole
from central.console.rendering import Page, PageNumber, page_of, read_page, render
from central.console.snapshot import Snapshot
from central.dynamics.burns import Burn
from central.estimation.decay import HORIZON_DAYS, Reentry
from central.operations.descriptions import Entry
from central.operations.manoeuvres import describe_manoeuvre, describe_reentry, reentries, suspicions
from central.operations.overview import SatelliteState
from central.store.records import FitRecord
from common.findings import Finding

router = APIRouter()
api_router = APIRouter(tags=["Reading"])

_ROWS = 10


@dataclass(frozen=True)
class Outlook:
    """What follows from the satellites' states alone."""

    reentries: list[tuple[SatelliteState, Reentry]]
    suspicions: list[tuple[FitRecord, Finding]]
    burns: list[tuple[SatelliteState, Burn]]
    """Those that were entered, the latest first."""

    @classmethod
    def of(cls, states: Collection[SatelliteState], now_utc_s: float) -> Self:
        burns = [(state, burn) for state in states for burn in state.burns]
        return cls(
            reentries(states, now_utc_s),
            suspicions(states),
            sorted(burns, key=lambda own: -own[1].time_utc_s),
        )


def outlook(console: Console, snapshot: Snapshot, satellite: int | None) -> Outlook:
    network = snapshot.network
    if satellite is None:
        return snapshot.memo("outlook", lambda: Outlook.of(network.satellites.values(), network.at_utc_s))
    return Outlook.of([console.satellite(snapshot, satellite)], network.at_utc_s)


@router.get("/manoeuvres")
def manoeuvres(
    request: Request, console: TheConsole, satellite: SatelliteFilter = None, page: PageNumber = 1
) -> Response:
    """The four lists turn their pages together."""
    snapshot = console.monitor.current()
    own = outlook(console, snapshot, satellite)
    found = read_page(lambda limit, offset: _found(console, satellite, limit, offset), page, _ROWS)
    falling, suspected, entered = (
        page_of(own.reentries, page, _ROWS),
        page_of(own.suspicions, page, _ROWS),
        page_of(own.burns, page, _ROWS),
    )
    return render(
        request,
        "manoeuvres",
        snapshot=snapshot,
        satellite=satellite,
        reentries=falling.rows,
        suspicions=suspected.rows,
        burns=entered.rows,
        page=Page(
            found.rows, page, found.has_next or falling.has_next or suspected.has_next or entered.has_next
        ),
        horizon_days=HORIZON_DAYS,
    )


@api_router.get("/manoeuvres")
def found_manoeuvres(
    console: TheConsole, satellite: SatelliteFilter = None, limit: Limit = 100, offset: Offset = 0
) -> list[Entry]:
    """The manoeuvres that updates have found, the latest first, with their sizes and sigmas."""
    return _found(console, satellite, limit, offset)


@api_router.get("/reentries")
def due_reentries(console: TheConsole, satellite: SatelliteFilter = None) -> list[Entry]:
    """The window of each satellite that is likely to be down within 30 days, or is down."""
    return [
        describe_reentry(*own) for own in outlook(console, console.monitor.current(), satellite).reentries
    ]


def _found(console: Console, satellite: int | None, limit: int, offset: int) -> list[Entry]:
    return [*map(describe_manoeuvre, console.store.fits.with_manoeuvres(satellite, limit, offset))]
