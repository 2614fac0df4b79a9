"""Recordings that were made elsewhere, extracted with the station's own elements and site."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from common.errors import InputError
from common.planning.plans import Plan, Target
from common.protocol.messages import Delivery
from common.runtime.progress import progress
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.extraction import extract
from station_agent.home.schedule import held_elements
from station_agent.receivers.formats.sample_files import SampleRun
from station_agent.receivers.recordings import Recording, group_files, open_recording
from station_agent.reports.doppler import beacon_of, deliveries_of, report_of

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordingOptions:
    """What the keeper says of the recordings. It overrides the files and the plan."""

    frequency_hz: float | None = None
    sample_format: str | None = None
    rate_hz: float | None = None
    center_hz: float | None = None
    start_utc_s: float | None = None


def extract_recordings(
    paths: Sequence[Path], plan: Plan | None, satellite: int, options: RecordingOptions
) -> list[Delivery]:
    """Each recording's curves, and its report with a waterfall. All are opened before the slow work."""
    recordings = open_all(paths, options)
    bands = _bands(plan, satellite, options.frequency_hz)
    deliveries = []
    for recording in recordings:
        beacon = min(bands, key=partial(_distance_hz, recording))
        path = recording.runs[0].path
        with threadpool_limits(1):
            (found,) = extract(
                progress(recording, f"Extracting {path.name}", recording.count_blocks()),
                [beacon],
                clips=False,
            )
        if not found.in_band:
            raise InputError("; ".join(found.remarks), path)
        if not found.curves:
            _log.warning("%s: %s", path, found.why_no_curve)
        report = report_of(satellite, (recording.start_utc_s, found.waterfall.end_utc_s), found)
        deliveries += deliveries_of(report, found)
    return deliveries


def open_all(paths: Sequence[Path], options: RecordingOptions) -> list[Recording]:
    """A shell pattern names both files of a SigMF pair, which are one recording."""
    given = (options.sample_format, options.rate_hz, options.center_hz, options.start_utc_s)
    opened = [open_recording(group, *given) for group in group_files(paths)]
    recordings = list({recording.runs[0].path.resolve(): recording for recording in opened}.values())
    if len(recordings) > 1 and options.start_utc_s is not None:
        raise InputError("fits one recording only; submit them one at a time", "--start")
    return recordings


def _bands(plan: Plan | None, satellite: int, frequency_hz: float | None) -> list[Beacon]:
    """The band that was named, or else each that the plan has."""
    targets = plan.targets if plan and frequency_hz is None else ()
    seconds_hz = [each.second_frequency_hz for each in targets if each.satellite == satellite]
    return [_beacon(plan, satellite, hz) for hz in (frequency_hz, *filter(None, seconds_hz))]


def _distance_hz(recording: Recording, beacon: Beacon) -> float:
    run = recording.runs[0]
    return abs(run.center_hz - beacon.frequency_hz) if isinstance(run, SampleRun) else 0.0


def _beacon(plan: Plan | None, satellite: int, frequency_hz: float | None) -> Beacon:
    target = next((each for each in plan.targets if each.satellite == satellite), None) if plan else None
    if frequency_hz is None:
        if plan is None or target is None:
            raise InputError(
                f"the station's plan has no frequency for satellite {satellite}; "
                "give --frequency, or have the operator track it"
            )
        return beacon_of(target, plan.site)
    elements = (
        next((each for each in held_elements(plan) if each.satellite == satellite), None) if plan else None
    )
    if plan is None or elements is None:
        _log.warning("the station holds no elements of %d, so only a strong signal can be found", satellite)
        return Beacon(frequency_hz)
    tuned = replace(target, frequency_hz=frequency_hz) if target else Target(elements, frequency_hz)
    return beacon_of(tuned, plan.site)
