"""Summed ranges from a GPS satellite through a relay to a station, a pass at a time."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from common.arrays import Floats, Ints
from common.constants import SPEED_OF_LIGHT_KM_S
from common.errors import InputError
from common.observations.series import GPS_TIME_RANGE_UTC_S, TimeSeries, check_within

# A path is 40.308·TEC/f² metres longer for the code. A TECU is 1e16 electrons a square metre.
IONOSPHERE_M_HZ2_PER_TECU = 40.308e16
# The C/A code repeats in a millisecond, and light goes as many metres in that as kilometres in a second.
MILLISECOND_M = SPEED_OF_LIGHT_KM_S
MAX_PASS_RANGES = 500_000
MAX_PRN = 63
MAX_BANDS = 8
# Each band was sampled by a clock of its own, which is off and drifts: only differences between PRNs count.
FLAG_FREE_CLOCK = "free-clock"

# Least and greatest value of each column. A station's clock may be ten minutes off, and the range with it.
LIMITS = {
    "time_utc_s": GPS_TIME_RANGE_UTC_S,
    "prn": (1, MAX_PRN),
    "frequency_hz": (2e7, 1e11),
    "range_m": (-2e11, 2e11),
    "sigma_m": (1e-4, 1e6),
}
_RULES = {
    "time_utc_s": "times must lie between 1980 and 2100",
    "prn": f"PRNs must lie between 1 and {MAX_PRN}",
    "frequency_hz": "downlink frequencies must lie between 20 MHz and 100 GHz",
    "range_m": "ranges must be under 2e11 m",
    "sigma_m": "sigmas must lie between 0.1 mm and 1000 km",
}


@dataclass(frozen=True, eq=False, repr=False)
class RelayRanges(TimeSeries):
    """One station's ranges, in order of reception time, of any GPS satellites on any bands."""

    time_utc_s: Floats
    prn: Ints
    frequency_hz: Floats
    """The nominal downlink frequency of the band."""
    range_m: Floats
    """c × (reception by the station's clock − transmission by the GPS satellite's), with nothing removed."""
    sigma_m: Floats
    cn0_dbhz: Floats | None = None
    clock_sigma_s: float | None = None
    """How good the time tags were in this pass, where the station knows."""
    flags: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self._check_columns("pass", "range", MAX_PASS_RANGES)
        if self.prn.dtype.kind != "i":
            raise InputError("a pass's PRNs must be whole numbers")
        for name, bounds in LIMITS.items():
            check_within(getattr(self, name), bounds, f"a pass's {_RULES[name]}")
        if len(np.unique(self.frequency_hz)) > MAX_BANDS:
            raise InputError(f"a pass has more than the limit of {MAX_BANDS} bands")

    @classmethod
    def in_time_order(
        cls,
        time_utc_s: ArrayLike,
        prn: ArrayLike,
        frequency_hz: ArrayLike,
        range_m: ArrayLike,
        sigma_m: ArrayLike,
        cn0_dbhz: ArrayLike | None = None,
        clock_sigma_s: float | None = None,
        flags: tuple[str, ...] = (),
    ) -> "RelayRanges":
        """From rows in any order, sorted by time, PRN and band. A single number stands for its column."""
        shape = np.shape(time_utc_s)
        order = np.lexsort([np.broadcast_to(key, shape) for key in (frequency_hz, prn, time_utc_s)])

        def column(values: ArrayLike) -> Floats:
            return np.broadcast_to(np.asarray(values, float), shape)[order]

        return cls(
            column(time_utc_s),
            column(prn).astype(np.int64),
            column(frequency_hz),
            column(range_m),
            column(sigma_m),
            None if cn0_dbhz is None else column(cn0_dbhz),
            clock_sigma_s,
            flags,
        )
