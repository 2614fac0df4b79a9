"""Time stamps for samples that come with none: by their count, tied to the system clock.

A chunk's lag is its arrival time less the duration of all samples up to its end. Delay on the way only ever
adds to the lag, so the least lag nearby tells when the stream began. A busy host makes it rise for a moment.
Lost samples make it rise for good. To tell the two apart, each chunk is held until later ones have come.
"""

from collections import deque
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from common.observations.doppler import FLAG_CLOCK_STEP, FLAG_DROPPED_SAMPLES
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.radio_process import RadioError

LEAST_DROP_S = 0.03
LEAST_STEP_S = 0.015

_HOLD_S = 1.5
_DOUBTFUL_HOLD_S = 4.0
# The least lag of this much past is followed, so that jitter does not shake the stamps.
_MEMORY_S = 8.0
# More than any crystal is off, yet far too little to bend a curve.
_MAX_SLEW = 300e-6
_MAX_EARLY_S = 0.1
_MAX_EARLY_JUMPS = 3


@dataclass(frozen=True)
class _Held:
    samples: NDArray[Any]
    first_s: float
    arrived_s: float
    lag_s: float
    utc_less_steady_s: float
    after_loss: bool


class SampleClock:
    def __init__(self, rate_hz: float, center_hz: float) -> None:
        self.doubt_s = 0.0
        """The most that the stamps have strayed from the arrivals, short of a break."""
        self._rate_hz, self._center_hz = rate_hz, center_hz
        self._count = 0
        self._held: deque[_Held] = deque()
        self._origin_s: float | None = None
        self._past: deque[tuple[float, float]] = deque()
        self._utc_less_steady_s = 0.0
        self._early_jumps = 0

    def stamp(
        self, samples: NDArray[Any], arrived_s: float, utc_less_steady_s: float, after_loss: bool = False
    ) -> list[SampleBlock]:
        """Take a chunk, and give the earlier ones whose time is now settled."""
        first_s = self._count / self._rate_hz
        self._count += len(samples)
        lag_s = arrived_s - self._count / self._rate_hz
        self._held.append(_Held(samples, first_s, arrived_s, lag_s, utc_less_steady_s, after_loss))
        blocks = []
        while (held_s := arrived_s - self._held[0].arrived_s) >= _HOLD_S:
            if held_s < _DOUBTFUL_HOLD_S and self._seems_late():
                break
            blocks.append(self._release())
        return blocks

    def flush(self) -> list[SampleBlock]:
        """At the end of the stream: what is held, up to where samples may have been lost."""
        blocks = []
        while self._held and not self._seems_late() and not self._seems_early():
            blocks.append(self._release())
        self._held.clear()
        return blocks

    def _least_lag_s(self) -> float:
        return min(held.lag_s for held in self._held)

    def _seems_late(self) -> bool:
        return self._origin_s is not None and self._least_lag_s() - self._origin_s > LEAST_DROP_S

    def _seems_early(self) -> bool:
        return self._origin_s is not None and self._origin_s - self._least_lag_s() > _MAX_EARLY_S

    def _release(self) -> SampleBlock:
        held, lag_s = self._held[0], self._least_lag_s()
        breaks = self._breaks_before(held)
        if self._origin_s is None or FLAG_DROPPED_SAMPLES in breaks or self._seems_early():
            self._origin_s = lag_s
            self._past.clear()
        self._past.append((held.first_s, lag_s))
        while self._past[0][0] < held.first_s - _MEMORY_S:
            self._past.popleft()
        error_s = min(past_lag_s for _, past_lag_s in self._past) - self._origin_s
        most_s = _MAX_SLEW * len(held.samples) / self._rate_hz
        self._origin_s += max(-most_s, min(most_s, error_s))
        self.doubt_s = max(self.doubt_s, abs(error_s))
        self._utc_less_steady_s = held.utc_less_steady_s
        self._held.popleft()
        start_utc_s = held.utc_less_steady_s + (self._origin_s + held.first_s)
        return SampleBlock(start_utc_s, self._rate_hz, self._center_hz, held.samples, breaks)

    def _breaks_before(self, held: _Held) -> tuple[str, ...]:
        if self._origin_s is None:
            return ()
        # Samples cannot come before they are taken: the stamps so far were late, as if by a wrong clock.
        early = self._seems_early()
        self._early_jumps += early
        if self._early_jumps > _MAX_EARLY_JUMPS:
            raise RadioError(f"samples come faster than the {self._rate_hz:.0f} a second that were asked for")
        stepped = early or abs(held.utc_less_steady_s - self._utc_less_steady_s) > LEAST_STEP_S
        dropped = held.after_loss or self._seems_late()
        return (FLAG_DROPPED_SAMPLES,) * dropped + (FLAG_CLOCK_STEP,) * stepped
