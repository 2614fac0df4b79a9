"""What a station measures, a pass at a time."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.series import TimeSeries

MAX_CURVE_POINTS = 200_000
# Radial velocities are held as the frequencies that a beacon on this carrier would give.
VELOCITY_CARRIER_HZ = 400e6

FLAG_FROM_VELOCITY = "from-velocity"
FLAG_DROPPED_SAMPLES = "dropped-samples"
FLAG_CLOCK_STEP = "clock-step"
FLAG_CLOCK_UNSYNCHRONISED = "clock-unsynchronised"

# From 1957 to 2100.
_TIME_RANGE_UTC_S = (-410_227_200.0, 4_102_444_800.0)
_FREQUENCY_RANGE_HZ = (1e6, 1e12)


@dataclass(frozen=True, eq=False)
class DopplerCurve(TimeSeries):
    """Received frequency against the station's time, in time order. Times may repeat."""

    time_utc_s: Floats
    frequency_hz: Floats
    sigma_hz: Floats | None = None
    cn0_dbhz: Floats | None = None
    strength: Floats | None = None
    """Signal strength on the source's own scale, as STRF files have it."""
    clock_sigma_s: float | None = None
    """How good the time tags were in this pass, where the station knows. It overrides the site's figure."""
    flags: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if self.time_utc_s.ndim != 1 or len(self) == 0:
            raise InputError("a curve needs at least one point")
        columns = (self.time_utc_s, self.frequency_hz, self.sigma_hz, self.cn0_dbhz, self.strength)
        for column in columns:
            if column is not None and (column.shape != (len(self),) or not np.isfinite(column).all()):
                raise InputError("a curve's columns must be finite numbers, as many as its times")
        if np.any(np.diff(self.time_utc_s) < 0):
            raise InputError("a curve's points must be in time order")
        if self.start_utc_s < _TIME_RANGE_UTC_S[0] or self.end_utc_s > _TIME_RANGE_UTC_S[1]:
            raise InputError("a curve's times must lie between 1957 and 2100")
        low_hz, high_hz = _FREQUENCY_RANGE_HZ
        if self.frequency_hz.min() < low_hz or self.frequency_hz.max() > high_hz:
            raise InputError("a curve needs whole received frequencies, between 1 MHz and 1000 GHz")
        if self.sigma_hz is not None and self.sigma_hz.min() <= 0:
            raise InputError("a point's sigma must be above zero")
        if self.clock_sigma_s is not None and not 0 <= self.clock_sigma_s < np.inf:
            raise InputError("a curve's clock sigma must be zero or more seconds")
