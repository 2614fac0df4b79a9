"""What is known of one burst, or of a second of a longer signal."""

from dataclasses import dataclass

BY_SYMMETRY = "modulated signal"

_BROAD_HZ = 400.0


@dataclass(frozen=True, slots=True)
class Reading:
    """A meter's result."""

    kind: str
    time_s: float
    frequency_hz: float
    sigma_hz: float
    span_s: float
    """The frequency is a mean over so long."""


@dataclass(frozen=True, slots=True)
class Detection:
    """Times are UTC, and frequencies are as recorded."""

    start_utc_s: float
    end_utc_s: float
    middle_hz: float
    width_hz: float
    cn0_hz: float
    symmetry: Reading | None
    sharpest: Reading | None
    """The first meter's that fits, or else the symmetry. None for a signal that cannot be measured."""
    is_lasting: bool
    """Whether it is a piece of a signal that went on for seconds, or through the whole stream."""

    @property
    def is_broad(self) -> bool:
        return self.width_hz > _BROAD_HZ

    @property
    def energy(self) -> float:
        """Over the noise in one hertz."""
        return self.cn0_hz * (self.end_utc_s - self.start_utc_s)

    @property
    def middle_sigma_hz(self) -> float:
        return self.sharpest.sigma_hz if self.sharpest else 0.02 * self.width_hz
