"""A station's one radio, and what is booked on it."""

import math
from array import array
from bisect import bisect_right

from common.planning.plans import Target

# What is left of a pass after a conflict is not worth retuning for below this.
MIN_LEFTOVER_S = 20.0
# The largest Doppler shift of a low orbit, as a share of the carrier.
_MAX_DOPPLER = 2.6e-5


def band_hz(target: Target) -> tuple[float, float]:
    """A relay's signal is as wide as the radio, and ranging takes the whole processor."""
    if target.relay_bands_hz:
        return 0.0, math.inf
    return target.frequency_hz * (1 - _MAX_DOPPLER), target.frequency_hz * (1 + _MAX_DOPPLER)


class Radio:
    """Tunings, the times in which the radio stays on one band. They are in order and never overlap.

    Stretches that overlap, directly or through others, fit in one tuning. The methods run for every pass of
    every station, so they compare where `min` and `max` would read better.
    """

    def __init__(self, span_hz: float) -> None:
        self._span_hz = span_hz
        # Start, end, lowest and highest frequency. The last one never comes, and ends every search.
        self._tunings = [(math.inf, math.inf, 0.0, 0.0)]
        self._ends_utc_s = [math.inf]
        self.booked = array("d")
        """The row, start and end of each stretch, in the order of booking."""

    def opening(
        self, start_utc_s: float, end_utc_s: float, low_hz: float, high_hz: float
    ) -> tuple[float, float]:
        """The longest part of that time which `book` would grant in one piece. It may be empty."""
        tunings, place = self._tunings, bisect_right(self._ends_utc_s, start_utc_s)
        best, from_utc_s, bottom_hz, top_hz = (start_utc_s, start_utc_s), start_utc_s, low_hz, high_hz
        while (other := tunings[place])[0] < end_utc_s:
            bottom_hz = other[2] if other[2] < bottom_hz else bottom_hz
            top_hz = other[3] if other[3] > top_hz else top_hz
            if top_hz - bottom_hz > self._span_hz:
                if other[0] - from_utc_s > best[1] - best[0]:
                    best = from_utc_s, other[0]
                from_utc_s, bottom_hz, top_hz = other[1], low_hz, high_hz
            place += 1
        return (from_utc_s, end_utc_s) if end_utc_s - from_utc_s > best[1] - best[0] else best

    def book(self, row: int, start_utc_s: float, end_utc_s: float, low_hz: float, high_hz: float) -> None:
        """Book what is free of a pass, or on its band already."""
        tunings, span_hz = self._tunings, self._span_hz
        first, from_utc_s = bisect_right(self._ends_utc_s, start_utc_s), start_utc_s
        while from_utc_s < end_utc_s:
            # Take in one tuning after another, until the pass ends or one of them does not fit the band.
            last, to_utc_s, bottom_hz, top_hz = first, end_utc_s, low_hz, high_hz
            while (other := tunings[last])[0] < end_utc_s:
                lower_hz = other[2] if other[2] < bottom_hz else bottom_hz
                upper_hz = other[3] if other[3] > top_hz else top_hz
                if upper_hz - lower_hz > span_hz:
                    to_utc_s = other[0]
                    break
                last, bottom_hz, top_hz = last + 1, lower_hz, upper_hz
            if to_utc_s <= from_utc_s:
                first, from_utc_s = last + 1, other[1]
                continue
            if to_utc_s - from_utc_s >= MIN_LEFTOVER_S or (from_utc_s, to_utc_s) == (start_utc_s, end_utc_s):
                self.booked.extend((row, from_utc_s, to_utc_s))
                self._merge(first, last, from_utc_s, to_utc_s, (bottom_hz, top_hz))
                last = first + 1
            first, from_utc_s = last, to_utc_s

    def widen(self, place: int, start_utc_s: float, end_utc_s: float) -> tuple[float, float]:
        """Lengthen a stretch towards those times as far as its tuning allows, and give its new ends.

        `place` is where the stretch stands in `booked`.
        """
        tunings = self._tunings
        first = last = bisect_right(self._ends_utc_s, self.booked[place + 1])
        bottom_hz, top_hz = tunings[first][2:]
        while first and (other := tunings[first - 1])[1] > start_utc_s:
            if max(top_hz, other[3]) - min(bottom_hz, other[2]) > self._span_hz:
                start_utc_s = other[1]
            else:
                first, bottom_hz, top_hz = first - 1, min(bottom_hz, other[2]), max(top_hz, other[3])
        while (other := tunings[last + 1])[0] < end_utc_s:
            if max(top_hz, other[3]) - min(bottom_hz, other[2]) > self._span_hz:
                end_utc_s = other[0]
            else:
                last, bottom_hz, top_hz = last + 1, min(bottom_hz, other[2]), max(top_hz, other[3])
        self._merge(first, last + 1, start_utc_s, end_utc_s, (bottom_hz, top_hz))
        self.booked[place + 1], self.booked[place + 2] = start_utc_s, end_utc_s
        return start_utc_s, end_utc_s

    def _merge(
        self, first: int, last: int, start_utc_s: float, end_utc_s: float, band_hz: tuple[float, float]
    ) -> None:
        if last > first:
            start_utc_s = min(start_utc_s, self._tunings[first][0])
            end_utc_s = max(end_utc_s, self._ends_utc_s[last - 1])
        self._tunings[first:last] = [(start_utc_s, end_utc_s, *band_hz)]
        self._ends_utc_s[first:last] = [end_utc_s]
