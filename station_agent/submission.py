"""Curves and recordings that were made elsewhere, from their files into the spool."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError
from common.formats.curve_files import LabelledCurve, read_curves
from common.protocol.messages import Delivery, DopplerDelivery, PassReport
from common.protocol.wire import encode_message, message_id
from station_agent.home import StationHome
from station_agent.recording_submission import RecordingOptions, extract_recordings, is_recording
from station_agent.schedule import held_elements, read_plan

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Submitted:
    curve_ids: list[str]
    """The ids of the messages that hold curves."""
    empty_recordings: int


def submit_files(
    home: StationHome, paths: Sequence[Path], satellite: int | None, options: RecordingOptions | None = None
) -> Submitted:
    """Spool every pass in the files, or none if any file is bad."""
    if satellite is not None and not 0 <= satellite <= MAX_CATALOGUE_NUMBER:
        raise InputError(f"catalogue number {satellite} is not between 0 and {MAX_CATALOGUE_NUMBER}", "--sat")
    options = options or RecordingOptions()
    recordings = [path for path in paths if options.sample_format or is_recording(path)]
    deliveries = _read_curve_files(home, [path for path in paths if path not in recordings], satellite)
    if recordings:
        if (number := _only_held_satellite(home) if satellite is None else satellite) is None:
            raise InputError("a recording has no catalogue number; give one with --sat", recordings[0])
        deliveries += extract_recordings(recordings, read_plan(home.plan_path), number, options)
    home.spool.add(deliveries)
    curves = [each for each in deliveries if isinstance(each, DopplerDelivery)]
    return Submitted(
        list(dict.fromkeys(message_id(encode_message(each)) for each in curves)),
        sum(isinstance(each, PassReport) and each.outcome == "empty" for each in deliveries),
    )


def _read_curve_files(home: StationHome, paths: Sequence[Path], satellite: int | None) -> list[Delivery]:
    curves = [each for path in paths for each in _of_satellite(read_curves(path), satellite)]
    stations = sorted({each.station for each in curves if each.station})
    if len(stations) > 1:
        _log.warning(
            "the files name %d stations (%s), but every pass counts as measured at this one",
            len(stations),
            ", ".join(map(repr, stations[:8])),
        )
    if satellite is not None:
        return [DopplerDelivery.of(satellite, each.curve) for each in curves]
    only_held = _only_held_satellite(home)
    return [DopplerDelivery.of(_implied_satellite(each, only_held), each.curve) for each in curves]


def _of_satellite(curves: list[LabelledCurve], satellite: int | None) -> list[LabelledCurve]:
    """One file's passes of the satellite. `--sat` overrides a file's one label, but chooses among several."""
    if satellite is None:
        return curves
    source = curves[0].source
    if len({_number(each) or (each.satellite or "").casefold() for each in curves}) == 1:
        if (named := _number(curves[0])) not in (None, satellite):
            _log.warning("%s: names satellite %d, and is taken as of %d", source, named, satellite)
        return curves
    chosen = [each for each in curves if _number(each) == satellite]
    if not chosen:
        raise InputError(f"holds passes of several satellites, and names none of them {satellite}", source)
    _log.warning("%s: left out %d passes of other satellites", source, len(curves) - len(chosen))
    return chosen


def _number(labelled: LabelledCurve) -> int | None:
    label = labelled.satellite or ""
    return int(label) if label.isdecimal() and len(label) < 10 else None


def _only_held_satellite(home: StationHome) -> int | None:
    plan = read_plan(home.plan_path)
    held = [] if plan is None else held_elements(plan)
    return held[0].satellite if len(held) == 1 else None


def _implied_satellite(labelled: LabelledCurve, only_held: int | None) -> int:
    satellite = _number(labelled) if labelled.satellite else only_held
    if satellite is None:
        raise InputError("has no catalogue number; give one with --sat", labelled.source, labelled.line)
    return satellite
