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
_ALWAYS_SHARP_HZ = 5.0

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
    symmetry = signal.symmetry if signal.likeness > _LEAST_LIKENESS else None
    most_sigma_hz = min(signal.reach_hz, 2 * symmetry.sigma_hz + _ALWAYS_SHARP_HZ if symmetry else np.inf)
    for meter in METERS:
        reading = meter(signal)
        if reading and abs(reading.frequency_hz) <= signal.reach_hz and 0 < reading.sigma_hz < most_sigma_hz:
            return reading
    return symmetry
