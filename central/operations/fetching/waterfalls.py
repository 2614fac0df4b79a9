"""Fetching a satellite's waterfalls from the SatNOGS Network, and measuring them into passes."""

import json
from collections.abc import Iterator
from http import HTTPStatus
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

from central.fetch_settings import HOUR_S
from central.operations.fetching.client import FetchError
from central.operations.fetching.elements import import_fetched
from central.operations.fetching.visit import ABSENT, Visit
from central.operations.satnogs import import_satnogs
from common.constants import DAY_S
from common.errors import InputError
from common.findings import Finding
from common.runtime.progress import progress
from common.timescales import format_time

_DEFAULT_SPAN_S = 3 * DAY_S
# The Network allows 60 without a login. The rest are left to others behind the same address.
_LISTS_AN_HOUR = 50
_BAD_PICTURE_S = 7 * DAY_S
_MAX_ID = 2**63

_Entry = dict[str, Any]


def fetch_waterfalls(visit: Visit) -> None:
    """Those that SatNOGS rates good and the home has not measured yet, the latest first."""
    satellites = visit.order.satellites or visit.home.settings.fetch_waterfalls_of
    # The longest unasked first, in case the hour's requests run out.
    for number in sorted(satellites, key=lambda each: visit.asked(f"{visit.url}#{each}").since_utc_s):
        if not _may_list(visit):
            return
        visit.hold(f"{visit.url}#{number}", 0)
        entries = list(islice(_new_entries(visit, number), visit.order.limit + 1))
        if entries[visit.order.limit :]:
            visit.notes.append(Finding("fetch-more-waiting"))
        pictures: dict[Path, _Entry] = {}
        try:
            for entry in progress(entries[: visit.order.limit], f"Fetching waterfalls of {number}"):
                pictures |= _download(visit, entry)
        except FetchError:
            _measure(visit, number, pictures)
            raise
        _measure(visit, number, pictures)


def _may_list(visit: Visit) -> bool:
    """Count one more request for a list, unless the hour's are used up."""
    now_utc_s, record = visit.clock(), visit.record
    record.listed_utc_s = [each for each in record.listed_utc_s if abs(now_utc_s - each) < HOUR_S]
    if len(record.listed_utc_s) >= _LISTS_AN_HOUR and not visit.order.force:
        visit.notes.append(Finding("fetch-too-soon", time=format_time(record.listed_utc_s[0] + HOUR_S)))
        return False
    record.listed_utc_s.append(now_utc_s)
    return True


def _new_entries(visit: Visit, number: int) -> Iterator[_Entry]:
    order, parts = visit.order, urlsplit(visit.url)
    end_utc_s = visit.clock() if order.end_utc_s is None else order.end_utc_s
    start_utc_s = end_utc_s - _DEFAULT_SPAN_S if order.start_utc_s is None else order.start_utc_s
    # The filter has had two names, and the service passes over the one that it does not know.
    query = {"status": "good", "format": "json", **dict(parse_qsl(parts.query))} | {
        "norad_cat_id": str(number),
        "satellite__norad_cat_id": str(number),
        "start": format_time(start_utc_s),
        "end": format_time(end_utc_s),
    }
    for entries, has_more in visit.pages(parts._replace(query=urlencode(query)).geturl()):
        if not all(type(each.get("id")) is int and "waterfall" in each for each in entries):
            raise InputError("is not a list of SatNOGS observations")
        own = [each for each in entries if each.get("norad_cat_id") == number]
        if entries and not own:
            raise InputError(f"lists the observations of other satellites than {number}")
        for entry in own:
            if not (isinstance(url := entry["waterfall"], str) and url and 0 <= entry["id"] < _MAX_ID):
                continue
            is_known = visit.home.store.pass_reports.find(f"satnogs-{entry['id']}", [number])
            if not (is_known or visit.held_until_utc_s(url)):
                yield entry
        if has_more and not _may_list(visit):
            return


def _download(visit: Visit, entry: _Entry) -> dict[Path, _Entry]:
    """The picture, saved beside its record. One that is lost or bad stops no other."""
    url = entry["waterfall"]
    try:
        if not url.startswith(("https://", f"{urlsplit(visit.url).scheme}://")):
            raise InputError("is not at an https:// address")
        # Whatever goes wrong with it, the next fetch gets on to the others.
        visit.hold(url, DAY_S)
        reply = visit.get(url)
        if reply.status in (*ABSENT, HTTPStatus.FORBIDDEN):
            raise InputError(reply.refusal(visit.clock()).finding)
        path = visit.saved(reply, f"{entry['id']}.png")
    except InputError as error:
        _pass_over(visit, entry, error)
        return {}
    path.with_suffix(".json").write_text(json.dumps(entry))
    return {path: entry}


def _measure(visit: Visit, number: int, pictures: dict[Path, _Entry]) -> None:
    if not pictures:
        return
    store = visit.home.store
    if store.elements.in_force(number) is None:
        # The files do not outlast the fetch, and the passes need an orbit to start from.
        try:
            import_fetched(visit, next(iter(pictures)).with_suffix(".json"), [number])
        except InputError:
            visit.notes.append(Finding("fetch-unknown-satellites", satellites=[number]))
    outcome = import_satnogs(store, pictures)
    visit.added += outcome.added
    problems = {Path(each.source or "").stem: each for each in outcome.problems}
    for path, entry in pictures.items():
        if path.stem in problems:
            _pass_over(visit, entry, problems[path.stem])
        path.unlink()


def _pass_over(visit: Visit, entry: _Entry, error: InputError) -> None:
    visit.hold(entry["waterfall"], _BAD_PICTURE_S)
    visit.notes.append(Finding("waterfall-passed-over", id=entry["id"], cause=error.cause))
