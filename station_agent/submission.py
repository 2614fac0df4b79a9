"""Observations and recordings that were made elsewhere, from their files into the spool."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError
from common.formats.labels import LabelledPass
from common.formats.observation_files import read_any_observations
from common.formats.text import located
from common.protocol.messages import Delivery, ObservationDelivery, PassReport, deliveries_for
from common.protocol.wire import encode_message, message_id
from station_agent.home.folder import StationHome
from station_agent.home.schedule import held_elements, read_plan
from station_agent.playback.beacons import RecordingOptions, extract_recordings
from station_agent.receivers.recordings import is_recording

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Submitted:
    ids: list[str]
    """The ids of the messages that hold observations."""
    empty_recordings: int


def submit_files(
    home: StationHome, paths: Sequence[Path], satellite: int | None, options: RecordingOptions | None = None
) -> Submitted:
    """Spool every pass in the files, or none if any file is bad."""
    if satellite is not None and not 0 <= satellite <= MAX_CATALOGUE_NUMBER:
        raise InputError(f"catalogue number {satellite} is not between 0 and {MAX_CATALOGUE_NUMBER}", "--sat")
    options = options or RecordingOptions()
    recordings = [path for path in paths if options.sample_format or is_recording(path)]
    deliveries = _read_files(home, [path for path in paths if path not in recordings], satellite)
    if recordings:
        if (number := _only_held_satellite(home) if satellite is None else satellite) is None:
            raise InputError("a recording has no catalogue number; give one with --sat", recordings[0])
        deliveries += extract_recordings(recordings, read_plan(home.plan_path), number, options)
    home.spool.add(deliveries)
    passes = [each for each in deliveries if isinstance(each, ObservationDelivery)]
    return Submitted(
        list(dict.fromkeys(message_id(encode_message(each)) for each in passes)),
        sum(isinstance(each, PassReport) and each.outcome == "empty" for each in deliveries),
    )


def _read_files(home: StationHome, paths: Sequence[Path], satellite: int | None) -> list[Delivery]:
    passes = [each for path in paths for each in read_any_observations(path, satellite)]
    stations = sorted({each.station for each in passes if each.station})
    if len(stations) > 1:
        _log.warning(
            "the files name %d stations (%s), but every pass counts as measured at this one",
            len(stations),
            ", ".join(map(repr, stations[:8])),
        )
    only_held = _only_held_satellite(home) if satellite is None else None
    deliveries = []
    for each in passes:
        with located(each.source, each.line):
            number = _implied_satellite(each, only_held) if satellite is None else satellite
            deliveries += deliveries_for(number, each.measured)
    return deliveries


def _only_held_satellite(home: StationHome) -> int | None:
    plan = read_plan(home.plan_path)
    held = [] if plan is None else held_elements(plan)
    return held[0].satellite if len(held) == 1 else None


def _implied_satellite(labelled: LabelledPass[Any], only_held: int | None) -> int:
    satellite = labelled.satellite_number if labelled.satellite else only_held
    if satellite is None:
        raise InputError("has no catalogue number; give one with --sat")
    return satellite
