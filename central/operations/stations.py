"""Enrolling stations and importing sites, which may describe the same station in either order."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from central.settings import parse_mask
from central.store.records import Station
from central.store.stations import numbered_name
from central.store.store import Store
from common.arrays import norm
from common.errors import InputError
from common.findings import Finding
from common.sites import MAX_NAME_LENGTH, Site

_SAME_PLACE_KM = 1.0
# Room for a space and a nine-digit number in brackets.
_MAX_UNNUMBERED_LENGTH = MAX_NAME_LENGTH - 12

log = logging.getLogger(__name__)


def enrol_station(store: Store, new: Station, keep_clock_sigma: bool = False) -> Station:
    """Add the station, or give its key and place to the one of that name. What it leaves unset is kept."""
    with store.transaction():
        old = known_as(store, new.site)
        if old is not None:
            if old.public_key not in (None, new.public_key):
                log.warning("Station %r has a new key; its old one no longer works.", old.name)
            new = replace(
                new,
                site=_merged(old.site, new.site, keep_clock_sigma),
                mask=new.mask or old.mask,
                radio_span_hz=new.radio_span_hz or old.radio_span_hz,
            )
        _save_with_key(store, new)
    return new


def known_as(store: Store, site: Site) -> Station | None:
    """The station that enrolling this site would change."""
    return store.stations.get(site.name) or _numbered_namesake(store.stations.all(), site)


def give_key(store: Store, label: str, key: str) -> Station:
    """In place of any that it had. A revoked station is let back in."""
    with store.transaction():
        station = replace(store.stations.find(label), public_key=key, revoked=False)
        _save_with_key(store, station)
    return station


def revoked_holder(store: Store, key: str | None) -> Station | None:
    return next((each for each in store.stations.all() if each.revoked and each.public_key == key), None)


def rename_station(store: Store, label: str, new_name: str) -> Station:
    with store.transaction():
        old = store.stations.find(label)
        new = replace(old, site=replace(old.site, name=new_name.strip()))
        store.stations.rename(old.name, new.name)
    return new


def remove_station(store: Store, label: str) -> Station:
    with store.transaction():
        station = store.stations.find(label)
        store.stations.remove(station.name)
    return station


def with_mask(station: Station, text: str) -> Station:
    """`default` stands for the home's mask."""
    return replace(station, mask=None if text.lower() == "default" else parse_mask(text))


def moved_km(old: Site, new: Site) -> float:
    """Zero where it is the same place, better surveyed."""
    return 0.0 if _are_close(old, new) else _distance_km(old, new)


@contextmanager
def noting_moves(store: Store, logged: dict[str, object]) -> Iterator[None]:
    """Add to an audit entry's values the old place of each station that the block moves or removes."""

    def places() -> dict[str, str]:
        sites = (each.site for each in store.stations.all())
        return {s.name: f"{s.latitude_deg:.10g} {s.longitude_deg:.10g} {s.height_m:.10g} m" for s in sites}

    before = places()
    yield
    after = places()
    logged["was_at"] = [f"{name} ({old})" for name, old in before.items() if after.get(name) != old] or None


def revoke_station(store: Store, label: str) -> Station:
    """Shut the station's key out. Its observations stay, and enrolling it again lets it back in."""
    with store.transaction():
        station = store.stations.find(label)
        if station.public_key is None:
            raise InputError(Finding("no-key", name=station.name))
        store.stations.save(replace(station, revoked=True))
    return station


def import_sites(store: Store, sites: Sequence[Site], keep_clock_sigma: bool = False) -> tuple[int, int]:
    """Add or update stations, keeping their keys. Returns how many were new, and how many were known."""
    namesakes = Counter(site.name.casefold() for site in sites)
    numbers = {site.number for site in sites} - {None}
    added = 0
    with store.transaction():
        known = {station.name.casefold(): station for station in store.stations.all()}
        for site in sites:
            is_shared = namesakes[site.name.casefold()] > 1
            holder = next((each for each in known.values() if _have_one_number(each.site, site)), None)
            old = _same_station(site, holder, known.get(site.name.casefold()), is_shared, numbers)
            if holder is not None and holder is not old:
                log.warning("Number %d passes from station %r to %r.", site.number, holder.name, site.name)
                _save(store, known, replace(holder, site=replace(holder.site, number=None)))
            if old is None:
                added += 1
                _save(store, known, Station(_with_free_name(site, known, is_shared)))
            else:
                _save(store, known, replace(old, site=_merged(old.site, site, keep_clock_sigma)))
    return added, len(sites) - added


def adopt_site(store: Store, site: Site) -> Station:
    """The station that a site of another network already is, or else a new one. No station is changed.

    Its name and number may be taken here, and its owner may have moved it or renamed it since the last time.
    """
    with store.transaction():
        known = store.stations.all()
        place = f"{site.latitude_deg:.2f} {site.longitude_deg:.2f}"
        names = [site.name, *[_numbered(site)] * (site.number is not None)]
        names.append(f"{names[-1][: MAX_NAME_LENGTH - len(place) - 1]} {place}")
        near = sorted(
            (each for each in known if _are_close(each.site, site)),
            key=lambda each: _distance_km(each.site, site),
        )
        for each in near:
            is_namesake = each.name.casefold() in map(str.casefold, names) and each.site.number is None
            if site.number is None or is_namesake or _have_one_number(each.site, site):
                return each
        taken = {each.name.casefold() for each in known}
        if (name := next((each for each in names if each.casefold() not in taken), None)) is None:
            raise InputError(f"station {site.name!r} and its other possible names belong to other stations")
        is_taken = any(_have_one_number(each.site, site) for each in known)
        station = Station(replace(site, name=name, number=None if is_taken else site.number))
        store.stations.save(station)
    return station


def _save_with_key(store: Store, station: Station) -> None:
    """A key that was revoked under another name, perhaps a wrong one, passes to this station."""
    if (holder := revoked_holder(store, station.public_key)) and holder.name != station.name:
        log.warning("That key was revoked at station %r, which now has none.", holder.name)
        store.stations.save(replace(holder, public_key=None, revoked=False))
    store.stations.save(station)


def _same_station(
    site: Site, holder: Station | None, namesake: Station | None, is_shared: bool, numbers: set[int | None]
) -> Station | None:
    """Which known station a listed site is: the holder of its number, its namesake, or neither.

    Lists from different sources reuse numbers, so a number alone must not move a station and its past passes.
    """
    names = {site.name.casefold(), _numbered(site).casefold()}
    if holder is not None and holder.name.casefold() in names:
        return holder
    if namesake is not None and (site.number is None or namesake.site.number not in numbers):
        is_only_one = not is_shared and None in (site.number, namesake.site.number)
        if is_only_one or _are_close(namesake.site, site):
            return namesake
    if holder is not None and _are_close(holder.site, site):
        log.warning("Site %d, %r, is station %r and keeps that name.", site.number, site.name, holder.name)
        return holder
    return None


def _numbered_namesake(stations: Sequence[Station], site: Site) -> Station | None:
    """The one of an observer's several imported sites that has this number, or else is at this place."""
    namesakes = [
        station
        for station in stations
        if station.name.casefold() == numbered_name(site.name, station.site).casefold()
        and (_are_close(station.site, site) if site.number is None else _have_one_number(station.site, site))
    ]
    return min(namesakes, key=lambda station: _distance_km(station.site, site), default=None)


def _merged(old: Site, new: Site, keep_clock_sigma: bool) -> Site:
    if not _are_close(old, new):
        log.warning("Station %r moves by %.0f km, and its past passes too.", old.name, _distance_km(old, new))
    return replace(
        new,
        name=old.name,
        number=old.number if new.number is None else new.number,
        code=new.code or old.code,
        clock_sigma_s=old.clock_sigma_s if keep_clock_sigma else new.clock_sigma_s,
    )


def _with_free_name(site: Site, known: dict[str, Station], is_shared: bool) -> Site:
    if site.number is not None and (is_shared or site.name.casefold() in known):
        return replace(site, name=_numbered(site))
    return site


def _numbered(site: Site) -> str:
    return numbered_name(site.name[:_MAX_UNNUMBERED_LENGTH], site)


def _save(store: Store, known: dict[str, Station], station: Station) -> None:
    if known.get(station.name.casefold()) != station:
        store.stations.save(station)
        known[station.name.casefold()] = station


def _have_one_number(one: Site, other: Site) -> bool:
    return one.number is not None and one.number == other.number


def _are_close(one: Site, other: Site) -> bool:
    return _distance_km(one, other) < _SAME_PLACE_KM


def _distance_km(one: Site, other: Site) -> float:
    return float(norm(one.position_itrf_km - other.position_itrf_km))
