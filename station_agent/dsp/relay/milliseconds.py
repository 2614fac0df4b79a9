"""A track's delays become ranges once their whole milliseconds are beyond doubt.

The code repeats every millisecond and the bits every 20. A subframe's header, sent each 6 s, gives the rest
with no help. Where the station's clock is locked, a predicted range can give it sooner.
"""

from collections import deque
from dataclasses import replace

from common.gnss.ca_code import PERIOD_S, PERIODS_PER_BIT
from common.gnss.handover import WEEK_S, gps_week_second
from common.observations.ranges import MILLISECOND_M
from station_agent.dsp.relay.forecast import Expectation
from station_agent.dsp.relay.tracking import Delay, Track

# Random bits pass for a header with a time this near the station's once in 1e9 tries.
MOST_CLOCK_ERROR_S = 120.0

# A tenth of the 5996 km that separate the choices, and what elements as far off do to the speed.
_MOST_MISS_M = 600e3
_MOST_SPEED_MISS_M_S = 4e3
# Elements would have to be minutes off to miss by this much, so the clock is the likelier cause.
_CLOCK_MISS_M = 1500e3
_MOST_WAITING = 120


class Resolver:
    """For one track. `origin_utc_s` is the whole second from which its times and periods count."""

    def __init__(self, origin_utc_s: int) -> None:
        self.by_header = False
        self.belies_clock = False
        self.clock_error_s: float | None = None
        """What a header said of a clock that is too far off to be used."""
        self._origin_week_s = gps_week_second(origin_utc_s)
        self._periods: int | None = None
        self._waiting: deque[Delay] = deque(maxlen=_MOST_WAITING)

    def take(self, delay: Delay, track: Track) -> list[Delay]:
        """The ranges that a header has now confirmed. Others wait for the next, or for the track's end."""
        self._waiting.append(delay)
        for period, week_s in track.headers:
            sent_s = (week_s - self._origin_week_s + WEEK_S // 2) % WEEK_S - WEEK_S // 2
            periods = period - round(sent_s / PERIOD_S)
            if abs(periods * PERIOD_S) > MOST_CLOCK_ERROR_S:
                self.clock_error_s = periods * PERIOD_S
            elif track.edge == periods % PERIODS_PER_BIT:
                if self.by_header and periods != self._periods:
                    # Whole bits of samples were lost, and nothing tells when.
                    self._waiting.clear()
                self._periods, self.by_header = periods, True
                return self.release()
        return []

    def guess(self, track: Track, expected: Expectation | None) -> bool:
        """Count by the bits' edge and the prediction. False if they, or a header, disagree with it."""
        if expected is None or expected.range_m is None or (edge := track.edge) is None:
            return True
        periods = self._periods
        if periods is None:
            bits = ((expected.range_m - track.signal.delay_m) / MILLISECOND_M - edge) / PERIODS_PER_BIT
            periods = edge + PERIODS_PER_BIT * round(bits)
        self._periods = periods
        miss_m = abs(track.signal.delay_m + periods * MILLISECOND_M - expected.range_m)
        self.belies_clock = self.by_header and miss_m > _CLOCK_MISS_M
        return (
            miss_m < _MOST_MISS_M and abs(track.signal.speed_m_s - expected.speed_m_s) < _MOST_SPEED_MISS_M_S
        )

    def release(self, trust_guess: bool = False) -> list[Delay]:
        if self._periods is None or not (self.by_header or trust_guess):
            return []
        ranges = [
            replace(each, delay_m=each.delay_m + self._periods * MILLISECOND_M) for each in self._waiting
        ]
        self._waiting.clear()
        return ranges
