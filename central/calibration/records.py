"""What is known of a station's clock, oscillator and place, as plain values that are stored as JSON."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np

from common.arrays import Floats
from common.constants import DAY_S

Basis = Literal["on-time", "set", "coasting", "relative", "disputed", "unknown"]
"""What a clock's error is counted from.

`on-time`: the station vouches for it. `set`: stations on time, or references. `coasting`: the course that the
clocks were on when they were last set. `relative`: the mean of the clocks. `disputed`: a station that claims
to be on time, which the others contradict. `unknown`: nothing, since no other station heard its satellites.
"""
PLAIN_SIGMAS = 3.0
"""An error of a clock that is so many times its sigma is plain."""
# Beyond the passes, a clock's rate is taken to wander by this much in a day.
_WANDER_S_DAY2 = 0.01


@dataclass(frozen=True)
class ClockCurve:
    """How far a clock is ahead, as straight lines between knots. A step has two knots a second apart."""

    time_utc_s: Sequence[float] = ()
    error_s: Sequence[float] = ()
    sigma_s: Sequence[float] = ()
    rate_s_day: float = 0.0
    rate_sigma_s_day: float = 0.0

    def at(self, time_utc_s: float | Floats) -> tuple[Floats, Floats]:
        """The error and its sigma. Beyond the knots the clock keeps its rate."""
        days = (time_utc_s - np.clip(time_utc_s, self.time_utc_s[0], self.time_utc_s[-1])) / DAY_S
        error_s, sigma_s = (
            np.interp(time_utc_s, self.time_utc_s, own) for own in (self.error_s, self.sigma_s)
        )
        growth_s = np.hypot(self.rate_sigma_s_day * days, _WANDER_S_DAY2 * np.abs(days) ** 1.5)
        return np.asarray(error_s + self.rate_s_day * days), np.asarray(sigma_s + growth_s)


@dataclass(frozen=True)
class ClockStep:
    time_utc_s: float
    size_s: float
    sigma_s: float


@dataclass(frozen=True)
class BetterPlace:
    latitude_deg: float
    longitude_deg: float
    apart_km: float
    sigma_km: float


@dataclass(frozen=True)
class Distrust:
    """The passes contradict a reference's set, which sets no clock from then on."""

    elements_id: int
    apart_km: float | None
    """At the last pass. None if no pass was near enough to tell."""
    burn_utc_s: float | None = None


@dataclass(frozen=True)
class Calibration:
    """One station's."""

    basis: Basis = "unknown"
    clock: ClockCurve = field(default_factory=ClockCurve)
    is_applied: bool = False
    """Whether fits correct the station's time tags."""
    scatter_s: float = 0.0
    steps: Sequence[ClockStep] = ()
    off_time_utc_s: float | None = None
    """Since when the clock has not been on time, though the station says that it is."""
    passes: int = 0
    satellites: int = 0
    last_utc_s: float = 0.0
    """Of its passes."""
    set_by_stations: Sequence[str] = ()
    set_by_references: Sequence[int] = ()
    distrusted: Sequence[Distrust] = ()
    oscillator_ppm: float | None = None
    """How far its frequencies read above those of the median station."""
    oscillator_sigma_ppm: float | None = None
    place: BetterPlace | None = None

    @property
    def latest_s(self) -> tuple[float, float] | None:
        """The clock's error at the last pass, and its sigma."""
        if self.basis == "on-time" or not self.clock.time_utc_s:
            return None
        error_s, sigma_s = self.clock.at(self.last_utc_s)
        return float(error_s), float(sigma_s)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Calibration":
        parts = {
            "clock": ClockCurve(**stored["clock"]),
            "steps": [ClockStep(**step) for step in stored["steps"]],
            "distrusted": [Distrust(**distrust) for distrust in stored["distrusted"]],
            "place": stored["place"] and BetterPlace(**stored["place"]),
        }
        return cls(**{**stored, **parts})
