"""Enrolling and looking after stations. Each action is logged under the name of its command."""

from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter
from pydantic import Field

from central.console.api.bodies import Body, Text
from central.console.context import Console, TheConsole, TheVisitor
from central.console.language import Language, TheLanguage
from central.console.questions import Asker, TheAsker
from central.operations import stations
from central.operations.audit import audited
from central.operations.descriptions import Entry, describe_station
from central.settings import parse_mask
from central.store.records import Station
from central.store.store import Store
from common.errors import InputError
from common.findings import Finding
from common.protocol.keys import check_public_key
from common.sites import DEFAULT_CLOCK_SIGMA_S, Site

router = APIRouter(tags=["Actions"])

_Key = Annotated[Text, Field(description="What `orbeacon-station init` printed.")]
_MASK = "An elevation, or corners such as 0:10,90:5,270:5."


class StationName(Body):
    name: Text


class Enrolment(StationName):
    key: _Key
    latitude_deg: float
    longitude_deg: float = Field(description="East positive.")
    height_m: float
    clock_sigma_s: float | None = None
    mask: Text | None = Field(None, description=_MASK)


class StationChange(StationName):
    """What is left out stays as it was."""

    latitude_deg: float | None = None
    longitude_deg: float | None = Field(None, description="East positive.")
    height_m: float | None = None
    clock_sigma_s: float | None = None
    mask: Text | None = Field(None, description=f"{_MASK} `default` is the home's.")


class NewKey(StationName):
    key: _Key


class NewName(StationName):
    to: Text


@router.post("/stations")
def enrol(console: TheConsole, visitor: TheVisitor, ask: TheAsker, _: TheLanguage, body: Enrolment) -> Entry:
    """Enrol a station, or give a known one a new key and place."""
    store = console.store
    with audited(store, visitor.name, "station add", body.model_dump()) as logged:
        sigma_s = DEFAULT_CLOCK_SIGMA_S if body.clock_sigma_s is None else body.clock_sigma_s
        site = Site(
            body.name.strip(), body.latitude_deg, body.longitude_deg, body.height_m, clock_sigma_s=sigma_s
        )
        new = Station(site, _key(console, body.key), mask=parse_mask(body.mask) if body.mask else None)
        old = stations.known_as(store, site)
        doubts = _doubts(_, store, old, new)
        if old and old.enrolled and old.public_key != new.public_key:
            doubts.insert(0, _("{} is enrolled already, and its present key will stop working.", old.name))
        _ask_about(ask, _, doubts)
        with stations.noting_moves(store, logged):
            return describe_station(stations.enrol_station(store, new, body.clock_sigma_s is None))


@router.post("/stations/set")
def change_station(
    console: TheConsole, visitor: TheVisitor, ask: TheAsker, _: TheLanguage, body: StationChange
) -> Entry:
    """Correct a station. Its place and clock apply to its past passes too."""
    store = console.store
    with audited(store, visitor.name, "station set", body.model_dump()) as logged:
        with store.transaction(), stations.noting_moves(store, logged):
            old, given = (
                store.stations.find(body.name),
                body.model_dump(exclude={"name", "mask"}, exclude_none=True),
            )
            new = replace(old, site=replace(old.site, **given))
            if body.mask is not None:
                new = stations.with_mask(new, body.mask)
            _ask_about(ask, _, _doubts(_, store, old, new))
            store.stations.save(new)
        return describe_station(new)


@router.post("/stations/key")
def give_key(console: TheConsole, visitor: TheVisitor, ask: TheAsker, _: TheLanguage, body: NewKey) -> Entry:
    """Give a station a key in place of any that it had, and let it in."""
    store = console.store
    with audited(store, visitor.name, "station key", body.model_dump()):
        old, key = store.stations.find(body.name), _key(console, body.key)
        _ask_about(ask, _, _doubts(_, store, old, replace(old, public_key=key)))
        return describe_station(stations.give_key(store, old.name, key))


@router.post("/stations/revoke")
def revoke(console: TheConsole, visitor: TheVisitor, body: StationName) -> Entry:
    """Shut a station's key out. Its observations stay."""
    store = console.store
    with audited(store, visitor.name, "station revoke", body.model_dump()):
        return describe_station(store.stations.find(stations.revoke_station(store, body.name).name))


@router.post("/stations/rename")
def rename_station(console: TheConsole, visitor: TheVisitor, body: NewName) -> Entry:
    """Call a station by another name. Its key and observations stay with it."""
    with audited(console.store, visitor.name, "station rename", body.model_dump()):
        return describe_station(stations.rename_station(console.store, body.name, body.to))


@router.post("/stations/remove")
def remove_station(console: TheConsole, visitor: TheVisitor, body: StationName) -> Entry:
    """Forget a station that has no observations."""
    store = console.store
    with (
        audited(store, visitor.name, "station remove", body.model_dump()) as logged,
        stations.noting_moves(store, logged),
    ):
        return describe_station(stations.remove_station(store, body.name))


def _key(console: Console, text: str) -> str:
    if (key := check_public_key(text)) == console.home.keys.public_key:
        raise InputError(Finding("servers-own-key"))
    return key


def _doubts(_: Language, store: Store, old: Station | None, new: Station) -> list[str]:
    """What the change would do that the operator may not have in mind."""
    doubts = []
    if old and (moved_km := stations.moved_km(old.site, new.site)):
        doubts.append(
            _("{} will move by {} km, and all its past passes with it.", old.name, _.number(moved_km))
        )
    holder = stations.revoked_holder(store, new.public_key)
    if holder and not (old and old.name == holder.name):
        doubts.append(_("That key was revoked at {}, and will be let in again here.", holder.name))
    return doubts


def _ask_about(ask: Asker, _: Language, doubts: list[str]) -> None:
    if doubts:
        ask(" ".join([*doubts, _("Is that what you mean?")]), _("Yes, change it"))
