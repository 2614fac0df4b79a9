"""The Doppler curve of one pass."""

from dataclasses import dataclass

import numpy as np

from common.arrays import Floats
from common.errors import InputError
from common.observations.series import TIME_RANGE_UTC_S, TimeSeries, check_within

MAX_CURVE_POINTS = 200_000
# Radial velocities are held as the frequencies that a beacon on this carrier would give.
VELOCITY_CARRIER_HZ = 400e6

FLAG_FROM_VELOCITY = "from-velocity"
FLAG_EDITED = "edited"
FLAG_DROPPED_SAMPLES = "dropped-samples"
FLAG_CLOCK_STEP = "clock-step"
FLAG_CLOCK_UNSYNCHRONISED = "clock-unsynchronised"

FREQUENCY_RANGE_HZ = (1e6, 1e12)


@dataclass(frozen=True, eq=False, repr=False)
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
        for name in ("frequency_hz", "sigma_hz", "cn0_dbhz", "strength"):
            if (given := getattr(self, name)) is not None:
                if (column := np.asarray(given)).dtype.kind not in "fiu":
                    raise InputError(f"a curve's {name} must be plain numbers")
                object.__setattr__(self, name, column.astype(float, copy=False))
        self._check_columns("curve", "point")
        check_within(self.time_utc_s, TIME_RANGE_UTC_S, "a curve's times must lie between 1957 and 2100")
        cause = "a curve needs whole received frequencies, between 1 MHz and 1000 GHz"
        check_within(self.frequency_hz, FREQUENCY_RANGE_HZ, cause)
        if self.sigma_hz is not None and self.sigma_hz.min() <= 0:
            raise InputError("a point's sigma must be above zero")
