"""Tracks of angles, their sites and their elements."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from central.analysis.inputs.elements import Catalogue
from central.analysis.inputs.sites import Network
from central.estimation.angles.fit import MAX_PASSES
from central.measurements.angles import AnglePass
from common.elements import ElementSet
from common.errors import InputError
from common.formats.angle_files import LabelledTrack, read_angles
from common.formats.text import located
from common.sites import Site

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
    catalogue: Catalogue, satellite: int | None, tracks: Sequence[LabelledTrack]
) -> ElementSet:
    """The set nearest the tracks in time. With no number given, the tracks may name the object."""
    if satellite is None:
        labels = {(each.satellite or "").upper() for each in tracks}
        numbers = {each.satellite_number for each in tracks}
        named = {
            each.satellite
            for each in catalogue.sets
            if each.satellite in numbers
            or labels & ({each.name.upper(), each.designator, each.designator[2:].replace("-", "")} - {""})
        }
        satellite = named.pop() if len(named) == 1 else None
    return catalogue.nearest(satellite, tracks[len(tracks) // 2].track.start_utc_s)


def place_tracks(
    tracks: Sequence[LabelledTrack],
    network: Network,
    flags: tuple[str, ...],
    clock_sigma_s: float | None,
) -> list[AnglePass]:
    """The chosen station overrides what the tracks name."""
    passes = []
    for each in tracks:
        clock_s = each.track.clock_sigma_s if clock_sigma_s is None else clock_sigma_s
        track = replace(each.track, flags=(*each.track.flags, *flags), clock_sigma_s=clock_s)
        with located(each.source, each.line):
            passes.append(AnglePass(track, network.chosen or _site_of(each, network), each.source))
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


def _site_of(labelled: LabelledTrack, network: Network) -> Site:
    try:
        return network.site_of(labelled.station)
    except InputError:
        # A TDM's PATH is sometimes left out, or written from the telescope to the satellite.
        names = {each.name for each in network.sites}
        if labelled.station and labelled.satellite_number is None and labelled.satellite in names:
            return network.site_of(labelled.satellite)
        raise
