"""Fetching element sets, of which none may displace a better orbit of the network's own."""

import math
from collections.abc import Collection
from functools import partial
from http import HTTPStatus
from pathlib import Path

from central.correlator.archive import expected_km
from central.estimation.burns import departure_km
from central.estimation.uncertainty import day_from
from central.operations.fetching.client import Reply
from central.operations.fetching.visit import Visit
from central.operations.imports import import_elements
from central.operations.overview import sigma_in_force_km
from common.arrays import norm, rms
from common.constants import DAY_S
from common.elements import ElementSet
from common.errors import InputError, PropagationError
from common.findings import Finding
from common.propagation import propagate_itrf
from common.timescales import format_time

# The public catalogue has none of these. Each holder gives them to objects of its own.
_TEMPORARY_NUMBERS = range(70_000, 100_000)
_REQUESTS_A_FETCH = 100
# CelesTrak counts each object that it lacks as an error, and shuts out a client at 50 in two hours.
_UNKNOWN_A_FETCH, _UNKNOWN_S = 10, 7 * DAY_S
_UNCHANGED, _UNKNOWN = b"GP data has not updated", (b"No GP data found", b"No SupGP data found")
_DISAGREEING_SIGMAS = 5.0


def fetch_elements(visit: Visit) -> None:
    """Of the chosen satellites, or else the tracked ones. An address with no {satellite} is asked once."""
    tracked = (each.satellite for each in visit.home.store.tracking.all())
    wanted = visit.order.satellites or [each for each in tracked if each not in _TEMPORARY_NUMBERS]
    if not wanted:
        visit.notes.append(Finding("fetch-no-satellites"))
    elif "{satellite}" in visit.url:
        _fetch_each(visit, {number: visit.url.format(satellite=number) for number in wanted})
    elif not visit.is_too_soon(visit.url):
        _note_unknown(visit, _take(visit, visit.get(visit.url), wanted))


def import_fetched(visit: Visit, path: Path, wanted: Collection[int]) -> tuple[int, set[int]]:
    """Store the file's sets of those satellites. Gives how many were new, and the satellites that it has."""
    found: set[int] = set()

    def choose(sets: list[ElementSet]) -> list[ElementSet]:
        own = [each for each in sets if each.satellite in wanted]
        found.update(each.satellite for each in own)
        return list(filter(partial(_may_store, visit), own))

    outcome = import_elements(visit.home.store, [path], choose=choose)
    if outcome.problems and not found.issuperset(wanted):
        # What is wrong may be the very set that is missing.
        visit.added += outcome.added
        raise outcome.problems[0]
    return outcome.added, found


def _fetch_each(visit: Visit, urls: dict[int, str]) -> None:
    due = [number for number, url in urls.items() if not visit.held_until_utc_s(url)]
    if not due:
        visit.is_too_soon(min(urls.values(), key=lambda url: visit.held_until_utc_s(url) or 0))
    unknown: list[int] = []
    # The longest unasked first, so that all get their turn.
    for count, number in enumerate(sorted(due, key=lambda each: visit.asked(urls[each]).since_utc_s)):
        if count == _REQUESTS_A_FETCH or len(unknown) == _UNKNOWN_A_FETCH:
            visit.notes.append(Finding("fetch-more-waiting"))
            break
        if _take(visit, visit.get(urls[number]), [number]):
            unknown.append(number)
            visit.hold(urls[number], _UNKNOWN_S)
    _note_unknown(visit, unknown)


def _take(visit: Visit, reply: Reply, wanted: Collection[int]) -> Collection[int]:
    """Gives the satellites that the service does not have."""
    text = reply.content[:100].lstrip()
    if text.startswith(_UNCHANGED) and reply.status in (HTTPStatus.OK, HTTPStatus.FORBIDDEN):
        return []
    if text.startswith(_UNKNOWN) and reply.status in (HTTPStatus.OK, HTTPStatus.NOT_FOUND):
        return wanted
    added, found = import_fetched(visit, visit.saved(reply), set(wanted))
    visit.added += added
    if not found and "{satellite}" in visit.url:
        raise InputError("holds the elements of other objects than the one that was asked for")
    return set(wanted) - found


def _note_unknown(visit: Visit, satellites: Collection[int]) -> None:
    if satellites:
        visit.notes.append(Finding("fetch-unknown-satellites", satellites=sorted(satellites)))


def _may_store(visit: Visit, new: ElementSet) -> bool:
    """The latest epoch is in force, so a set that must not be has to stay out of the archive."""
    store, now_utc_s, number = visit.home.store, visit.clock(), new.satellite
    record, tracking = store.elements.in_force(number), store.tracking.get(number)
    if record is None or new.epoch_utc_s < record.elements.epoch_utc_s:
        return True
    is_reference = tracking is not None and tracking.reference
    if new.epoch_utc_s > now_utc_s + DAY_S * is_reference:
        # At its epoch it would displace whatever has been fitted by then.
        visit.notes.append(Finding("fetched-too-early", satellite=number, time=format_time(new.epoch_utc_s)))
        return False
    if is_reference or record.origin == "imported":
        return True
    own_km, burns = sigma_in_force_km(store, record, now_utc_s), store.burns.of_satellite(number)
    outside_km = math.hypot(
        expected_km(new, {}, now_utc_s), departure_km(new, burns, now_utc_s) if burns else 0
    )
    if outside_km < own_km:
        return True
    apart_km = _apart_km(record.elements, new, now_utc_s)
    if apart_km > _DISAGREEING_SIGMAS * math.hypot(own_km, outside_km):
        visit.notes.append(Finding("fetched-disagrees", satellite=number, distance_km=apart_km))
    else:
        visit.notes.append(
            Finding("own-orbit-better", satellite=number, own_km=own_km, outside_km=outside_km)
        )
    return False


def _apart_km(one: ElementSet, other: ElementSet, start_utc_s: float) -> float:
    time_utc_s = day_from(start_utc_s)
    try:
        return rms(norm((propagate_itrf(one, time_utc_s) - propagate_itrf(other, time_utc_s))[:, :3]))
    except PropagationError:
        return 0.0
