"""Which searches are worth making in this second, for one band."""

import math
from dataclasses import replace
from statistics import median

from common.gnss.ca_code import PRNS
from station_agent.dsp.relay.acquisition import BLIND_SPAN_HZ
from station_agent.dsp.relay.forecast import Expectation
from station_agent.dsp.relay.pull_in import pull_in
from station_agent.dsp.relay.search import Searcher
from station_agent.dsp.relay.stretch import Stretch
from station_agent.dsp.relay.tracking import Track

DEFAULT_MAX_OFFSET_HZ = 15e3

# Elements 10 s off along the track move one satellite's Doppler against another's by this much.
_NEAR_SPAN_HZ = 1500.0
_RETRY_S = {"near": 0.9, "wide": 5.0, "blind": 20.0}
_AIDED_ACCELERATION_SIGMA_M_S2 = 20.0


class Finder:
    """`budget_hz` is how much Doppler may be searched in one call, and so bounds its time."""

    def __init__(self, max_offset_hz: float, budget_hz: float) -> None:
        self.offset_hz: float | None = None
        """The carriers less what was expected: the error of the relay's oscillator and the station's."""
        self._max_offset_hz, self._budget_hz = max_offset_hz, budget_hz
        self._tried_utc_s: dict[tuple[str, int], float] = {}

    def forget(self, prn: int) -> None:
        """A satellite that was lost is sought again at once."""
        for kind in _RETRY_S:
            self._tried_utc_s.pop((kind, prn), None)

    def find(
        self, stretch: Stretch, now_utc_s: float, expected: dict[int, Expectation], held: dict[int, Track]
    ) -> dict[int, Track]:
        """New tracks. `expected` is for the stretch's start."""
        tracks, left_hz, searcher = dict(held), self._budget_hz, None
        self._learn_offset(stretch, expected, tracks)
        while left_hz > 0 and (choice := self._next(now_utc_s, expected, tracks)):
            kind, prn = choice
            self._tried_utc_s[choice] = now_utc_s
            hint = None if kind == "blind" else expected[prn]
            if hint is None:
                middle_hz, span_hz = 0.0, BLIND_SPAN_HZ + self._max_offset_hz - DEFAULT_MAX_OFFSET_HZ
            elif kind == "near":
                middle_hz, span_hz = hint.doppler_hz + (self.offset_hz or 0.0), _NEAR_SPAN_HZ
            else:
                middle_hz, span_hz = hint.doppler_hz, self._max_offset_hz + _NEAR_SPAN_HZ
            left_hz -= 2 * span_hz
            searcher = searcher or Searcher(stretch)
            if track := _start(stretch, searcher, prn, (middle_hz - span_hz, middle_hz + span_hz), hint):
                tracks[prn] = track
                self._learn_offset(stretch, expected, tracks)
        return {prn: track for prn, track in tracks.items() if prn not in held}

    def _next(
        self, now_utc_s: float, expected: dict[int, Expectation], tracks: dict[int, Track]
    ) -> tuple[str, int] | None:
        """The cheapest kind that is due, and in it the satellite that has waited longest."""
        is_trusted = sum(prn in expected for prn in tracks) > len(tracks) / 2
        for kind, retry_s in _RETRY_S.items():
            if (kind == "near" and self.offset_hz is None) or (kind == "blind" and is_trusted):
                continue
            prns = [prn for prn in (PRNS if kind == "blind" else expected) if prn not in tracks]
            waits_s = [abs(now_utc_s - self._tried_utc_s.get((kind, prn), -math.inf)) for prn in prns]
            if waits_s and max(waits_s) >= retry_s:
                return kind, prns[waits_s.index(max(waits_s))]
        return None

    def _learn_offset(
        self, stretch: Stretch, expected: dict[int, Expectation], tracks: dict[int, Track]
    ) -> None:
        if offsets_hz := [
            track.signal.at(stretch.start_s).doppler_hz - expected[prn].doppler_hz
            for prn, track in tracks.items()
            if prn in expected
        ]:
            self.offset_hz = median(offsets_hz)


def _start(
    stretch: Stretch, searcher: Searcher, prn: int, window_hz: tuple[float, float], hint: Expectation | None
) -> Track | None:
    if (candidate := searcher.search(prn, *window_hz, hint.speed_m_s if hint else None)) is None:
        return None
    if hint:
        moving = replace(
            candidate.signal, acceleration_m_s2=hint.acceleration_m_s2, drift_hz_s=hint.drift_hz_s
        )
        candidate = replace(candidate, signal=moving)
    if (signal := pull_in(stretch, candidate)) is None:
        return None
    track = Track(signal, _AIDED_ACCELERATION_SIGMA_M_S2) if hint and hint.range_m else Track(signal)
    return track if track.settle(stretch) else None
