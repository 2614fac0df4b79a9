"""Samples to work on, and the model of one GPS signal in them.

Times are seconds by the station's clock from a whole second near by, as a POSIX time resolves only 70 m.
"""

from dataclasses import dataclass, replace

import numpy as np

from common.arrays import Floats
from station_agent.dsp.complexes import Complexes

# Below this the code's main lobe is cut so far that neither delay nor C/N0 means much.
LEAST_RATE_HZ = 1.0e6
MOST_RATE_HZ = 40e6


@dataclass(frozen=True, eq=False)
class Stretch:
    """Unbroken samples I + jQ."""

    samples: Complexes
    rate_hz: float
    start_s: float = 0.0
    band_offset_hz: float = 0.0
    """Where a carrier with no Doppler lies in the samples."""

    @property
    def length_s(self) -> float:
        return len(self.samples) / self.rate_hz

    @property
    def middle_s(self) -> float:
        return self.start_s + self.length_s / 2

    def part(self, skip_s: float, length_s: float) -> "Stretch":
        first = round(skip_s * self.rate_hz)
        samples = self.samples[first : first + round(length_s * self.rate_hz)]
        return replace(self, samples=samples, start_s=self.start_s + first / self.rate_hz)


@dataclass(frozen=True)
class Signal:
    """One satellite near one instant. Code and carrier move apart, for the relay shifts only the carrier.

    Code period n, counted from time zero, arrives at n ms + delay / c. The delay is the range, but for whole
    milliseconds.
    """

    prn: int
    time_s: float
    delay_m: float
    doppler_hz: float
    speed_m_s: float = 0.0
    acceleration_m_s2: float = 0.0
    drift_hz_s: float = 0.0

    def delays_m(self, time_s: Floats) -> Floats:
        since_s = time_s - self.time_s
        return self.delay_m + since_s * (self.speed_m_s + since_s * self.acceleration_m_s2 / 2)

    def cycles(self, time_s: Floats) -> Floats:
        since_s = time_s - self.time_s
        return since_s * (self.doppler_hz + since_s * self.drift_hz_s / 2)

    def at(self, time_s: float) -> "Signal":
        since_s = time_s - self.time_s
        return replace(
            self,
            time_s=time_s,
            delay_m=float(self.delays_m(np.array(time_s))),
            speed_m_s=self.speed_m_s + since_s * self.acceleration_m_s2,
            doppler_hz=self.doppler_hz + since_s * self.drift_hz_s,
        )
