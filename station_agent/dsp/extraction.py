"""From blocks of samples or spectra to Doppler curves, in constant memory."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from common.observations import FLAG_CLOCK_STEP, FLAG_DROPPED_SAMPLES, DopplerCurve
from station_agent.dsp.beacon import Beacon, is_centre_spike
from station_agent.dsp.channels import SampleChannel, SpectrumChannel, searched_band_hz
from station_agent.dsp.segment import Segment
from station_agent.dsp.selection import Match, choose_tracks, moves_like_a_satellite
from station_agent.dsp.timeline import Timeline
from station_agent.dsp.tracker import Tracker
from station_agent.dsp.tracks import FREQUENCY, TIME
from station_agent.dsp.waterfall import Waterfall, WaterfallPainter
from station_agent.receivers.blocks import Block, SampleBlock, SpectrumBlock

# A source may trim its time stamps by this much from block to block without a break.
_TIME_TRIM_S = 0.02
_MAX_FILLED_GAP_S = 4.0
_MAX_BRIDGED_STEP_S = 60.0
_SILENCE = np.zeros((1 << 16, 2), np.int8)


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


def extract(blocks: Iterable[Block], beacons: Sequence[Beacon]) -> list[Extraction]:
    """A result for each beacon, in their order."""
    extractor = Extractor(beacons)
    for block in blocks:
        extractor.feed(block)
    return extractor.finish()


class Extractor:
    """Feed it blocks as they come, then finish it once. It keeps no reference to a block's samples."""

    def __init__(self, beacons: Sequence[Beacon]) -> None:
        _warm_allocator()
        self._listeners = [_Listener(beacon) for beacon in beacons]
        self._timeline = Timeline()
        self._tuning: tuple[float, ...] | None = None
        self._end_utc_s = 0.0
        self._samples = 0

    def feed(self, block: Block) -> None:
        if isinstance(block, SpectrumBlock):
            self._feed_spectra(block)
        elif len(block):
            self._feed_samples(block)

    def finish(self) -> list[Extraction]:
        for listener in self._listeners:
            listener.close()
        beacons = [listener.beacon for listener in self._listeners]
        chosen = choose_tracks(beacons, [listener.tracker.tracks for listener in self._listeners])
        return [
            listener.result(matches, self._timeline)
            for listener, matches in zip(self._listeners, chosen, strict=True)
        ]

    def _feed_spectra(self, block: SpectrumBlock) -> None:
        tuning = (block.first_hz, block.channel_hz, block.power.shape[1])
        for listener in self._listeners:
            if tuning != self._tuning:
                listener.open(block, float(block.middle_utc_s[0]) - block.length_s / 2)
            if isinstance(listener.channel, SpectrumChannel):
                listener.channel.push(block)
        self._tuning = tuning

    def _feed_samples(self, block: SampleBlock) -> None:
        tuning = (block.rate_hz, block.center_hz)
        gap_s = self._note_break(block) if self._tuning else 0.0
        start_utc_s = block.start_utc_s - self._timeline.clock_ahead_s
        if tuning != self._tuning or not 0 <= gap_s <= _MAX_FILLED_GAP_S:
            self._tuning, self._samples, gap_s = tuning, 0, 0.0
            for listener in self._listeners:
                listener.open(block, start_utc_s)
        # Silence in a short gap keeps the segment whole.
        missing = round(gap_s * block.rate_hz)
        self._samples += missing
        for listener in self._listeners:
            if isinstance(channel := listener.channel, SampleChannel):
                channel.origin_utc_s = start_utc_s - self._samples / block.rate_hz
                for first in range(0, missing, len(_SILENCE)):
                    channel.push(_SILENCE[: missing - first])
                channel.push(block.samples)
        self._samples += len(block)
        self._end_utc_s = start_utc_s + len(block) / block.rate_hz

    def _note_break(self, block: SampleBlock) -> float:
        """How much stream time is missing before this block."""
        timeline = self._timeline
        gap_s = block.start_utc_s - timeline.clock_ahead_s - self._end_utc_s
        if not block.breaks and abs(gap_s) <= _TIME_TRIM_S:
            return 0.0
        flags = block.breaks or (FLAG_DROPPED_SAMPLES,)
        if gap_s < -_TIME_TRIM_S and FLAG_CLOCK_STEP not in flags:
            flags = (*block.breaks, FLAG_CLOCK_STEP)
        if FLAG_CLOCK_STEP in flags and gap_s <= _MAX_BRIDGED_STEP_S:
            timeline.clock_ahead_s += gap_s
            gap_s = 0.0
        timeline.note(self._end_utc_s, self._end_utc_s + max(gap_s, 0.0), flags)
        if FLAG_CLOCK_STEP in flags and gap_s > _MAX_BRIDGED_STEP_S:
            for listener in self._listeners:
                listener.close()
                listener.painter = None
        return max(gap_s, 0.0)


def _warm_allocator() -> None:
    """Once glibc has seen a large block freed, it stops handing each temporary array back to the system."""
    np.empty(1 << 24, np.uint8)


class _Listener:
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
        if (band_hz := searched_band_hz(self.beacon, *block.band_hz)) is None:
            return
        self._in_band = True
        self.painter = self.painter or WaterfallPainter(start_utc_s, *band_hz)
        if isinstance(block, SampleBlock):
            self.channel = SampleChannel(self.beacon, band_hz, block.rate_hz, block.center_hz, self._take)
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
