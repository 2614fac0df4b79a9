"""Why a beacon has no curve, or what to doubt in it, in words for the keeper."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from common.timescales import format_time
from station_agent.dsp.beacon import MAX_TIME_SHIFT_S, Beacon, is_centre_spike
from station_agent.dsp.bursts.detection import Detection
from station_agent.dsp.tracking.corrections import echoes_the_correction
from station_agent.dsp.tracking.selection import (
    Match,
    fits_roughly,
    likely_shift_s,
    moves_like_a_satellite,
)
from station_agent.dsp.tracking.shapes import fit_prediction, warm_up_misfit_hz
from station_agent.dsp.tracking.tracks import TIME, Track

_LEAST_TOLD_POINTS = 6
_SMALL_SWEEP = 1e-5
_LEAST_TOLD_ENERGY, _LINE_SKIRTS_HZ = 150.0, 800.0


@dataclass(frozen=True)
class Verdict:
    words: str
    has_signal: bool = True
    stands_still: bool = False
    may_be_corrected: bool = False


@dataclass(frozen=True)
class Heard:
    """All that was in a beacon's band."""

    beacon: Beacon
    center_hz: float
    tracks: Sequence[Track]
    spurs_hz: Sequence[float]
    detections: Sequence[Detection]
    span_utc_s: tuple[float, float]

    @property
    def spur_hz(self) -> float | None:
        """The steady line nearest the nominal frequency, the centre spike aside."""
        slow = [track.mean_hz for track in self.tracks if not moves_like_a_satellite(self.beacon, track)]
        lines_hz = [hz for hz in (*self.spurs_hz, *slow) if not is_centre_spike(hz, self.center_hz)]
        return min(lines_hz, key=lambda line_hz: abs(line_hz - self.beacon.frequency_hz), default=None)

    def without_curve(self) -> Verdict | None:
        """What to say of the likeliest signal, if there is any."""
        told = [track for track in self.tracks if len(track) >= _LEAST_TOLD_POINTS or track.is_of_bursts]
        tracks = sorted(told, key=len, reverse=True)
        if corrected := next(filter(self._looks_corrected, tracks), None):
            words = f"the recording seems to be Doppler-corrected, going by the {_named(corrected)}"
            return Verdict(words, may_be_corrected=True)
        if moving := [track for track in tracks if moves_like_a_satellite(self.beacon, track)]:
            words = f"a moving {_named(moving[0])} {self._fault_of(moving[0])}"
            is_small = moving[0].sweep_hz < _SMALL_SWEEP * self.beacon.frequency_hz
            doubtful = moving[0].fastest_rate_hz_s() > 0 or (is_small and self.beacon.prediction is None)
            return Verdict(words, may_be_corrected=doubtful and self._could_be_corrected)
        if steady := [track for track in tracks if track.is_of_bursts]:
            words = f"a steady {_named(steady[0])} was taken for a sender on the ground"
            return Verdict(words, stands_still=True, may_be_corrected=self._could_be_corrected)
        if strong := [each for each in self.detections if self._is_worth_telling(each)]:
            return Verdict(_told_of(strong))
        if spur_hz := self.spur_hz:
            words = f"the steady carrier at {spur_hz:.0f} Hz was taken for a spur"
            return Verdict(
                words, has_signal=False, stands_still=True, may_be_corrected=self._could_be_corrected
            )
        return None

    def _is_worth_telling(self, detection: Detection) -> bool:
        """Noise makes a faint one now and then, and so does a spur that drifts."""
        lines_hz = np.array([*self.spurs_hz, *(track.mean_hz for track in self.tracks)])
        is_by_a_line = np.abs(lines_hz - detection.middle_hz).min(initial=np.inf) < _LINE_SKIRTS_HZ
        is_plain = detection.is_broad or (detection.sharpest is not None and not is_by_a_line)
        return is_plain and detection.energy > _LEAST_TOLD_ENERGY

    def doubts_of(self, match: Match) -> list[str]:
        """What to doubt in a track that was chosen."""
        beacon, track, doubts = self.beacon, match.track, []
        if moves_like_a_satellite(beacon, track) and track.fastest_rate_hz_s() > 0 and len(track) > 3:
            doubts.append("the frequency rises, while a satellite's falls: I and Q may be swapped")
        if abs(match.time_shift_s or 0) > likely_shift_s(beacon, track.start_utc_s):
            doubts.append(
                "elements of this age are seldom so far off: it may be another satellite in this orbit"
            )
        if echoes_the_correction(beacon, track):
            doubts.append(
                "the line is perfectly upright: if it is the radio's own, the curve only echoes the elements"
            )
        if track.step_s:
            doubts.append(
                f"the receiver seems to have retuned every {track.step_s:.1f} s, which was allowed for"
            )
        if beacon.steady and beacon.prediction and match.time_shift_s is None and self._could_be_corrected:
            doubts.append("the signal does not follow the prediction: the recording may be Doppler-corrected")
        return doubts

    @property
    def _could_be_corrected(self) -> bool:
        """Whether a satellite that seems to stand still may have been followed by the receiver."""
        beacon = self.beacon
        predicted_hz = beacon.predict(np.linspace(*self.span_utc_s, 5))
        stands_still = predicted_hz is not None and np.ptp(predicted_hz) < 1e-7 * beacon.frequency_hz
        return not (beacon.corrected_with or stands_still)

    def _fault_of(self, track: Track) -> str:
        beacon = self.beacon
        if warm_up_misfit_hz(track, beacon.frequency_hz) < 2 * track.noise_hz + 0.001 * track.sweep_hz:
            return "settles like a warming oscillator, and shows too little of a pass to be told from one"
        if track.fastest_rate_hz_s() > 0:
            return "rises, so I and Q may be swapped"
        if (fit := fit_prediction(beacon, track, MAX_TIME_SHIFT_S)) is None:
            return "does not have the shape of a pass"
        if not fits_roughly(track, fit):
            return "does not follow this beacon's prediction"
        timing = f"{abs(fit.time_shift_s):.0f} s {'early' if fit.time_shift_s > 0 else 'late'}"
        return f"is roughly the prediction {timing}, but not closely enough: it may be another satellite"

    def _looks_corrected(self, track: Track) -> bool:
        """A satellite is then left with a small bump, and the ground has the mirror image of its curve."""
        predicted_hz = self.beacon.predict(track.points[:, TIME])
        if predicted_hz is None or self.beacon.corrected_with or track.sweep_hz < 20 * track.noise_hz:
            return False
        warm_up_hz = warm_up_misfit_hz(track, self.beacon.frequency_hz)
        if warm_up_hz < 3 * track.noise_hz:
            return False
        undone = track.moved(predicted_hz - self.beacon.frequency_hz)
        if undone.sweep_hz < 0.2 * track.sweep_hz:
            return self.spur_hz is not None
        if track.sweep_hz > 0.35 * undone.sweep_hz or not (fit := fit_prediction(self.beacon, undone, 60.0)):
            return False
        misfit_hz = 3 * track.noise_hz + 0.03 * track.sweep_hz
        return fit.rms_hz < misfit_hz and 2 * fit.rms_hz < warm_up_hz


def _told_of(detections: Sequence[Detection]) -> str:
    best = max(detections, key=lambda each: each.energy)
    what = f"{best.width_hz / 1e3:.1f} kHz wide near {best.middle_hz:.0f} Hz"
    if best.sharpest is None:
        return f"a signal {what} cannot be measured: it is lopsided, too weak, or cut off by the band's edge"
    count = "1 burst" if len(detections) == 1 else f"{len(detections)} bursts"
    return (
        f"{count} came, too few or too scattered to show a Doppler curve; "
        f"the strongest is {best.sharpest.kind}, {what} at {format_time(best.start_utc_s, 0)}"
    )


def _named(track: Track) -> str:
    kind = track.kind if track.kind.endswith(("carrier", "signal", "tones")) else f"{track.kind} signal"
    return f"{kind} near {track.mean_hz:.0f} Hz"
