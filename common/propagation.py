"""SGP4. The only module that knows the sgp4 package."""

import math
from collections.abc import Sequence

import numpy as np
from sgp4.api import SGP4_ERRORS, WGS72, Satrec, SatrecArray

from common.arrays import Floats, norm
from common.constants import DAY_S, EARTH_RADIUS_KM
from common.elements import ElementSet
from common.errors import PropagationError
from common.findings import Finding
from common.frames import state_teme_to_itrf
from common.timescales import format_time

# From sgp4's day zero, 1949-12-31, to 1970-01-01.
_POSIX_EPOCH_DAYS = 7306.0
_POSIX_EPOCH_JD = 2440587.5
_REV_DAY_TO_RAD_MIN = math.tau / 1440
# Past its decay an object comes back with no error code, so the way from the epoch is checked too.
_WAY_FROM_EPOCH = np.linspace(0.1, 0.9, 9)


def propagate_teme(elements: ElementSet, time_utc_s: Floats) -> Floats:
    """States in km and km/s, of shape `time_utc_s.shape + (6,)`.

    Raises PropagationError where SGP4 fails, and where it reports success for an impossible position.
    """
    days = (np.ravel(time_utc_s) - elements.epoch_utc_s) / DAY_S
    count = len(days)
    if count:
        days = np.concatenate([days, _WAY_FROM_EPOCH * days.max()])
    record = _record(elements)
    codes, position_km, velocity_km_s = record.sgp4_array(
        np.full(len(days), record.jdsatepoch), record.jdsatepochF + days
    )
    radius_km = norm(position_km)
    apogee_km = elements.semi_major_axis_km * (1 + elements.eccentricity)
    good = (codes == 0) & (radius_km > EARTH_RADIUS_KM) & (radius_km < 1.5 * apogee_km)
    if not good.all():
        first = int(np.argmin(good))
        when = format_time(elements.epoch_utc_s + days[first] * DAY_S)
        cause = SGP4_ERRORS.get(int(codes[first]), Finding("decayed"))
        epoch = format_time(elements.epoch_utc_s)
        raise PropagationError(
            Finding("no-position", satellite=elements.satellite, epoch=epoch, time=when, cause=cause)
        )
    return np.hstack([position_km[:count], velocity_km_s[:count]]).reshape(*np.shape(time_utc_s), 6)


def propagate_itrf(elements: ElementSet, time_utc_s: Floats) -> Floats:
    """The same states, Earth-fixed."""
    return state_teme_to_itrf(time_utc_s, propagate_teme(elements, time_utc_s))


def rough_states_teme(sets: Sequence[ElementSet], time_utc_s: Floats) -> Floats:
    """States by set and time, for a first look at a whole catalogue.

    They are NaN where SGP4 reports a failure, and are not checked otherwise.
    """
    days = np.asarray(time_utc_s, float) / DAY_S
    records = SatrecArray([_record(elements) for elements in sets])
    codes, position_km, velocity_km_s = records.sgp4(np.full(len(days), _POSIX_EPOCH_JD), days)
    return np.where(codes[..., None] == 0, np.concatenate([position_km, velocity_km_s], axis=-1), np.nan)


def _record(elements: ElementSet) -> Satrec:
    record = Satrec()
    record.sgp4init(
        WGS72,
        "i",
        0,  # the number plays no part, and sgp4 refuses those above 339999
        elements.epoch_utc_s / DAY_S + _POSIX_EPOCH_DAYS,
        elements.bstar_per_earth_radius,
        0.0,
        0.0,
        elements.eccentricity,
        math.radians(elements.perigee_deg),
        math.radians(elements.inclination_deg),
        math.radians(elements.mean_anomaly_deg),
        elements.mean_motion_rev_day * _REV_DAY_TO_RAD_MIN,
        math.radians(elements.node_deg),
    )
    return record
