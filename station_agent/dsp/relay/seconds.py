"""Blocks of any length, cut into the second that surrounds each whole second of the station's clock."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from station_agent.dsp.complexes import Complexes
from station_agent.dsp.relay.stretch import Stretch
from station_agent.receivers.blocks import SampleBlock, widen

LEAST_SECOND_S = 0.45

# Two bits, so that one whole bit is in both of two neighbours.
_OVERLAP_S = 0.042
# A live radio's stamps slew by less from block to block. The count of samples rules until they jump.
_MOST_SLIP_S = 2e-4
_SAMPLES_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class Second:
    """Its samples are good until the next is asked for."""

    time_s: int
    stretch: Stretch


class Seconds:
    """One unbroken stream, timed by its first stamp and by counting."""

    def __init__(self, first: SampleBlock, band_hz: float) -> None:
        self.origin_utc_s = math.floor(first.start_utc_s)
        # A POSIX time is a quarter of a microsecond off, but stamps are written in whole ones.
        self._start_s = round(first.start_utc_s - self.origin_utc_s, 6) + first.start_rest_s
        self._rate_hz, self._center_hz, self._band_hz = first.rate_hz, first.center_hz, band_hz
        self._buffer = np.empty(round((1 + _OVERLAP_S) * first.rate_hz) + 2, np.complex64)
        self._before = self._held = 0
        self._time_s = math.floor(self._start_s + 0.5)
        self._end_utc_s = first.start_utc_s

    def is_continued_by(self, block: SampleBlock) -> bool:
        return (
            not block.breaks
            and (block.rate_hz, block.center_hz) == (self._rate_hz, self._center_hz)
            and abs(block.start_utc_s - self._end_utc_s) < _MOST_SLIP_S
        )

    def feed(self, block: SampleBlock) -> Iterator[Second]:
        self._end_utc_s = block.end_utc_s
        samples = block.samples
        while len(samples):
            wanted = round((self._time_s + 0.5 - self._start_s) * self._rate_hz) - self._before - self._held
            count = min(wanted, len(samples), _SAMPLES_AT_ONCE)
            to_baseband(samples[:count], self._buffer[self._held : self._held + count])
            self._held, samples = self._held + count, samples[count:]
            if count == wanted:
                yield from self.rest()
                kept = min(self._held, round(_OVERLAP_S * self._rate_hz))
                self._buffer[:kept] = self._buffer[self._held - kept : self._held]
                self._before, self._held = self._before + self._held - kept, kept
                self._time_s += 1

    def rest(self) -> Iterator[Second]:
        """What is held, if it is enough for a range."""
        if self._held >= LEAST_SECOND_S * self._rate_hz:
            start_s = self._start_s + self._before / self._rate_hz
            offset_hz = self._band_hz - self._center_hz
            yield Second(self._time_s, Stretch(self._buffer[: self._held], self._rate_hz, start_s, offset_hz))


def to_baseband(samples: np.ndarray, out: Complexes) -> Complexes:
    """Rows of (I, Q) as complex numbers, less the radio's spike at the centre. What is no number is zero."""
    numbers = widen(samples, out.view(np.float32).reshape(-1, 2))
    if samples.dtype.kind == "f":
        numbers[~(np.abs(numbers) < 1e12)] = 0
    # The mean of a few samples is mostly noise and signal.
    if len(out) > 1000:
        out -= out.mean()
    return out
