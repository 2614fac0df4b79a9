"""Tables of simulated orbits, with forces that the fit is not told of."""

import numpy as np

from central.dynamics.force_model import Force, ForceModel, ForceTerm
from central.dynamics.numerical_orbit import NumericalOrbit
from central.estimation.numerical.geometry import table_offsets_km
from common.constants import EARTH_GM_KM3_S2, EARTH_RADIUS_KM
from common.ephemeris import Ephemeris
from common.timescales import parse_time

HOUR_S, DAY_S = 3600.0, 86_400.0
QUIET_UTC_S = parse_time("2020-03-01")
# ap reached 400 on 11 May 2024.
STORM_UTC_S = parse_time("2024-05-10T15:00")


def true_orbit(epoch_utc_s, perigee_km, *terms, apogee_km=None, inclination_deg=66, degree=50, drag=0.02):
    near_km, far_km = EARTH_RADIUS_KM + perigee_km, EARTH_RADIUS_KM + (apogee_km or perigee_km)
    speed_km_s = np.sqrt(2 * EARTH_GM_KM3_S2 * far_km / near_km / (near_km + far_km))
    tilt_rad = np.radians(inclination_deg)
    state = [near_km, 0, 0, 0, speed_km_s * np.cos(tilt_rad), speed_km_s * np.sin(tilt_rad)]
    steady = (ForceTerm(Force.DRAG, drag), ForceTerm(Force.SOLAR_PRESSURE, drag / 1.2))
    return NumericalOrbit(epoch_utc_s, np.array(state), ForceModel(degree, terms=steady + terms))


def burn(start_utc_s, delta_v_m_s, force=Force.ALONG, duration_s=10.0):
    return ForceTerm(force, delta_v_m_s / duration_s, False, start_utc_s, start_utc_s + duration_s)


def tabulate(orbit, span_s, step_s=60.0, noise_km=1e-6, start_s=0.0):
    """Positions only."""
    time_utc_s = orbit.epoch_utc_s + start_s + np.arange(0, span_s + 1, step_s)
    position_km = np.random.default_rng(1).normal(orbit.states_itrf(time_utc_s)[:, :3], noise_km)
    unknown = np.full(position_km.shape, np.nan)
    return Ephemeris("SIM", time_utc_s, position_km, unknown, unknown[:, 0], np.zeros(len(unknown), bool))


def errors_and_sigmas_km(estimate, table):
    """Radial, along-track and cross-track, at a few hundred of the table's rows."""
    rows = table.rows(slice(None, None, len(table) // 400 + 1))
    return table_offsets_km(estimate.orbit, rows), estimate.sigmas_km(rows.time_utc_s)
