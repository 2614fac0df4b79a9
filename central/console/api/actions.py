"""What an operator can change. Each action is logged under the name of its command."""

from dataclasses import asdict
from typing import Annotated, Any

from fastapi import APIRouter, Query
from pydantic import Field

from central.console.api.bodies import Body, Text
from central.console.context import MAX_ID, SatelliteNumber, TheConsole, TheVisitor
from central.console.language import TheLanguage
from central.console.questions import TheAsker
from central.operations import renumbering
from central.operations.audit import audited
from central.operations.descriptions import Entry, describe_elements, describe_observation
from central.operations.satellites import elements_in_force, rename_satellite
from central.operations.tracking import track_satellite
from common.elements import MAX_CATALOGUE_NUMBER
from common.formats.text import one_line
from common.planning.plans import Modulation

router = APIRouter(tags=["Actions"])

_Satellite = Annotated[int, Field(ge=0, le=MAX_CATALOGUE_NUMBER)]


class Tracking(Body):
    """A priority, modulation or `reference` that is left out stays as it was."""

    satellite: _Satellite
    frequencies_hz: list[float] = Field(min_length=1, description="A beacon's carrier, or a relay's bands.")
    relay: bool = False
    priority: int | None = None
    modulation: Modulation | None = Field(None, description="Default: auto, which measures whatever is sent.")
    reference: bool | None = Field(None, description="Trust its imported orbit, and set the clocks by it.")


class NewName(Body):
    name: Text


class Rollback(Body):
    to_id: int | None = Field(
        None, ge=1, le=MAX_ID, description="The set to put in force. Default: the one before."
    )


class NewNumber(Body):
    to: _Satellite
    force: bool = Field(False, description="Merge them even if their orbits differ.")


class Exclusion(Body):
    reason: Text = ""


class UpdateOrder(Body):
    satellite: _Satellite | None = Field(None, description="Default: all that have observations.")


@router.post("/tracking")
def track(
    console: TheConsole,
    visitor: TheVisitor,
    body: Tracking,
    ask: TheAsker,
    _: TheLanguage,
    adding: Annotated[bool, Query(include_in_schema=False)] = False,
) -> Entry:
    """Have the stations observe a satellite, or change its priority."""
    if adding and (old := console.store.tracking.get(body.satellite)):
        bands = ", ".join(_("{} MHz", band_hz / 1e6) for band_hz in old.bands_hz)
        question = _(
            "{} is tracked already, on {} with priority {}. Replace its settings with these?",
            old.satellite,
            bands,
            old.priority,
        )
        ask(question, _("Replace"))
    with audited(console.store, visitor.name, "track", body.model_dump()):
        tracked = track_satellite(
            console.store,
            body.satellite,
            body.frequencies_hz,
            body.relay,
            body.priority,
            body.modulation,
            body.reference,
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


@router.post("/satellites/{satellite}/name")
def rename(console: TheConsole, visitor: TheVisitor, satellite: SatelliteNumber, body: NewName) -> Entry:
    """Name it in lists, feeds and exports, whatever later files call it."""
    with audited(console.store, visitor.name, "rename", {"satellite": satellite, "name": body.name}):
        return {"satellite": satellite, "name": rename_satellite(console.store, satellite, body.name)}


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
