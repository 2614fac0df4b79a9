"""Phase keying, whose square or fourth power has a line at that multiple of the centre."""

from dataclasses import replace

import numpy as np

from station_agent.dsp.bursts.detection import Reading
from station_agent.dsp.bursts.meters.lines import LineFinder
from station_agent.dsp.bursts.meters.msk import tone_lines
from station_agent.dsp.bursts.signal import Signal


def measure_bpsk(signal: Signal) -> Reading | None:
    return _measure(signal, "BPSK", order=2, least_amplitude=0.55)


def measure_qpsk(signal: Signal) -> Reading | None:
    reading = _measure(signal, "QPSK", order=4, least_amplitude=0.35)
    # GMSK is close to offset QPSK, and so has this line too.
    return replace(reading, kind="GMSK") if reading and any(tone_lines(signal)) else reading


def _measure(signal: Signal, kind: str, order: int, least_amplitude: float) -> Reading | None:
    squared = np.square(signal.even.samples)
    finder = LineFinder(
        squared if order == 2 else np.square(squared), signal.rate_hz, order * signal.max_rate_hz_s
    )
    reach_hz = order * signal.reach_hz
    line = finder.find(-reach_hz, reach_hz, least_amplitude * signal.even.purity ** (order / 2))
    if line is None:
        return None
    return Reading(kind, line.time_s, line.frequency_hz / order, line.sigma_hz / order, signal.duration_s)
