"""A relay's bands to summed ranges. Only the ranges take more memory as time goes on."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from heapq import merge
from typing import Self

import numpy as np

from common.errors import InputError
from common.gnss.ca_code import CHIP_RATE_HZ
from common.gnss.states import SPEED_OF_LIGHT_M_S
from common.observations.ranges import FLAG_FREE_CLOCK, RelayRanges
from common.summaries import summary_of
from station_agent.dsp.relay.band import BandRanger, Tally
from station_agent.dsp.relay.finder import DEFAULT_MAX_OFFSET_HZ, Finder
from station_agent.dsp.relay.forecast import Expectation, Forecast
from station_agent.dsp.relay.seconds import LEAST_SECOND_S
from station_agent.dsp.relay.stretch import LEAST_RATE_HZ, MOST_RATE_HZ
from station_agent.receivers.blocks import SampleBlock

# The lower band is the stronger. Read this far ahead, it tells the other where to search.
_LEAD_S = 1.2
# An allowance for a GPS-disciplined clock, not a measurement.
_LOCKED_SIGMA_S = 1e-6


@dataclass(frozen=True)
class Band:
    frequency_hz: float
    delay_s: float = 0.0
    """Of this band's antenna, cable and receiver. It is taken off the ranges."""


@dataclass(frozen=True)
class Ranging:
    """The ranges of each pass, and what to doubt in them or why there are none."""

    passes: tuple[RelayRanges, ...]
    remarks: tuple[str, ...]

    def __repr__(self) -> str:
        return summary_of("Ranging", self.passes, self.remarks)


class Ranger:
    """With `locked_clock`, all bands' samples are timed by one GPS-disciplined clock.

    `search_budget_hz` bounds the Doppler that each band searches in a second, for a live radio.
    """

    def __init__(
        self,
        bands: Sequence[Band],
        forecast: Forecast | None = None,
        locked_clock: bool = False,
        max_offset_hz: float | None = None,
        search_budget_hz: float = math.inf,
    ) -> None:
        self._bands, self._forecast, self._locked_clock = bands, forecast, locked_clock
        span_hz = DEFAULT_MAX_OFFSET_HZ if max_offset_hz is None else max_offset_hz
        self._rangers = {
            band.frequency_hz: BandRanger(
                band.frequency_hz, self._expect, Finder(span_hz, search_budget_hz), locked_clock
            )
            for band in bands
        }

    def feed(self, band_hz: float, block: SampleBlock) -> None:
        check_holds_band(band_hz, block.rate_hz, block.center_hz)
        if block.breaks:
            self.unlock_clock()
        self._rangers[band_hz].feed(block)

    def unlock_clock(self) -> None:
        """Samples were lost or stamped by the host, so the bands no longer share one good clock."""
        self._locked_clock = False
        for ranger in self._rangers.values():
            ranger.locked_clock = False

    def so_far(self) -> Self:
        """A copy to finish, which later blocks do not change."""
        other = copy(self)
        other._rangers = {band_hz: ranger.so_far() for band_hz, ranger in self._rangers.items()}
        return other

    def finish(self) -> Ranging:
        tables, remarks = [], []
        for band in sorted(self._bands, key=lambda band: band.frequency_hz):
            ranger = self._rangers[band.frequency_hz]
            ranger.close()
            rows = np.array(ranger.tally.rows).reshape(-1, 5)
            rows[:, 2] -= band.delay_s * SPEED_OF_LIGHT_M_S
            tables.append(np.insert(rows, 2, band.frequency_hz, axis=1))
            remarks += [f"{band.frequency_hz / 1e6:g} MHz: {each}" for each in self._remarks(ranger.tally)]
        if not len(table := np.concatenate(tables)):
            return Ranging((), tuple(remarks))
        time_utc_s, prn, band_hz, range_m, sigma_m, cn0_dbhz = table.T
        is_belied = any(ranger.tally.belies_clock for ranger in self._rangers.values())
        clock = (_LOCKED_SIGMA_S, ()) if self._locked_clock and not is_belied else (None, (FLAG_FREE_CLOCK,))
        ranges = RelayRanges.in_time_order(time_utc_s, prn, band_hz, range_m, sigma_m, cn0_dbhz, *clock)
        return Ranging(tuple(ranges.split_passes()), tuple(remarks))

    def _expect(self, time_utc_s: float, band_hz: float) -> dict[int, Expectation]:
        """The forecast or, with none, what a lower band has found."""
        forecast = self._forecast(time_utc_s, band_hz) if self._forecast else {}
        others = (ranger.hints(time_utc_s) for hz, ranger in self._rangers.items() if hz < band_hz)
        return forecast or max(others, key=len, default={})

    def _remarks(self, tally: Tally) -> Iterable[str]:
        if not tally.seconds:
            yield f"no {LEAST_SECOND_S:g} s of unbroken samples within half a second of a whole one"
        elif not tally.delays:
            yield "no GPS signal"
        if tally.belies_forecast:
            yield "the ranges are far from the prediction; check the clock and the elements"
        if tally.wild_clock_s is not None:
            yield f"the time stamps are {tally.wild_clock_s:+.0f} s from GPS time, which is too far"
        elif unresolved := tally.delays - len(tally.rows) // 5:
            yield (
                f"{unresolved} of {tally.delays} delays gave no range, their milliseconds being in doubt; "
                "to resolve them takes 8 s of unbroken signal, or a locked clock and a prediction"
            )


def holds_band(band_hz: float, rate_hz: float, center_hz: float) -> bool:
    """Whether the code's main lobe is in the samples, or as much of it as can be."""
    return abs(band_hz - center_hz) <= max(rate_hz / 2 - 0.9 * CHIP_RATE_HZ, 0.03 * rate_hz)


def check_holds_band(band_hz: float, rate_hz: float, center_hz: float) -> None:
    if not LEAST_RATE_HZ <= rate_hz <= MOST_RATE_HZ:
        raise InputError(
            f"ranging needs {LEAST_RATE_HZ:.0f} to {MOST_RATE_HZ:.0f} samples a second, not {rate_hz:.0f}"
        )
    if not holds_band(band_hz, rate_hz, center_hz):
        raise InputError(
            f"samples centred on {center_hz / 1e6:g} MHz do not hold the 2 MHz round {band_hz / 1e6:g} MHz"
        )


def abreast(sources: Mapping[float, Iterable[SampleBlock]]) -> Iterator[tuple[float, SampleBlock]]:
    """Each band's blocks with the band, in the order in which to feed them."""

    def tagged(order: int, band_hz: float) -> Iterable[tuple[float, float, SampleBlock]]:
        return ((block.start_utc_s + order * _LEAD_S, band_hz, block) for block in sources[band_hz])

    streams = [tagged(order, band_hz) for order, band_hz in enumerate(sorted(sources))]
    return ((band_hz, block) for _, band_hz, block in merge(*streams, key=lambda each: each[0]))


def range_sources(ranger: Ranger, sources: Mapping[float, Iterable[SampleBlock]]) -> Ranging:
    for band_hz, block in abreast(sources):
        ranger.feed(band_hz, block)
    return ranger.finish()
