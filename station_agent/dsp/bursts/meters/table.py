"""The meters, sharpest first. A new one is a file beside this, and a row here."""

from collections.abc import Callable
from dataclasses import dataclass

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
# A meter that has won twice running is trusted so many times before the others get another try.
_USES, _MOST_HABITS = 15, 12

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


@dataclass
class _Habit:
    width_hz: float
    meter: Meter | None
    sigma_hz: float
    uses_left: int

    def suits(self, signal: Signal) -> bool:
        return abs(signal.width_hz - self.width_hz) < 0.2 * self.width_hz + 100


class MeterChooser:
    """Reads signals, and tries first the meter that has lately suited others of their width."""

    def __init__(self) -> None:
        self._habits: list[_Habit] = []

    def read(self, signal: Signal) -> Reading | None:
        habit = next((each for each in self._habits if each.suits(signal)), None)
        if habit and habit.meter and habit.uses_left:
            habit.uses_left -= 1
            if reading := _sound_reading(habit.meter, signal, max(_SHARP_HZ, _FAR_SHARPER * habit.sigma_hz)):
                return reading
        meter, reading = _sharpest(signal)
        uses = _USES if habit and habit.meter is meter else 0
        latest = _Habit(signal.width_hz, meter, reading.sigma_hz if reading else 0.0, uses)
        self._habits = [latest, *(each for each in self._habits if each is not habit)][:_MOST_HABITS]
        return reading


def _sharpest(signal: Signal) -> tuple[Meter | None, Reading | None]:
    """The first meter which agrees with the spectrum's symmetry and improves on it, or else that alone."""
    winner, best = None, signal.symmetry if signal.likeness > _LEAST_LIKENESS else None
    most_sigma_hz = best.sigma_hz + _SHARP_HZ if best else np.inf
    for meter in METERS:
        if reading := _sound_reading(meter, signal, most_sigma_hz):
            winner, best, most_sigma_hz = meter, reading, reading.sigma_hz / _FAR_SHARPER
            if reading.sigma_hz < _SHARP_HZ:
                break
    return winner, best


def _sound_reading(meter: Meter, signal: Signal, most_sigma_hz: float) -> Reading | None:
    reading = meter(signal)
    if reading is None or abs(reading.frequency_hz) > signal.keyed_reach_hz:
        return None
    return reading if 0 < reading.sigma_hz < min(most_sigma_hz, signal.keyed_reach_hz) else None
