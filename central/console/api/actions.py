"""What an operator can change. Each action is logged under the name of its command."""

from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from central.console.context import MAX_ID, SatelliteNumber, TheConsole, TheVisitor
from central.operations import renumbering
from central.operations.audit import audited
from central.operations.descriptions import Entry, describe_elements, describe_observation, describe_station
from central.operations.satellites import elements_in_force
from central.operations.stations import enrol_station, revoke_station
from central.operations.tracking import track_satellite
from central.settings import parse_mask
from central.store.records import Station
from common.elements import MAX_CATALOGUE_NUMBER
from common.formats.text import one_line
from common.planning.plans import Modulation
from common.protocol.keys import check_public_key
from common.sites import DEFAULT_CLOCK_SIGMA_S, Site

router = APIRouter(tags=["Actions"])

_Text = Annotated[str, Field(max_length=1000)]
_Satellite = Annotated[int, Field(ge=0, le=MAX_CATALOGUE_NUMBER)]


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class StationName(_Body):
    name: _Text


class Enrolment(StationName):
    key: _Text = Field(description="What `orbeacon-station init` printed.")
    latitude_deg: float
    longitude_deg: float = Field(description="East positive.")
    height_m: float
    clock_sigma_s: float | None = None
    mask: _Text | None = Field(None, description="An elevation, or corners such as 0:10,90:5,270:5.")


class Tracking(_Body):
    """A priority or modulation that is left out stays as it was."""

    satellite: _Satellite
    frequencies_hz: list[float] = Field(min_length=1, description="A beacon's carrier, or a relay's bands.")
    relay: bool = False
    priority: int | None = None
    modulation: Modulation | None = Field(None, description="Default: auto, which measures whatever is sent.")


class Rollback(_Body):
    to_id: int | None = Field(
        None, ge=1, le=MAX_ID, description="The set to put in force. Default: the one before."
    )


class NewNumber(_Body):
    to: _Satellite
    force: bool = Field(False, description="Merge them even if their orbits differ.")


class Exclusion(_Body):
    reason: _Text = ""


class UpdateOrder(_Body):
    satellite: _Satellite | None = Field(None, description="Default: all that have observations.")


@router.post("/stations")
def enrol(console: TheConsole, visitor: TheVisitor, body: Enrolment) -> Entry:
    """Enrol a station, or give a known one a new key."""
    with audited(console.store, visitor.name, "station add", body.model_dump()):
        sigma_s = DEFAULT_CLOCK_SIGMA_S if body.clock_sigma_s is None else body.clock_sigma_s
        site = Site(
            body.name.strip(), body.latitude_deg, body.longitude_deg, body.height_m, clock_sigma_s=sigma_s
        )
        station = Station(site, check_public_key(body.key), mask=parse_mask(body.mask) if body.mask else None)
        return describe_station(
            enrol_station(console.store, station, keep_clock_sigma=body.clock_sigma_s is None)
        )


@router.post("/stations/revoke")
def revoke(console: TheConsole, visitor: TheVisitor, body: StationName) -> Entry:
    """Shut a station's key out. Its observations stay."""
    with audited(console.store, visitor.name, "station revoke", body.model_dump()):
        return describe_station(console.store.stations.find(revoke_station(console.store, body.name).name))


@router.post("/tracking")
def track(console: TheConsole, visitor: TheVisitor, body: Tracking) -> Entry:
    """Have the stations observe a satellite, or change its priority."""
    with audited(console.store, visitor.name, "track", body.model_dump()):
        tracked = track_satellite(
            console.store, body.satellite, body.frequencies_hz, body.relay, body.priority, body.modulation
        )
    return asdict(tracked)


@router.delete("/tracking/{satellite}")
def untrack(console: TheConsole, visitor: TheVisitor, satellite: SatelliteNumber) -> Entry:
    """Stop observing a satellite. Its observations and elements stay."""
    with audited(console.store, visitor.name, "untrack", {"satellite": satellite}):
        return {"satellite": satellite, "was_tracked": console.store.tracking.untrack(satellite)}


@router.post("/satellites/{satellite}/rollback")
def rollback(
    console: TheConsole, visitor: TheVisitor, satellite: SatelliteNumber, body: Rollback | None = None
) -> Entry:
    """Withdraw the elements in force. The answer is the set in force afterwards."""
    to_id = body.to_id if body else None
    with audited(console.store, visitor.name, "rollback", {"satellite": satellite, "to_id": to_id}):
        console.store.elements.roll_back(satellite, to_id)
        return describe_elements(elements_in_force(console.store, satellite), in_force=True)


@router.post("/satellites/{satellite}/renumber")
def renumber(console: TheConsole, visitor: TheVisitor, satellite: SatelliteNumber, body: NewNumber) -> Entry:
    """Move its passes, fits, elements, burns and tracking to another catalogue number."""
    return asdict(renumbering.renumber(console.store, satellite, body.to, visitor.name, body.force))


@router.post("/observations/{observation_id}/exclude")
def exclude(
    console: TheConsole, visitor: TheVisitor, observation_id: str, body: Exclusion | None = None
) -> Entry:
    """Keep an observation out of later fits."""
    own_id, reason = console.observation(observation_id).id, one_line(body.reason if body else "")
    with audited(console.store, visitor.name, "exclude", {"ids": own_id, "reason": reason}):
        console.store.observations.exclude(own_id, reason)
    return describe_observation(console.observation(own_id))


@router.post("/observations/{observation_id}/restore")
def restore(console: TheConsole, visitor: TheVisitor, observation_id: str) -> Entry:
    """Let an excluded observation back into later fits."""
    own_id = console.observation(observation_id).id
    with audited(console.store, visitor.name, "restore", {"ids": own_id}):
        console.store.observations.restore(own_id)
    return describe_observation(console.observation(own_id))


@router.post("/update", status_code=202)
def start_update(console: TheConsole, visitor: TheVisitor, body: UpdateOrder | None = None) -> dict[str, Any]:
    """Start an update in the background. While one is running, the answer is 409."""
    satellite = body.satellite if body else None
    if satellite is not None:
        console.satellite(console.monitor.current(), satellite)
    console.update_job.start(visitor.name, satellite)
    return console.update_job.progress


@router.get("/update")
def update_progress(console: TheConsole) -> dict[str, Any]:
    """Progress of the last update started here. Its `state` is idle, running, done or failed."""
    return console.update_job.progress
