"""When a transmitter is on the air, and how its frequency settles once it is."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from common.arrays import Floats


@dataclass(frozen=True)
class WarmUp:
    """An oscillator that starts `offset_hz` off its frequency and settles exponentially."""

    offset_hz: float
    time_constant_s: float

    def shift_hz(self, on_s: Floats) -> Floats:
        return np.asarray(self.offset_hz * np.exp(-np.maximum(on_s, 0) / self.time_constant_s))

    def cycles(self, on_s: Floats) -> Floats:
        """The phase gained since it was switched on."""
        return self.time_constant_s * (self.offset_hz - self.shift_hz(on_s))


class Burst(NamedTuple):
    """Its times are true UTC."""

    number: int
    start_utc_s: float
    end_utc_s: float
    hop_hz: float

    @property
    def middle_utc_s(self) -> float:
        return (self.start_utc_s + self.end_utc_s) / 2


@dataclass(frozen=True)
class Bursts:
    """One burst in each period of UTC, so that every station hears the same ones."""

    duration_s: float | tuple[float, float]
    """One length, or the shortest and the longest."""
    period_s: float
    jitter: float = 0.5
    """The share of a period's idle time by which its burst may be late."""
    warm_up: WarmUp | None = None
    """From the start of each burst."""
    hop_hz: float = 0.0
    """Each burst is anywhere within this of the transmitter's frequency."""
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 < np.min(self.duration_s) <= np.max(self.duration_s) <= self.period_s:
            raise ValueError(f"bursts of {self.duration_s} s do not fit a period of {self.period_s} s")
        if not 0 <= self.jitter <= 1:
            raise ValueError(f"a jitter of {self.jitter} is not between 0 and 1")

    def between(self, start_utc_s: float, end_utc_s: float) -> list[Burst]:
        """Those that are on the air at some time in the span, whether or not they can be heard."""
        numbers = range(int(start_utc_s // self.period_s), int(end_utc_s // self.period_s) + 1)
        bursts = map(self._burst, numbers)
        return [burst for burst in bursts if burst.end_utc_s > start_utc_s and burst.start_utc_s < end_utc_s]

    def shift_hz(self, time_utc_s: Floats) -> Floats:
        """The hop and the warm-up of the burst that is on the air at each time, and 0 between bursts."""
        shift_hz = np.zeros(len(time_utc_s))
        for number in np.unique(time_utc_s // self.period_s):
            burst = self._burst(int(number))
            inside = (time_utc_s >= burst.start_utc_s) & (time_utc_s < burst.end_utc_s)
            shift_hz[inside] = burst.hop_hz
            if self.warm_up:
                shift_hz[inside] += self.warm_up.shift_hz(time_utc_s[inside] - burst.start_utc_s)
        return shift_hz

    def _burst(self, number: int) -> Burst:
        length, delay, hop = _draws(self.seed, abs(number))
        shortest_s, longest_s = (
            self.duration_s if isinstance(self.duration_s, tuple) else (self.duration_s, self.duration_s)
        )
        duration_s = shortest_s + length * (longest_s - shortest_s)
        start_utc_s = number * self.period_s + delay * self.jitter * (self.period_s - duration_s)
        return Burst(number, start_utc_s, start_utc_s + duration_s, self.hop_hz * (2 * hop - 1))


@lru_cache(256)
def _draws(seed: int, number: int) -> tuple[float, ...]:
    """Kept, since every chunk of samples in a period asks for its burst."""
    return tuple(np.random.default_rng([seed, number]).random(3).tolist())
