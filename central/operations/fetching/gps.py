"""Fetching GPS orbits: a file for each day that the home lacks."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from central.network.gps_supply import FITTING_SIGMA_M, describe_lack
from central.operations.fetching.client import FetchError
from central.operations.fetching.visit import ABSENT, Visit
from central.operations.outside.state import shown_url
from central.store.store import Store
from common.constants import DAY_S
from common.errors import InputError
from common.findings import Finding
from common.formats.gnss_files import read_gnss_orbits
from common.gnss.records import GPS_EPOCH_S, Records
from common.observations.kinds import NEED_GPS_KINDS
from common.timescales import utc_to_datetime

_DAYS_BACK = 7
_FILES_A_FETCH = 31
# A day that is whole is not looked at again, and an archive's gap only now and then.
_WHOLE_S, _GAP_S, _BAD_FILE_S = 10 * DAY_S, DAY_S, DAY_S / 4


def fetch_gps(visit: Visit) -> None:
    """The latest day first. Today's file grows through the day, so it is asked for each time."""
    today, is_daily = int(visit.clock() // DAY_S), "{" in visit.url
    if not is_daily:
        visit.take(visit.url, visit.get(visit.url), partial(_import_new, visit.home.store, visit.url))
        return
    absent, asked, reply = list[int](), set[str](), None
    for day in _days(visit, today):
        url = _filled(visit.url, day)
        if url in asked or visit.held_until_utc_s(url):
            continue
        if day < today and not visit.order.force and _is_whole(visit.home.store, day):
            visit.hold(url, _WHOLE_S)
            continue
        if len(asked) == _FILES_A_FETCH:
            visit.notes.append(Finding("fetch-more-waiting"))
            break
        asked.add(url)
        if (reply := visit.get(url)).status in ABSENT:
            absent.append(day)
            continue
        try:
            visit.take(url, reply, partial(_import_new, visit.home.store, url))
        except InputError:
            # One day's bad file must not keep every later fetch from the days before it.
            visit.hold(url, _BAD_FILE_S * (day < today))
            raise
    # Nothing at all is how a wrong address looks, unless it is only that the last days are not out yet.
    if reply and len(absent) == len(asked):
        if visit.order.is_partial:
            raise FetchError(describe_lack([day * DAY_S for day in absent]))
        if today - 2 in absent:
            raise reply.refusal(visit.clock())
    for day in (day for day in absent if day < today - 2):
        visit.hold(_filled(visit.url, day), _GAP_S)
    if absent:
        visit.notes.append(describe_lack([day * DAY_S for day in absent]))


def _days(visit: Visit, today: int) -> list[int]:
    """Counted from 1970. By default the last week, and the day of each last pass that needs orbits."""
    order = visit.order
    last = today if order.end_utc_s is None else min(int(order.end_utc_s // DAY_S), today)
    first = last - _DAYS_BACK + 1 if order.start_utc_s is None else int(order.start_utc_s // DAY_S)
    days = set(range(max(first, int(GPS_EPOCH_S // DAY_S)), last + 1))
    if not order.is_partial:
        ends_utc_s = visit.home.store.observations.last_ends_by_satellite(NEED_GPS_KINDS, visit.clock())
        days |= {int(each // DAY_S) for each in ends_utc_s.values()}
    return sorted(days, reverse=True)


def _filled(url: str, day: int) -> str:
    date, (week, weekday) = utc_to_datetime(day * DAY_S), divmod(day - int(GPS_EPOCH_S // DAY_S), 7)
    return url.format(year=date.year, yy=f"{date:%y}", doy=f"{date:%j}", week=f"{week:04}", weekday=weekday)


def _is_whole(store: Store, day: int) -> bool:
    span_utc_s = day * DAY_S, (day + 1) * DAY_S
    return store.gnss.between(*span_utc_s).covers(*span_utc_s, FITTING_SIGMA_M)


def _import_new(store: Store, url: str, path: Path) -> int:
    """Broadcast records that the home has are left out, or a growing file would be stored many times over."""
    orbits = read_gnss_orbits([path])
    if len(epochs_s := np.concatenate([orbits.gps["epoch_gps_s"], orbits.glonass["epoch_gps_s"]])):
        known = store.gnss.between(epochs_s.min() - 60, epochs_s.max())
        orbits = replace(
            orbits, gps=_less(orbits.gps, known.gps), glonass=_less(orbits.glonass, known.glonass)
        )
    return store.gnss.add(orbits, shown_url(url).rpartition("/")[2] or "fetched")


def _less(records: Records, known: Records) -> Records:
    held = {each.tobytes() for each in known}
    return np.compress([each.tobytes() not in held for each in records], records)
