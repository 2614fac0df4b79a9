"""A burn or a change of thrust, however it was found."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from common.arrays import Floats, norm
from common.findings import Finding
from common.timescales import format_time

_AXES = ("radial", "along", "cross")


@dataclass(frozen=True, eq=False)
class Manoeuvre:
    time_utc_s: float
    delta_v_m_s: Floats
    """Radial, along-track and cross-track. A component that the data does not give is NaN."""
    start_utc_s: float
    end_utc_s: float
    """The burn lies between these times, so what was observed there may be of either orbit."""
    sigma_m_s: Floats = field(default_factory=lambda: np.full(3, np.nan))
    thrust_m_s_day: tuple[float, float] | None = None
    """The change of a steady thrust along the track that begins then, and its sigma."""
    thrust_chance: float = 0.0
    """That what is given as a burn is the start of a thrust."""

    @classmethod
    def near(cls, time_utc_s: float, within_s: float) -> "Manoeuvre":
        """One of which only the time is known."""
        return cls(time_utc_s, np.full(3, np.nan), time_utc_s - within_s, time_utc_s + within_s)

    @property
    def time_sigma_s(self) -> float:
        return (self.end_utc_s - self.start_utc_s) / 2

    @property
    def when(self) -> Finding:
        return Finding(
            "time-within", time=format_time(self.time_utc_s), sigma_min=math.ceil(self.time_sigma_s / 60)
        )

    @property
    def size(self) -> Finding:
        if self.thrust_m_s_day:
            return Finding(
                "thrust-change", along_m_s_day=self.thrust_m_s_day[0], sigma_m_s_day=self.thrust_m_s_day[1]
            )
        if np.isnan(self.sigma_m_s).any():
            return Finding("burn-oblique", along_m_s=self.delta_v_m_s[1], size_m_s=norm(self.delta_v_m_s))
        radial, along, cross = (
            Finding("speed-within", m_s=value, sigma_m_s=sigma)
            for value, sigma in zip(self.delta_v_m_s, self.sigma_m_s, strict=True)
        )
        return Finding("burn-components", radial=radial, along=along, cross=cross)

    def to_json(self) -> dict[str, Any]:
        thrust, thrust_sigma = self.thrust_m_s_day or (None, None)
        return {
            "time": format_time(self.time_utc_s),
            "time_sigma_s": self.time_sigma_s,
            "delta_v_m_s": _by_axis(self.delta_v_m_s),
            "delta_v_sigma_m_s": _by_axis(self.sigma_m_s),
            "thrust_m_s_day": thrust,
            "thrust_sigma_m_s_day": thrust_sigma,
        }


def _by_axis(values: Floats) -> dict[str, float | None]:
    return {
        axis: None if np.isnan(value) else float(value) for axis, value in zip(_AXES, values, strict=True)
    }
