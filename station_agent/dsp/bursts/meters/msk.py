"""MSK and GMSK, whose square has a line at twice each tone. So has FSK of index 1, 1.5 and on."""

from collections.abc import Iterator

import numpy as np

from station_agent.dsp.bursts.detection import Reading
from station_agent.dsp.bursts.meters.lines import Line, LineFinder
from station_agent.dsp.bursts.signal import Signal

_LEAST_AMPLITUDE, _LEAST_OF_BOTH = 0.07, 0.3
# Twice a tone lies between these multiples of the width from twice the centre.
_NEAREST, _FARTHEST = 0.25, 1.7
# MSK's spectrum peaks between its tones. That of a higher index peaks at them.
_MOST_POWER_AT_A_TONE = 0.85


def measure_msk(signal: Signal) -> Reading | None:
    lines = tone_lines(signal)
    if not (upper := next(lines)) or not (lower := next(lines)):
        return None
    if upper.amplitude + lower.amplitude < _LEAST_OF_BOTH * signal.keyed.purity:
        return None
    # The mean of the two holds at the mean of their times. They share their wander, and not their noise.
    sigma_hz = np.hypot(np.hypot(upper.noise_hz, lower.noise_hz), upper.wander_hz + lower.wander_hz) / 4
    centre_hz, tone_hz = (
        (upper.frequency_hz + lower.frequency_hz) / 4,
        (upper.frequency_hz - lower.frequency_hz) / 4,
    )
    apart = np.abs(signal.frequency_hz - np.float32(centre_hz)) / np.float32(tone_hz)
    at_tones, between = (np.mean(np.abs(signal.spectrum[np.abs(apart - at) <= 0.3]) ** 2) for at in (1, 0))
    kind = "GMSK" if at_tones < _MOST_POWER_AT_A_TONE * between else "FSK"
    return Reading(kind, (upper.time_s + lower.time_s) / 2, centre_hz, float(sigma_hz), signal.duration_s)


def tone_lines(signal: Signal) -> Iterator[Line | None]:
    """The line at twice the upper tone, then that at twice the lower."""
    finder = LineFinder(np.square(signal.keyed.samples), signal.rate_hz, 2 * signal.max_rate_hz_s)
    nearest_hz, farthest_hz = _NEAREST * signal.width_hz, _FARTHEST * signal.width_hz
    yield finder.find(nearest_hz, farthest_hz, _LEAST_AMPLITUDE * signal.keyed.purity)
    yield finder.find(-farthest_hz, -nearest_hz, _LEAST_AMPLITUDE * signal.keyed.purity)
