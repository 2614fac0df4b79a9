"""A burn, however it was found."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats


@dataclass(frozen=True, eq=False)
class Manoeuvre:
    time_utc_s: float
    delta_v_m_s: Floats
    """Radial, along-track and cross-track. A component that the data does not give is NaN."""
    start_utc_s: float
    end_utc_s: float
    """The burn lies between these times, so what was observed there may be of either orbit."""

    @classmethod
    def near(cls, time_utc_s: float, within_s: float, along_track_m_s: float = np.nan) -> "Manoeuvre":
        """One of which at most the change of period is known."""
        delta_v_m_s = np.array([np.nan, along_track_m_s, np.nan])
        return cls(time_utc_s, delta_v_m_s, time_utc_s - within_s, time_utc_s + within_s)

    @property
    def time_sigma_s(self) -> float:
        return (self.end_utc_s - self.start_utc_s) / 2

    @property
    def along_track_m_s(self) -> float | None:
        """Positive raises the orbit."""
        return None if np.isnan(self.delta_v_m_s[1]) else float(self.delta_v_m_s[1])
