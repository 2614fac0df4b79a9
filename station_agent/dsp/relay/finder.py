"""Which searches are worth making in this second, for one band.

A wide search allows for the oscillators, and finds the first satellites of a prediction. They give the offset
that all share, so a near search finds the rest. A blind one needs no prediction.
"""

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
_NEAR_SPAN_HZ = 1400.0
# With so many held, their scatter tells how far off the others can be.
_ENOUGH_TRACKS = 4
# The wait after a first search in vain, and after later ones.
_RETRY_S = {"near": (1.0, 3.0), "wide": (1.0, 5.0), "blind": (20.0, 20.0)}
_AIDED_ACCELERATION_SIGMA_M_S2 = 20.0


class Finder:
    """`budget_hz` is how much Doppler may be searched in one call, and so bounds its time."""

    def __init__(self, max_offset_hz: float, budget_hz: float) -> None:
        self._max_offset_hz, self._budget_hz = max_offset_hz, budget_hz
        self._offset_hz: float | None = None
        self._near_span_hz = _NEAR_SPAN_HZ
        self._tried: dict[tuple[str, int], tuple[float, float]] = {}
        """When each search was last made, and how long it is to wait."""

    def forget(self, prn: int) -> None:
        """A satellite that was lost is sought again at once."""
        for kind in _RETRY_S:
            self._tried.pop((kind, prn), None)

    def find(
        self, stretch: Stretch, now_utc_s: float, expected: dict[int, Expectation], held: dict[int, Track]
    ) -> dict[int, Track]:
        """New tracks. `expected` is for the stretch's start."""
        tracks, left_hz, searcher = dict(held), self._budget_hz, None
        self._learn_offset(stretch, expected, tracks)
        while left_hz > 0 and (choice := self._next(now_utc_s, expected, tracks)):
            kind, prn = choice
            self._tried[choice] = (now_utc_s, _RETRY_S[kind][choice in self._tried])
            hint = None if kind == "blind" else expected[prn]
            if hint is None:
                middle_hz, span_hz = 0.0, BLIND_SPAN_HZ + self._max_offset_hz - DEFAULT_MAX_OFFSET_HZ
            elif kind == "near":
                middle_hz, span_hz = hint.doppler_hz + (self._offset_hz or 0.0), self._near_span_hz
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
        foreseen = sum(prn in expected for prn in tracks)
        has_served = self._offset_hz is not None and self._near_span_hz < DEFAULT_MAX_OFFSET_HZ
        is_wanted = {
            "near": self._offset_hz is not None,
            "wide": foreseen < _ENOUGH_TRACKS,
            "blind": not (expected and has_served) or foreseen < len(tracks) / 2,
        }
        for kind in filter(is_wanted.__getitem__, _RETRY_S):
            overdue_s = {
                prn: abs(now_utc_s - tried_utc_s) - wait_s
                for prn in (PRNS if kind == "blind" else expected)
                if prn not in tracks
                for tried_utc_s, wait_s in [self._tried.get((kind, prn), (-math.inf, 0.0))]
            }
            if overdue_s and overdue_s[prn := max(overdue_s, key=overdue_s.__getitem__)] >= 0:
                return kind, prn
        return None

    def _learn_offset(
        self, stretch: Stretch, expected: dict[int, Expectation], tracks: dict[int, Track]
    ) -> None:
        if offsets_hz := [
            track.signal.at(stretch.start_s).doppler_hz - expected[prn].doppler_hz
            for prn, track in tracks.items()
            if prn in expected
        ]:
            self._offset_hz = median(offsets_hz)
            self._near_span_hz = min(
                max(_NEAR_SPAN_HZ, 2 * (max(offsets_hz) - min(offsets_hz))), BLIND_SPAN_HZ
            )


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
