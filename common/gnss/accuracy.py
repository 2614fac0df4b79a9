"""What each source's orbit and clock add to a range, at one sigma, and how long it may be used."""

import numpy as np

from common.arrays import Floats
from common.constants import DAY_S
from common.gnss.records import GPS_RECORD, Records

# The tables are of the centre of mass, and the antennas' offsets from it differ by this much.
PRECISE_SIGMA_M = 0.8
# The spread of the satellites' L1 group delays, which SP3 does not give, and what broadcast ones leave.
UNKNOWN_GROUP_DELAY_M, KNOWN_GROUP_DELAY_M = 2.0, 0.5
GPS_REACH_S, GLONASS_REACH_S, ALMANAC_REACH_S, PRECISE_REACH_S = 7 * DAY_S, 14_400.0, 90 * DAY_S, 1800.0

_HOUR_S = 3600.0
# Hours from the epoch, and metres: real records against SP3 up to 20 hours, and extrapolated beyond.
_GPS_ERROR = ((0, 2, 2.5, 3, 4, 6, 12, 24, 168), (1.3, 1.4, 2, 5, 18, 55, 75, 170, 3000))
_GLONASS_ERROR = ((0, 0.25, 0.5, 1, 2, 4), (3.2, 3.3, 3.6, 8, 35, 220))
# A satellite that states a worse accuracy than this means it.
_USUAL_ACCURACY_M = 6.0


def broadcast_sigma_m(records: Records, age_s: Floats) -> Floats:
    """Infinite beyond the record's reach."""
    hours, metres = _GPS_ERROR if records.dtype == GPS_RECORD else _GLONASS_ERROR
    sigma_m = np.interp(np.abs(age_s) / _HOUR_S, hours, metres, right=np.inf)
    return np.hypot(sigma_m, np.where(records["accuracy_m"] > _USUAL_ACCURACY_M, records["accuracy_m"], 0))


def almanac_sigma_m(age_s: Floats) -> Floats:
    days = np.abs(age_s) / DAY_S
    return np.where(np.abs(age_s) <= ALMANAC_REACH_S, 700 + 60 * days + 4 * days**2, np.inf)


def precise_sigma_m(beyond_s: Floats) -> Floats:
    """For times that far outside the table."""
    sigma_m = PRECISE_SIGMA_M + (np.abs(beyond_s) / 900) ** 2 / 2
    return np.where(np.abs(beyond_s) <= PRECISE_REACH_S, sigma_m, np.inf)
