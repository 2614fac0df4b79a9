"""One band's samples to ranges, a second at a time."""

from array import array
from collections.abc import Iterable
from copy import copy, deepcopy
from dataclasses import dataclass, field
from typing import Self

from station_agent.dsp.relay.finder import Finder
from station_agent.dsp.relay.forecast import Expectation, Forecast
from station_agent.dsp.relay.milliseconds import Resolver
from station_agent.dsp.relay.seconds import Second, Seconds
from station_agent.dsp.relay.tones import without_tones
from station_agent.dsp.relay.tracking import Delay, Track, may_be_ghost
from station_agent.receivers.blocks import SampleBlock

# Another band's tracks say where to search for this long.
_HINT_S = 4.0


@dataclass
class Tally:
    """What a band has given so far."""

    rows: "array[float]" = field(default_factory=lambda: array("d"))
    """Time, PRN, range, sigma and C/N0, range after range."""
    seconds: int = 0
    delays: int = 0
    """Measured, whether or not they became ranges."""
    belies_forecast: bool = False
    belies_clock: bool = False
    wild_clock_s: float | None = None


class BandRanger:
    def __init__(self, band_hz: float, forecast: Forecast, finder: Finder, locked_clock: bool) -> None:
        self.tally = Tally()
        self.finder = finder
        self._band_hz, self._forecast, self.locked_clock = band_hz, forecast, locked_clock
        self._seconds: Seconds | None = None
        self._origin_utc_s = 0
        self._tracks: dict[int, Track] = {}
        self._resolvers: dict[int, Resolver] = {}
        self._hints: list[tuple[int, Track]] = []

    def feed(self, block: SampleBlock) -> None:
        if self._seconds is None or not self._seconds.is_continued_by(block):
            self.close()
            self._seconds = Seconds(block, self._band_hz)
            self._origin_utc_s = self._seconds.origin_utc_s
        for second in self._seconds.feed(block):
            self._measure(second)

    def so_far(self) -> Self:
        """A copy to close, which later blocks do not change."""
        other = copy(self)
        other.tally, other.finder, other._resolvers = deepcopy((self.tally, self.finder, self._resolvers))
        other._tracks, other._seconds = dict(self._tracks), None
        return other

    def close(self) -> None:
        """No track outlives its stream, as nothing tells how many samples are missing."""
        for second in self._seconds.rest() if self._seconds else ():
            self._measure(second)
        self._seconds = None
        for prn in list(self._tracks):
            self._drop(prn)

    def hints(self, time_utc_s: float) -> dict[int, Expectation]:
        """For another band, whose codes move as these do, and whose carriers differ by one offset."""
        return {
            now.prn: Expectation(now.doppler_hz, now.drift_hz_s, now.speed_m_s, now.acceleration_m_s2)
            for origin_utc_s, track in self._hints
            if abs(time_utc_s - origin_utc_s - track.signal.time_s) < _HINT_S
            for now in [track.signal.at(time_utc_s - origin_utc_s)]
        }

    def _measure(self, second: Second) -> None:
        self.tally.seconds += 1
        second = Second(second.time_s, without_tones(second.stretch))
        stretch, time_utc_s = second.stretch, self._origin_utc_s + second.time_s
        expected = self._forecast(time_utc_s, self._band_hz)
        delays = self._step(list(self._tracks), second)
        at_start = {prn: each.after(stretch.start_s - second.time_s) for prn, each in expected.items()}
        found = self.finder.find(stretch, time_utc_s, at_start, self._tracks)
        self._tracks |= found
        self._resolvers |= {prn: Resolver(self._origin_utc_s) for prn in found}
        delays |= self._step(found, second)
        tracks = list(self._tracks.values())
        for prn, delay in delays.items():
            track, resolver = self._tracks[prn], self._resolvers[prn]
            if may_be_ghost(track, tracks):
                if prn in found:
                    del self._tracks[prn], self._resolvers[prn]
                continue
            self.tally.delays += 1
            self._keep(prn, resolver.take(delay, track))
            if self.locked_clock and not resolver.guess(track, expected.get(prn)):
                self.tally.belies_forecast = True
                self.tally.belies_clock |= resolver.belies_clock
            self.tally.wild_clock_s = resolver.clock_error_s or self.tally.wild_clock_s
        strongest_first = sorted(self._tracks.values(), key=lambda track: -track.cn0_dbhz)
        self._hints = [(self._origin_utc_s, track) for track in strongest_first]

    def _step(self, prns: Iterable[int], second: Second) -> dict[int, Delay]:
        delays = {}
        for prn in prns:
            if delay := self._tracks[prn].step(second.stretch, second.time_s):
                delays[prn] = delay
            else:
                self._drop(prn)
        return delays

    def _drop(self, prn: int) -> None:
        """One satellite that belies the prediction puts all that rest on it in doubt."""
        del self._tracks[prn]
        trust_guess = self.locked_clock and not self.tally.belies_forecast
        self._keep(prn, self._resolvers.pop(prn).release(trust_guess))
        self.finder.forget(prn)

    def _keep(self, prn: int, ranges: list[Delay]) -> None:
        for each in ranges:
            self.tally.rows.extend(
                (self._origin_utc_s + each.time_s, prn, each.delay_m, each.sigma_m, each.cn0_dbhz)
            )
