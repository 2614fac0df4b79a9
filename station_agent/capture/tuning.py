"""Where to tune, and how fast to sample, for a set of beacons."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from station_agent.dsp.beacon import Beacon
from station_agent.receivers.drivers.rtl2832 import EXACT_RATES_HZ

# Past this share of the sample rate from the centre, the radio's filter falls off and lets aliases in.
_USABLE_HALF = 0.4
# The spike at the centre has skirts.
_CLEARANCE_HZ = 20e3
# The main lobe of a GPS code.
_RELAY_WIDTH_HZ = 2e6


@dataclass(frozen=True)
class Tuning:
    center_hz: float
    rate_hz: float
    is_coherent: bool = False
    """With another radio's tuning."""

    def covers(self, beacon: Beacon) -> bool:
        return abs(beacon.frequency_hz - self.center_hz) + beacon.span_hz <= _USABLE_HALF * self.rate_hz + 1


def choose_tuning(beacons: Sequence[Beacon], fixed_rate_hz: float | None = None) -> Tuning:
    """For the first beacon, and as many of the others, in their order, as fit beside it."""
    rates_hz = EXACT_RATES_HZ if fixed_rate_hz is None else (fixed_rate_hz,)
    taken: list[Beacon] = []
    # A band too narrow for the whole search still holds most carriers.
    tuning = Tuning(beacons[0].frequency_hz - _USABLE_HALF * rates_hz[-1] / 2, rates_hz[-1])
    for beacon in beacons:
        if wider := _fit([*taken, beacon], rates_hz):
            taken.append(beacon)
            tuning = wider
        elif not taken:
            break
    return tuning


def relay_tuning(band_hz: float, fixed_rate_hz: float | None) -> Tuning:
    """A relay fills the band, centre and all. A low rate that was set for beacons is passed over."""
    return Tuning(
        band_hz, fixed_rate_hz if fixed_rate_hz and fixed_rate_hz >= _RELAY_WIDTH_HZ else EXACT_RATES_HZ[-1]
    )


def _fit(beacons: Sequence[Beacon], rates_hz: Sequence[float]) -> Tuning | None:
    """The lowest rate, which costs least, that keeps the centre clear of every beacon. Else the clearest."""
    bands_hz = sorted(
        (each.frequency_hz - each.span_hz, each.frequency_hz + each.span_hz) for each in beacons
    )
    low_hz, high_hz = bands_hz[0][0], max(high for _, high in bands_hz)
    beside_hz = [edge for low, high in bands_hz for edge in (low - _CLEARANCE_HZ, high + _CLEARANCE_HZ)]
    between_hz = [(below[1] + above[0]) / 2 for below, above in pairwise(bands_hz)]

    def merit(tuning: Tuning) -> tuple[float, float, float]:
        clear_hz = min(max(low - tuning.center_hz, tuning.center_hz - high) for low, high in bands_hz)
        off_middle_hz = abs(tuning.center_hz - (low_hz + high_hz) / 2)
        return min(round(clear_hz), _CLEARANCE_HZ), -tuning.rate_hz, -off_middle_hz

    tunings = []
    for rate_hz in rates_hz:
        least_hz, most_hz = high_hz - _USABLE_HALF * rate_hz, low_hz + _USABLE_HALF * rate_hz
        if least_hz <= most_hz:
            tunings += [Tuning(min(max(hz, least_hz), most_hz), rate_hz) for hz in beside_hz + between_hz]
    return max(tunings, key=merit, default=None)
