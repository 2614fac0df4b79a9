"""MSK and GMSK, whose square has a line at twice each tone. So has FSK of index 1, 1.5 and on."""

import numpy as np

from station_agent.dsp.bursts.detection import Reading
from station_agent.dsp.bursts.meters.lines import LineFinder
from station_agent.dsp.bursts.signal import Signal

_LEAST_AMPLITUDE = 0.15
# Twice a tone lies between these multiples of the width from twice the centre.
_NEAREST, _FARTHEST = 0.3, 1.5
# MSK's spectrum peaks between its tones. That of a higher index peaks at them.
_MOST_POWER_AT_A_TONE = 0.85


def measure_msk(signal: Signal) -> Reading | None:
    finder = LineFinder(np.square(signal.filtered), signal.rate_hz, 2 * signal.max_rate_hz_s)
    least = _LEAST_AMPLITUDE * signal.purity
    if not (upper := finder.find(_NEAREST * signal.width_hz, _FARTHEST * signal.width_hz, least)):
        return None
    reach_hz = min(4 * signal.reach_hz, 0.8 * upper.frequency_hz)
    if not (lower := finder.find(-upper.frequency_hz - reach_hz, -upper.frequency_hz + reach_hz, least)):
        return None
    # The mean of the two holds at the mean of their times. They share their wander, and not their noise.
    sigma_hz = np.hypot(np.hypot(upper.noise_hz, lower.noise_hz), upper.wander_hz + lower.wander_hz) / 4
    tone_hz = (upper.frequency_hz - lower.frequency_hz) / 4
    is_msk = signal.power_near(tone_hz, tone_hz / 3) < _MOST_POWER_AT_A_TONE * signal.power_near(
        0, tone_hz / 3
    )
    return Reading(
        "GMSK" if is_msk else "FSK",
        (upper.time_s + lower.time_s) / 2,
        (upper.frequency_hz + lower.frequency_hz) / 4,
        float(sigma_hz),
        signal.duration_s,
    )
