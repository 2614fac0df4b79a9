"""A plain or keyed carrier, or the one that phase modulation leaves at the centre."""

import numpy as np

from station_agent.dsp.bursts.detection import Reading
from station_agent.dsp.bursts.meters.lines import LineFinder
from station_agent.dsp.bursts.signal import Signal

_LEAST_SHARE = 0.25
# Keying spreads the power, but hardly wider than this.
_KEYED_WIDTH_HZ = 400.0


def measure_carrier(signal: Signal) -> Reading | None:
    finder = LineFinder(signal.samples, signal.rate_hz, signal.max_rate_hz_s)
    line = finder.find(-signal.reach_hz, signal.reach_hz, np.sqrt(_LEAST_SHARE * signal.cn0_hz))
    if line is None:
        return None
    plain = line.amplitude**2 > 0.7 * signal.cn0_hz or signal.width_hz < _KEYED_WIDTH_HZ
    return Reading(
        "carrier" if plain else "modulated carrier",
        line.time_s,
        line.frequency_hz,
        line.sigma_hz,
        signal.duration_s,
    )
