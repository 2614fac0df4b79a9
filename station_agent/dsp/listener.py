"""One beacon's share of the work: its channel, its tracks and picture, and what they come to."""

from dataclasses import dataclass

import numpy as np

from common.observations.doppler import DopplerCurve
from station_agent.dsp.beacon import Beacon, is_centre_spike
from station_agent.dsp.channels.samples import SampleChannel
from station_agent.dsp.channels.spectra import SpectrumChannel
from station_agent.dsp.paths.segment import Segment
from station_agent.dsp.tracking.selection import Match, moves_like_a_satellite
from station_agent.dsp.tracking.timeline import Timeline
from station_agent.dsp.tracking.tracker import Tracker
from station_agent.dsp.tracking.tracks import FREQUENCY, TIME
from station_agent.dsp.waterfall import Waterfall, WaterfallPainter
from station_agent.receivers.blocks import Block, SampleBlock


@dataclass(frozen=True)
class Extraction:
    """What was found of one beacon."""

    beacon: Beacon
    curves: tuple[DopplerCurve, ...]
    """One for each pass, split where the clock stepped. Empty if the beacon was not heard."""
    waterfall: Waterfall
    offset_hz: float | None
    time_shift_s: float | None
    """The longest pass is near `prediction(t + time_shift_s) + offset_hz`. An early satellite has +."""
    remarks: tuple[str, ...]
    """Why there is no curve, or what to doubt in it, in words for the keeper."""
    in_band: bool
    """Whether the source covered any of the frequencies where the beacon could be."""
    spur_hz: float | None
    """The steady line nearest the nominal frequency, the centre spike aside."""


class Listener:
    """All that belongs to one beacon. Its channel lasts until the next long break or change of tuning."""

    def __init__(self, beacon: Beacon) -> None:
        self.beacon = beacon
        self.tracker = Tracker(beacon)
        self.channel: SampleChannel | SpectrumChannel | None = None
        self.painter: WaterfallPainter | None = None
        self._start_utc_s = 0.0
        self._center_hz: float | None = None
        self._in_band = False
        self._searched_s = 0.0
        self._spoiled_samples = 0

    def open(self, block: Block, start_utc_s: float) -> None:
        self.close()
        self._start_utc_s = start_utc_s
        self._center_hz = sum(block.band_hz) / 2
        if (band_hz := self.beacon.searched_band_hz(*block.band_hz)) is None:
            return
        self._in_band = True
        self.painter = self.painter or WaterfallPainter(start_utc_s, *band_hz)
        if isinstance(block, SampleBlock):
            self.channel = SampleChannel(self.beacon, band_hz, block, self._take)
        else:
            self.channel = SpectrumChannel(self.beacon, band_hz, block, self._take)

    def close(self) -> None:
        if self.channel:
            self.channel.flush()
            self._spoiled_samples += self.channel.spoiled_samples
        self.channel = None

    def _take(self, segment: Segment) -> None:
        self._searched_s += segment.length_s
        if self.painter:
            self.painter.paint(segment)
        self.tracker.take(segment)

    def result(self, matches: list[Match], timeline: Timeline) -> Extraction:
        beacon = self.beacon
        curves = tuple(curve for match in matches for curve in timeline.curves(match.track.tame_points()))
        points = np.vstack([np.empty((0, 4)), *(match.track.points for match in matches)])
        span_hz = (beacon.frequency_hz - beacon.span_hz, beacon.frequency_hz + beacon.span_hz)
        painter = self.painter or WaterfallPainter(self._start_utc_s, *span_hz)
        longest = max(matches, key=lambda match: len(match.track), default=None)
        remarks = [] if curves else [self._why_nothing()]
        if (
            longest
            and moves_like_a_satellite(beacon, longest.track)
            and longest.track.fastest_rate_hz_s() > 0
        ):
            remarks.append("the frequency rises, while a satellite's falls: I and Q may be swapped")
        if self._spoiled_samples:
            remarks.append(f"about {self._spoiled_samples} values were not usable numbers and were left out")
        return Extraction(
            beacon,
            curves,
            painter.finish(points[:, TIME], points[:, FREQUENCY]),
            longest.offset_hz if longest else None,
            longest.time_shift_s if longest else None,
            tuple(remarks),
            self._in_band,
            self._nearest_spur_hz(),
        )

    def _nearest_spur_hz(self) -> float | None:
        slow = [track for track in self.tracker.tracks if not moves_like_a_satellite(self.beacon, track)]
        lines_hz = [*self.tracker.spurs_hz, *(track.mean_hz for track in slow)]
        lines_hz = [line_hz for line_hz in lines_hz if not is_centre_spike(line_hz, self._center_hz or 0.0)]
        return min(lines_hz, key=lambda line_hz: abs(line_hz - self.beacon.frequency_hz), default=None)

    def _why_nothing(self) -> str:
        beacon = self.beacon
        if self._center_hz is None:
            return "no samples came"
        if not self._in_band:
            return f"{beacon.frequency_hz:.0f} Hz is outside the band round {self._center_hz:.0f} Hz"
        if self._searched_s < 4:
            return "a curve needs at least 4 s of unbroken signal"
        tracks = sorted(self.tracker.tracks, key=len, reverse=True)
        if moving := [track for track in tracks if len(track) > 5 and moves_like_a_satellite(beacon, track)]:
            rises = moving[0].fastest_rate_hz_s() > 0
            cause = (
                "rises, so I and Q may be swapped" if rises else "does not follow this beacon's prediction"
            )
            return f"a moving carrier near {moving[0].mean_hz:.0f} Hz {cause}"
        if spur_hz := self._nearest_spur_hz():
            return f"the steady carrier at {spur_hz:.0f} Hz was taken for a spur"
        return f"no carrier within {beacon.span_hz / 1e3:.1f} kHz of {beacon.frequency_hz:.0f} Hz"
