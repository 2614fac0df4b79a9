"""The files that `fit angles` takes: tracks, their sites and their elements."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from central.estimation.angles.fit import MAX_PASSES
from central.measurements.angles import AnglePass
from common.elements import ElementSet, select_elements
from common.errors import InputError
from common.formats.angle_files import LabelledTrack, read_angles
from common.formats.site_files import read_sites
from common.formats.text import located
from common.sites import Site, find_site

_JOINED_SPANS_S = (2 * 3600.0, 6 * 3600.0, 16 * 3600.0)


def load_tracks(files: Sequence[Path]) -> list[LabelledTrack]:
    """Every track once, in time order."""
    tracks = {
        (
            each.station,
            each.satellite,
            each.track.time_utc_s.tobytes(),
            each.track.angle_1_deg.tobytes(),
        ): each
        for path in files
        for each in read_angles(path)
    }
    return sorted(tracks.values(), key=lambda each: each.track.start_utc_s)


def choose_elements(
    sets: Sequence[ElementSet], satellite: int | None, tracks: Sequence[LabelledTrack]
) -> ElementSet:
    """The set nearest the tracks in time. With no number given, the tracks may name the object."""
    if satellite is None:
        labels = {(each.satellite or "").upper() for each in tracks}
        numbers = {each.satellite_number for each in tracks}
        named = {
            each.satellite
            for each in sets
            if each.satellite in numbers
            or labels & ({each.name.upper(), each.designator, each.designator[2:].replace("-", "")} - {""})
        }
        satellite = named.pop() if len(named) == 1 else None
    return select_elements(sets, satellite, tracks[len(tracks) // 2].track.start_utc_s)


def place_tracks(
    tracks: Sequence[LabelledTrack],
    sites_file: Path,
    station: str | None,
    flags: tuple[str, ...],
    clock_sigma_s: float | None,
) -> list[AnglePass]:
    """A track that names no station is of `station`, or of the only site."""
    sites = read_sites(sites_file)
    with located(sites_file):
        chosen = None if station is None else find_site(sites, station)
    passes = []
    for each in tracks:
        clock_s = each.track.clock_sigma_s if clock_sigma_s is None else clock_sigma_s
        track = replace(each.track, flags=(*each.track.flags, *flags), clock_sigma_s=clock_s)
        with located(each.source, each.line):
            passes.append(AnglePass(track, chosen or _site_of(each, sites), each.source))
    # A slow satellite may be seen once an hour, which by the usual rule makes each point a pass.
    for span_s in _JOINED_SPANS_S:
        passes = _joined(passes, span_s) if len(passes) > MAX_PASSES else passes
    return passes


def _joined(passes: Sequence[AnglePass], span_s: float) -> list[AnglePass]:
    """An instrument's successive tracks as one pass, as far as they lie within that span."""
    joined: list[AnglePass] = []
    latest: dict[object, int] = {}
    for each in passes:
        new = each.track
        key = (each.instrument, new.flags, new.clock_sigma_s, new.sigma_deg is None)
        old = joined[latest[key]].track if key in latest else None
        if old is None or not old.end_utc_s <= new.start_utc_s <= new.end_utc_s <= old.start_utc_s + span_s:
            latest[key] = len(joined)
            joined.append(each)
            continue
        columns: dict[str, Any] = {
            name: np.append(column, getattr(new, name))
            for name, column in vars(old).items()
            if isinstance(column, np.ndarray)
        }
        joined[latest[key]] = replace(joined[latest[key]], track=replace(old, **columns))
    return joined


def _site_of(labelled: LabelledTrack, sites: Sequence[Site]) -> Site:
    if labelled.station is None:
        if len(sites) > 1:
            raise InputError("names no station; say which with --station")
        return sites[0]
    try:
        return find_site(sites, labelled.station)
    except InputError:
        # A TDM's PATH is sometimes left out, or written from the telescope to the satellite.
        if labelled.satellite_number is None and labelled.satellite in {each.name for each in sites}:
            return find_site(sites, labelled.satellite or "")
        raise
