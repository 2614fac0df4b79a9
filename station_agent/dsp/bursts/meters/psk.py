"""Phase keying, whose square or fourth power has a line at that multiple of the centre."""

import numpy as np

from station_agent.dsp.bursts.detection import Reading
from station_agent.dsp.bursts.meters.lines import LineFinder
from station_agent.dsp.bursts.signal import Signal

_SPARED_WIDTH = 0.045


def measure_bpsk(signal: Signal) -> Reading | None:
    return _measure(signal, "BPSK", order=2, least_amplitude=0.55)


def measure_qpsk(signal: Signal) -> Reading | None:
    return _measure(signal, "QPSK", order=4, least_amplitude=0.35)


def _measure(signal: Signal, kind: str, order: int, least_amplitude: float) -> Reading | None:
    squared = np.square(signal.filtered)
    finder = LineFinder(
        squared if order == 2 else np.square(squared), signal.rate_hz, order * signal.max_rate_hz_s
    )
    # The spectrum of phase keying is even whatever the data, while a repeating pattern has lines all over.
    reach_hz = order * (signal.reach_hz - _SPARED_WIDTH * signal.width_hz * bool(signal.symmetry))
    line = finder.find(-reach_hz, reach_hz, least_amplitude * signal.purity ** (order / 2))
    if line is None:
        return None
    return Reading(kind, line.time_s, line.frequency_hz / order, line.sigma_hz / order, signal.duration_s)
