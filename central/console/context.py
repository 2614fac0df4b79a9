"""What every route of the console is given."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Query, Request

from central.console.monitor import Monitor
from central.console.snapshot import Snapshot
from central.console.update_job import UpdateJob
from central.home import Home
from central.operations.fetching.job import FetchJob
from central.operations.overview import SatelliteState, StationState, catalogued_state, station_state
from central.operations.upcoming import Upcoming
from central.store.browsing import ObservationRow
from central.store.records import FitRecord
from central.store.store import Store
from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError
from common.findings import Finding

MAX_ID = 2**31 - 1


@dataclass(frozen=True)
class Visitor:
    name: str
    role: str
    has_session: bool = False

    @property
    def is_operator(self) -> bool:
        return self.role == "operator"


@dataclass(frozen=True)
class Console:
    """The finders answer 404 for what the home does not hold."""

    home: Home
    monitor: Monitor
    update_job: UpdateJob
    fetch_job: FetchJob

    @property
    def store(self) -> Store:
        return self.home.store

    def upcoming(self, snapshot: Snapshot) -> Upcoming | None:
        return self.monitor.timetable.current(snapshot.network)

    def satellite(self, snapshot: Snapshot, number: int) -> SatelliteState:
        network = snapshot.network
        if state := network.satellites.get(number) or catalogued_state(self.store, number, network.at_utc_s):
            return state
        if (current := self.store.numbers.current(number)) != number:
            raise HTTPException(404, Finding("renumbered", old=number, satellite=current))
        raise HTTPException(404, Finding("unknown-satellite", satellite=number))

    def station(self, snapshot: Snapshot, label: str) -> StationState:
        if state := snapshot.network.stations.get(label):
            return state
        try:
            return station_state(self.store, self.store.stations.find(label), snapshot.network.at_utc_s)
        except InputError as error:
            raise HTTPException(404, error.finding) from None

    def observation(self, observation_id: str) -> ObservationRow:
        if row := self.store.browsing.observation(observation_id):
            return row
        raise HTTPException(404, Finding("unknown-observation", id=observation_id[:40]))

    def fit(self, fit_id: int) -> FitRecord:
        if fit := self.store.fits.get(fit_id):
            return fit
        raise HTTPException(404, Finding("unknown-fit", fit=fit_id))


async def _console(request: Request) -> Console:
    console: Console = request.app.state.console
    return console


async def _visitor(request: Request) -> Visitor:
    visitor: Visitor = request.state.visitor
    return visitor


TheConsole = Annotated[Console, Depends(_console)]
TheVisitor = Annotated[Visitor, Depends(_visitor)]
SatelliteNumber = Annotated[int, Path(ge=0, le=MAX_CATALOGUE_NUMBER, description="Catalogue number.")]
SatelliteFilter = Annotated[int | None, Query(ge=0, le=MAX_CATALOGUE_NUMBER)]
RecordId = Annotated[int, Path(ge=1, le=MAX_ID)]
