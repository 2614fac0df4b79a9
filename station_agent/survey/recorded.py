"""The survey of recordings that were made elsewhere."""

from collections.abc import Sequence
from itertools import chain

from threadpoolctl import threadpool_limits

from common.errors import InputError
from common.runtime.progress import progress
from station_agent.dsp.beacon import Beacon
from station_agent.home.settings import SURVEY_WIDTHS_HZ
from station_agent.receivers.recordings import Recording
from station_agent.survey.ration import band_words
from station_agent.survey.scanner import MovingTrack, find_tracks


def survey_recording(
    recording: Recording, band_hz: tuple[float, float] | None, tracked: Sequence[Beacon]
) -> list[MovingTrack]:
    """With no band given, all that the recording holds."""
    path, blocks = recording.runs[0].path, iter(recording)
    if (first := next(blocks, None)) is None:
        return []
    low_hz, high_hz = first.band_hz
    if band_hz is None and high_hz - low_hz > SURVEY_WIDTHS_HZ[1]:
        most_khz = SURVEY_WIDTHS_HZ[1] / 1e3
        raise InputError(
            f"holds {band_words(low_hz, high_hz)}; choose up to {most_khz:g} kHz with --band", path
        )
    if band_hz and not (band_hz[0] < high_hz and low_hz < band_hz[1]):
        raise InputError(f"holds {band_words(low_hz, high_hz)}, and none of {band_words(*band_hz)}", path)
    counted = progress(chain([first], blocks), f"Surveying {path.name}", recording.count_blocks())
    with threadpool_limits(1):
        return list(find_tracks(counted, *(band_hz or (low_hz, high_hz)), tracked))
