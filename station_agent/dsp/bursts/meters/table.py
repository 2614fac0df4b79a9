"""The meters, sharpest first. A new one is a file beside this, and a row here."""

from collections.abc import Callable

import numpy as np

from station_agent.dsp.bursts.detection import Reading
from station_agent.dsp.bursts.meters.carrier import measure_carrier
from station_agent.dsp.bursts.meters.fm import measure_fm
from station_agent.dsp.bursts.meters.fsk import measure_fsk
from station_agent.dsp.bursts.meters.lora import measure_lora
from station_agent.dsp.bursts.meters.msk import measure_msk
from station_agent.dsp.bursts.meters.psk import measure_bpsk, measure_qpsk
from station_agent.dsp.bursts.signal import Signal

_LEAST_LIKENESS = 0.7
# A reading this sharp ends the search. A duller one yields to a later meter's that is so many times sharper.
_SHARP_HZ, _FAR_SHARPER = 2.5, 3.0

Meter = Callable[[Signal], Reading | None]
"""Gives nothing for a signal that is not of its kind."""

METERS: tuple[Meter, ...] = (
    measure_lora,
    measure_carrier,
    measure_bpsk,
    measure_msk,
    measure_qpsk,
    measure_fsk,
    measure_fm,
)


def sharpest_reading(signal: Signal) -> Reading | None:
    """That of the first meter which agrees with the spectrum's symmetry and improves on it, or else that."""
    best = signal.symmetry if signal.likeness > _LEAST_LIKENESS else None
    most_sigma_hz = min(signal.reach_hz, best.sigma_hz + _SHARP_HZ if best else np.inf)
    for meter in METERS:
        reading = meter(signal)
        if reading and abs(reading.frequency_hz) <= signal.reach_hz and 0 < reading.sigma_hz < most_sigma_hz:
            if reading.sigma_hz < _SHARP_HZ:
                return reading
            best, most_sigma_hz = reading, reading.sigma_hz / _FAR_SHARPER
    return best
