"""What a simulated radio hears. Levels are C/N0: power over the noise in one hertz."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from central.twin.iq_bursts import Bursts, WarmUp
from central.twin.iq_modulations import MODULATIONS, Keying, Message
from central.twin.iq_tuning import Tuning
from central.twin.iq_waveform import Waveform
from common.arrays import Floats


@dataclass(frozen=True)
class Fading:
    """The dips of a spinning satellite: down by `depth_db` once a period, and briefly."""

    depth_db: float
    period_s: float

    def loss_db(self, time_utc_s: Floats) -> Floats:
        """A dipole's sin² pattern, with its nulls filled to the stated depth."""
        least = 10 ** (-self.depth_db / 10)
        return np.asarray(
            -10 * np.log10(least + (1 - least) * np.sin(np.pi * time_utc_s / self.period_s) ** 2)
        )


@dataclass(frozen=True)
class Transmitter:
    frequency_hz: Callable[[Floats], Floats]
    """The true received frequency at true UTC times. It must be smooth over half a second."""
    cn0_dbhz: float | Callable[[Floats], Floats] = 35.0
    """A level, or one for each true time. Minus infinity is silence, as below the horizon."""
    fading: Fading | None = None
    modulation: str = "cw"
    """A row of `MODULATIONS`."""
    symbol_rate_hz: float | None = None
    """None is the modulation's usual rate."""
    keying: Keying = field(default_factory=Keying)
    bursts: Bursts | None = None
    """None is continuous."""
    warm_up: WarmUp | None = None
    on_utc_s: float | None = None
    """When the warm-up starts."""
    gain: Callable[[Floats], NDArray[np.complex128]] | None = None
    """A complex factor at true times, such as scintillation's. It may change within 25 ms."""

    def __post_init__(self) -> None:
        if self.modulation not in MODULATIONS:
            raise ValueError(f"modulation {self.modulation!r} is not one of {', '.join(MODULATIONS)}")
        if self.warm_up and self.on_utc_s is None:
            raise ValueError("a warm-up needs on_utc_s")

    def carrier_hz(self, time_utc_s: Floats) -> Floats:
        """The received frequency with the pass's warm-up, but without what each burst adds."""
        frequency_hz = self.frequency_hz(time_utc_s)
        if self.warm_up is None or self.on_utc_s is None:
            return frequency_hz
        return frequency_hz + self.warm_up.shift_hz(time_utc_s - self.on_utc_s)

    def centre_hz(self, time_utc_s: Floats) -> Floats:
        """What a perfect meter on a perfect radio would read."""
        return self.carrier_hz(time_utc_s) + (self.bursts.shift_hz(time_utc_s) if self.bursts else 0)

    def waveform(self, duration_s: float, random: np.random.Generator) -> Waveform:
        modulate, usual_rate_hz = MODULATIONS[self.modulation]
        return modulate(Message(self.keying, self.symbol_rate_hz or usual_rate_hz, duration_s, random))

    def level_dbhz(self, time_utc_s: Floats) -> Floats:
        level = (
            self.cn0_dbhz(time_utc_s) if callable(self.cn0_dbhz) else np.full(len(time_utc_s), self.cn0_dbhz)
        )
        return level - self.fading.loss_db(time_utc_s) if self.fading else level


@dataclass(frozen=True)
class Spur:
    """A tone that the radio makes itself, at an offset from its centre."""

    offset_hz: float
    cn0_dbhz: float
    drift_hz_s: float = 0.0
    warm_up: WarmUp | None = None
    """From the start of the stream."""


@dataclass(frozen=True)
class Scene:
    transmitters: tuple[Transmitter, ...] = ()
    spurs: tuple[Spur, ...] = ()
    centre_spike_dbhz: float | None = None
    oscillator_error_ppm: float = 0.0
    """A fast oscillator makes every signal seem low. It does not stretch the time tags."""
    oscillator_drift_ppm_s: float = 0.0
    clock_error_s: float = 0.0
    """The station's clock less true time."""
    seed: int = 0
    tuning: Tuning | None = None
