"""What a simulated radio hears. Levels are C/N0: power over the noise in one hertz."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from common.arrays import Floats
from common.planning.plans import Modulation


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
    modulation: Modulation = "cw"
    symbol_rate_hz: float = 1200.0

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
