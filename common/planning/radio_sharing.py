"""Sharing a station's one radio among the passes of its targets."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from common.arrays import Ints
from common.planning.passes import PassTable
from common.planning.plans import Target

# What is left of a pass after a conflict is not worth retuning for below this.
MIN_LEFTOVER_S = 20.0
# At equal priority a pass this long, such as a geostationary object's, yields to the brief ones.
_LONG_PASS_S = 3600.0
# The largest Doppler shift of a low orbit, as a share of the carrier.
_MAX_DOPPLER = 2.6e-5

Stretches = NDArray[np.void]
"""Rows with the fields of `ScheduledPass`, in time order."""

_STRETCH_ROW = np.dtype(
    [
        ("satellite", np.int64),
        *((name, float) for name in ("start_utc_s", "end_utc_s", "max_elevation_deg", "frequency_hz")),
    ]
)


class RadioRules:
    """The higher priority has the radio, then the higher pass, and the loser gets the rest.

    Stretches that overlap, directly or through others, fit in one tuning of the radio.
    """

    def __init__(self, targets: Sequence[Target]) -> None:
        self._satellite = np.array([each.satellite for each in targets], np.int64)
        self._priority = np.array([each.priority for each in targets], np.int64)
        self._frequency_hz = np.array([each.frequency_hz for each in targets], float)
        self._band_hz = np.array([_band_hz(each) for each in targets]).reshape(-1, 2)

    def share(self, target: Ints, passes: PassTable, radio_span_hz: float) -> Stretches:
        """`target` indexes each pass's target. A stretch has the highest elevation of its whole pass."""
        start_utc_s, end_utc_s = passes["start_utc_s"], passes["end_utc_s"]
        is_long = end_utc_s - start_utc_s > _LONG_PASS_S
        ranks = self._satellite[target], -passes["max_elevation_deg"], is_long, -self._priority[target]
        order = np.lexsort(ranks)
        columns = order, start_utc_s[order], end_utc_s[order], *self._band_hz[target[order]].T
        radio = _Radio(radio_span_hz)
        for request in zip(*(column.tolist() for column in columns), strict=True):
            radio.book(*request)
        booked = np.array(radio.booked).reshape(-1, 3)
        row = booked[:, 0].astype(np.int64)
        stretches = np.empty(len(row), _STRETCH_ROW)
        stretches["satellite"] = self._satellite[target[row]]
        stretches["start_utc_s"], stretches["end_utc_s"] = booked[:, 1:].T
        stretches["max_elevation_deg"] = passes["max_elevation_deg"][row]
        stretches["frequency_hz"] = self._frequency_hz[target[row]]
        return stretches[np.lexsort((stretches["satellite"], stretches["start_utc_s"]))]


def _band_hz(target: Target) -> tuple[float, float]:
    """A relay's signal is as wide as the radio, and ranging takes the whole processor."""
    if target.relay_bands_hz:
        return 0.0, math.inf
    return target.frequency_hz * (1 - _MAX_DOPPLER), target.frequency_hz * (1 + _MAX_DOPPLER)


class _Radio:
    """Tunings, the times in which the radio stays on one band. They are in order and never overlap."""

    def __init__(self, span_hz: float) -> None:
        self._span_hz = span_hz
        # Start, end, lowest and highest frequency. The last one never comes, and ends every search.
        self._tunings = [(math.inf, math.inf, 0.0, 0.0)]
        self._ends_utc_s = [math.inf]
        self.booked: list[tuple[int, float, float]] = []

    def book(self, row: int, start_utc_s: float, end_utc_s: float, low_hz: float, high_hz: float) -> None:
        """Book what is free of a pass, or on its band already.

        This runs for every pass of every station, so it compares where `min` and `max` would read better.
        """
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
                self.booked.append((row, from_utc_s, to_utc_s))
                self._merge(first, last, from_utc_s, to_utc_s, (bottom_hz, top_hz))
                last = first + 1
            first, from_utc_s = last, to_utc_s

    def _merge(
        self, first: int, last: int, start_utc_s: float, end_utc_s: float, band_hz: tuple[float, float]
    ) -> None:
        if last > first:
            start_utc_s = min(start_utc_s, self._tunings[first][0])
            end_utc_s = max(end_utc_s, self._ends_utc_s[last - 1])
        self._tunings[first:last] = [(start_utc_s, end_utc_s, *band_hz)]
        self._ends_utc_s[first:last] = [end_utc_s]
