"""From hours of samples to the tracks of whatever passed, each soon after it has set, in constant memory."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import Legendre

from common.arrays import even_rows
from common.observations.doppler import DopplerCurve
from common.protocol.messages import MAX_TRACK_POINTS, MIN_TRACK_POINTS
from common.summaries import summary_of
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.bursts.detection import Detection
from station_agent.dsp.extraction import Extractor
from station_agent.dsp.listener import Listener
from station_agent.dsp.tracking.linking import link_detections
from station_agent.dsp.tracking.sidebands import is_sideband
from station_agent.dsp.tracking.tracker import Tracker
from station_agent.dsp.tracking.tracks import MAX_FADE_S, Track
from station_agent.home.settings import check_survey_band
from station_agent.receivers.blocks import Block, SampleBlock
from station_agent.survey.sorting import is_same_transmitter, passing_tracks, unexplained, without_tracked

HARVEST_S = 300.0
# The longest low pass, the fade after it, and the wait for the next harvest.
MEMORY_S = 1200.0 + MAX_FADE_S + HARVEST_S
MOST_TRACKS_A_HARVEST = 12

_MOST_DETECTIONS = 5000
# The logarithm of a chain's odds against chance. Senders that hop get a try at every harvest, all day.
_LEAST_EVIDENCE = 20.0


@dataclass(frozen=True)
class MovingTrack:
    """One transmitter that moved as a satellite does."""

    curve: DopplerCurve
    kind: str
    """What its signal was, such as "carrier" or "GMSK"."""

    def __repr__(self) -> str:
        return summary_of("MovingTrack", [self.curve], (), self.kind)


def find_tracks(
    blocks: Iterable[Block], low_hz: float, high_hz: float, tracked: Sequence[Beacon] = ()
) -> Iterator[MovingTrack]:
    """Every passing transmitter between those frequencies, but for the `tracked` beacons."""
    scanner = Scanner(low_hz, high_hz)
    for block in blocks:
        scanner.feed(block)
        if scanner.is_ripe:
            yield from scanner.harvest(tracked)
    yield from scanner.harvest(tracked, is_last=True)


class Scanner(Extractor):
    """Feed it blocks, harvest whenever it is ripe, and end with a last harvest."""

    def __init__(self, low_hz: float, high_hz: float) -> None:
        check_survey_band((low_hz, high_hz))
        super().__init__([])
        self._ear = _BandListener(Beacon((low_hz + high_hz) / 2, max_offset_hz=(high_hz - low_hz) / 2))
        self._listeners = [self._ear]
        self._now_utc_s = 0.0
        self._harvested_utc_s: float | None = None
        self._given: list[Track] = []

    def feed(self, block: Block) -> None:
        super().feed(block)
        self._now_utc_s = self._end_utc_s if isinstance(block, SampleBlock) else float(block.middle_utc_s[-1])
        if self._harvested_utc_s is None or self._now_utc_s < self._harvested_utc_s:
            self._harvested_utc_s = self._now_utc_s

    @property
    def is_ripe(self) -> bool:
        return self._harvested_utc_s is not None and self._now_utc_s >= self._harvested_utc_s + HARVEST_S

    def harvest(self, tracked: Sequence[Beacon] = (), is_last: bool = False) -> list[MovingTrack]:
        """The tracks that have ended since the last harvest, in time order. Of too many, the longest."""
        if is_last:
            self._close()
        self._harvested_utc_s = self._now_utc_s
        ended_utc_s = np.inf if is_last else self._now_utc_s - MAX_FADE_S
        passing = passing_tracks(self._ear.heard(), self._ear.beacon)
        new = [
            track
            for track in without_tracked(passing, tracked)
            if track.end_utc_s < ended_utc_s
            and not any(is_same_transmitter(track, given) for given in self._given)
        ]
        forgotten_utc_s = self._now_utc_s - MEMORY_S
        self._ear.forget(forgotten_utc_s)
        self._given = [track for track in self._given + new if track.end_utc_s > forgotten_utc_s]
        found = [
            MovingTrack(curve.select(even_rows(len(curve), MAX_TRACK_POINTS)), track.kind)
            for track in new
            for curve in self._timeline.curves(track.points)
            if len(curve) >= MIN_TRACK_POINTS
        ]
        found.sort(key=lambda each: each.curve.start_utc_s - each.curve.end_utc_s)
        return sorted(found[:MOST_TRACKS_A_HARVEST], key=lambda each: each.curve.start_utc_s)


class _BandTracker(Tracker):
    def _is_expected(self, path: Legendre) -> bool:
        """No carrier is the one that was wanted, so none takes the attention from the rest of the band."""
        return False


class _BandListener(Listener):
    def __init__(self, beacon: Beacon) -> None:
        super().__init__(beacon)
        self.tracker = _BandTracker(beacon)

    def take_detection(self, detection: Detection) -> None:
        if abs(detection.middle_hz - self.beacon.frequency_hz) <= self.beacon.span_hz:
            self._detections.append(detection)
            if len(self._detections) > 2 * _MOST_DETECTIONS:
                del self._detections[:-_MOST_DETECTIONS]

    def heard(self) -> list[Track]:
        """Every transmitter that is remembered, whether it has ended or not."""
        detections = self._detections[-_MOST_DETECTIONS:]
        lines = [track for track in self.tracker.tracks if not is_sideband(track, detections)]
        detections = unexplained(detections, passing_tracks(lines, self.beacon))
        return lines + link_detections(detections, self.beacon, self._center_hz or 0.0, _LEAST_EVIDENCE)

    def forget(self, before_utc_s: float) -> None:
        self._detections = [each for each in self._detections if each.end_utc_s > before_utc_s]
        # A line that has lasted through all that is remembered is no pass, and would grow for ever.
        self.tracker.tracks = [each for each in self.tracker.tracks if each.start_utc_s > before_utc_s]
