"""One beacon's share of the work: its channel, its tracks and picture, and what they come to."""

from copy import copy, deepcopy
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from common.arrays import Floats
from common.observations.doppler import DopplerCurve
from common.summaries import summary_of
from station_agent.dsp.baseband.tape import Tape
from station_agent.dsp.beacon import Beacon
from station_agent.dsp.bursts.detection import Detection
from station_agent.dsp.channels.spectra import SpectrumChannel
from station_agent.dsp.reasons import Heard, Verdict
from station_agent.dsp.tracking.clips import LONGEST_CLIP_S, lone_transmitter
from station_agent.dsp.tracking.corrections import without_spurs
from station_agent.dsp.tracking.linking import link_detections
from station_agent.dsp.tracking.selection import Match, could_be_the_beacon
from station_agent.dsp.tracking.sidebands import is_sideband
from station_agent.dsp.tracking.timeline import Timeline
from station_agent.dsp.tracking.tracker import Tracker
from station_agent.dsp.tracking.tracks import FREQUENCY, TIME, Track
from station_agent.dsp.waterfall import Waterfall, WaterfallPainter
from station_agent.receivers.blocks import Block, SpectrumBlock

# So many are linked at a time, which keeps memory level.
_MOST_DETECTIONS = 5000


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
    kind: str | None = None
    """What the longest pass's signal was, such as "carrier", "GMSK" or "LoRa"."""
    has_signal: bool = False
    """Whether the band held more than noise and steady lines, even if that gave no curve."""
    stands_still: bool = False
    """Whether the likeliest signal was left out because it hardly moves."""
    may_be_corrected: bool = False
    """Whether what was heard is what a Doppler-corrected recording would hold."""
    spurs_hz: tuple[float, ...] = ()
    """The steady lines that were there at the end."""
    unconfirmed: Floats | None = field(default=None, compare=False, repr=False)
    """With no curve, the rows of the longest carrier that moved, which only a second band can confirm."""

    def __repr__(self) -> str:
        return summary_of("Extraction", self.curves, self.remarks, self.kind)

    @property
    def why_no_curve(self) -> str:
        return f"{'no curve' if self.has_signal else 'no signal'}: {'; '.join(self.remarks)}"


class Listener:
    """All that belongs to one beacon, through every break and change of tuning."""

    def __init__(self, beacon: Beacon, tape: Tape | None = None) -> None:
        self.beacon = beacon
        self.tape = tape
        self.tracker = Tracker(beacon)
        self.painter: WaterfallPainter | None = None
        self.spoiled_samples = 0
        self.heard_s = 0.0
        self._spectra: SpectrumChannel | None = None
        self._start_utc_s = 0.0
        self._center_hz: float | None = None
        self._in_band = False
        self._detections: list[Detection] = []
        self._tracks: list[Track] = []
        self._sidebands: set[Track] = set()

    def tune(self, block: Block, start_utc_s: float) -> tuple[tuple[float, float], WaterfallPainter] | None:
        """The frequencies to search in blocks like this, if there are any, and where to paint them."""
        self._start_utc_s = start_utc_s
        self._center_hz = sum(block.band_hz) / 2
        if (band_hz := self.beacon.searched_band_hz(*block.band_hz)) is None:
            return None
        self._in_band = True
        self.painter = self.painter or WaterfallPainter(start_utc_s, *band_hz)
        return band_hz, self.painter

    def take_spectra(self, block: SpectrumBlock) -> None:
        if self._spectra is None:
            if (tuned := self.tune(block, float(block.middle_utc_s[0]) - block.length_s / 2)) is None:
                return
            self._spectra = SpectrumChannel(self.beacon, tuned[0], block, self.tracker, tuned[1])
        self._spectra.push(block)

    def close_spectra(self) -> None:
        if self._spectra:
            self._spectra.flush()
            self.spoiled_samples += self._spectra.spoiled_samples
        self._spectra = None

    def take_detection(self, detection: Detection) -> None:
        if abs(detection.middle_hz - self.beacon.frequency_hz) <= self.beacon.span_hz:
            self._detections.append(detection)
            self.tracker.note(detection)
            if len(self._detections) == _MOST_DETECTIONS:
                self._link()
                self._detections = []

    def so_far(self) -> Self:
        """A copy to take the tracks and result of, which later blocks do not change."""
        other = copy(self)
        other.tracker = copy(self.tracker)
        # Copied together, the sidebands are still among the tracker's tracks.
        other.tracker.tracks, other._sidebands = deepcopy((self.tracker.tracks, self._sidebands))
        other.tracker.spurs_hz, other.painter = list(self.tracker.spurs_hz), deepcopy(self.painter)
        other._detections, other._tracks = list(self._detections), deepcopy(self._tracks)
        other._spectra = None
        return other

    def tracks(self) -> list[Track]:
        """Every transmitter that was heard, at received frequencies. Call it once, at the end."""
        self._link()
        for track in self.tracker.tracks:
            if track not in self._sidebands:
                self._tracks.append(track.moved(self.beacon.correction_hz(track.points[:, TIME])))
        self._tracks = without_spurs(self.beacon, self._tracks)
        return self._tracks

    def _link(self) -> None:
        self._tracks += link_detections(self._detections, self.beacon, self._center_hz or 0.0)
        self._sidebands.update(track for track in self.tracker.tracks if is_sideband(track, self._detections))

    def result(self, matches: list[Match], timeline: Timeline, clips: bool) -> Extraction:
        beacon, remarks = self.beacon, []
        if not matches and clips and (track := self._clip()):
            matches = [Match(track, 0.0)]
            remarks.append("too few bursts to show a pass: nothing confirms that they are this satellite's")
        curves = tuple(curve for match in matches for curve in timeline.curves(match.track.tame_points()))
        points = np.vstack([np.empty((0, 4)), *(match.track.points for match in matches)])
        span_hz = (beacon.frequency_hz - beacon.span_hz, beacon.frequency_hz + beacon.span_hz)
        painter = self.painter or WaterfallPainter(self._start_utc_s, *span_hz)
        picture = painter.finish(
            points[:, TIME], points[:, FREQUENCY] - beacon.correction_hz(points[:, TIME])
        )
        span_utc_s = (picture.start_utc_s, picture.end_utc_s)
        heard = Heard(
            beacon, self._center_hz or 0.0, self._tracks, self.tracker.spurs_hz, self._detections, span_utc_s
        )
        longest = max(matches, key=lambda match: len(match.track), default=None)
        verdict = Verdict(self._why_nothing(), has_signal=False)
        if curves and longest:
            remarks += heard.doubts_of(longest)
        else:
            verdict = heard.without_curve() or verdict
            remarks = [verdict.words]
        if self.spoiled_samples:
            remarks.append(f"about {self.spoiled_samples} values were not usable numbers and were left out")
        return Extraction(
            beacon,
            curves,
            picture,
            longest.offset_hz if longest else None,
            longest.time_shift_s if longest else None,
            tuple(remarks),
            self._in_band,
            heard.spur_hz,
            longest.track.kind if longest else None,
            bool(curves) or verdict.has_signal,
            verdict.stands_still,
            verdict.may_be_corrected,
            tuple(self.tracker.spurs_hz),
            None if curves or not self.tape else self._unconfirmed(),
        )

    def _unconfirmed(self) -> Floats | None:
        moving = [each for each in self._tracks if could_be_the_beacon(self.beacon, each)]
        return max(moving, key=len).tame_points() if moving else None

    def _clip(self) -> Track | None:
        if self.heard_s > LONGEST_CLIP_S and not self.beacon.steady:
            return None
        return lone_transmitter(self._detections, self.beacon, self._center_hz or 0.0)

    def _why_nothing(self) -> str:
        beacon = self.beacon
        if self._center_hz is None:
            return "no samples came"
        if not self._in_band:
            return f"{beacon.frequency_hz:.0f} Hz is outside the band round {self._center_hz:.0f} Hz"
        if self.tracker.searched_s < 4:
            return "a curve needs at least 4 s of unbroken signal"
        where = f"within {beacon.span_hz / 1e3:.1f} kHz of {beacon.frequency_hz:.0f} Hz"
        if beacon.sends_anything:
            return f"no carrier {where}" + (", and no other signal" if self.heard_s else "")
        return f"no carrier {where}; as the modulation is {beacon.modulation}, nothing else was sought"
