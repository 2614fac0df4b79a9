"""A prediction's expected error, beside its real one where a table reaches that far."""

from dataclasses import dataclass

import numpy as np

from central.estimation.numerical.estimate import OrbitEstimate
from central.estimation.numerical.geometry import table_offsets_km
from common.arrays import Floats
from common.ephemeris import Ephemeris

_SIGMA_TIMES = 500
_MOST_ROWS = 50_000
# The last minutes of a fall have no meaningful covariance.
_BEFORE_REENTRY_S = 600.0


@dataclass(frozen=True, eq=False)
class PredictionCheck:
    """Radial, along-track and cross-track columns. The table may have no rows to compare."""

    time_utc_s: Floats
    sigmas_km: Floats
    table_time_utc_s: Floats
    errors_km: Floats
    """Table less prediction."""


def check_prediction(estimate: OrbitEstimate, table: Ephemeris, end_utc_s: float) -> PredictionCheck | None:
    """From the last observation to a time, or to a re-entry. None if that is no time at all."""
    if (fall_utc_s := estimate.reentry_before(max(end_utc_s, estimate.last_utc_s))) is not None:
        end_utc_s = fall_utc_s - _BEFORE_REENTRY_S
    if end_utc_s <= estimate.last_utc_s:
        return None
    time_utc_s = np.linspace(estimate.last_utc_s, end_utc_s, _SIGMA_TIMES)
    later = table.between(estimate.last_utc_s + 1e-3, end_utc_s)
    later = later.rows(slice(None, None, len(later) // _MOST_ROWS + 1))
    errors_km = table_offsets_km(estimate.orbit, later) if len(later) else np.zeros((0, 3))
    return PredictionCheck(time_utc_s, estimate.sigmas_km(time_utc_s), later.time_utc_s, errors_km)
