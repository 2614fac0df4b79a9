"""How errors of the elements move a satellite, by Hill's equations: rough, but with no propagation."""

import math

import numpy as np

from central.dynamics.equinoctial import (
    ECCENTRICITY_X,
    ECCENTRICITY_Y,
    LONGITUDE,
    MEAN_MOTION,
    POLE_X,
    POLE_Y,
)
from central.dynamics.sgp4_orbit import BSTAR, ELEMENT_COUNT
from central.dynamics.sgp4_traits import drag_km_day2_per_bstar, nodal_rev_day
from common.arrays import Floats
from common.constants import DAY_S
from common.elements import ElementSet


def offsets_by_element_km(elements: ElementSet, time_utc_s: Floats) -> Floats:
    """By time, the radial, along-track and cross-track partials by `ELEMENT_NAMES`, as for a round orbit."""
    days, size_km = (time_utc_s - elements.epoch_utc_s) / DAY_S, elements.semi_major_axis_km
    node_rad, tilt = math.radians(elements.node_deg), math.tan(math.radians(elements.inclination_deg) / 2)
    first_rad = node_rad + math.radians(elements.perigee_deg + elements.mean_anomaly_deg)
    # The errors of the eccentricity turn with the perigee, and those of the pole with the node.
    round_rad = first_rad + math.tau * elements.mean_motion_rev_day * days
    nodal_rad = first_rad + math.tau * nodal_rev_day(elements) * days
    cos, sin, by_pole_km = (
        size_km * np.cos(round_rad),
        size_km * np.sin(round_rad),
        2 * size_km / (1 + tilt**2),
    )
    partials = np.zeros((len(days), 3, ELEMENT_COUNT))
    radial, along, cross = partials.transpose(1, 2, 0)
    radial[MEAN_MOTION] = -2 / 3 * size_km * elements.period_s / math.tau
    radial[ECCENTRICITY_X], radial[ECCENTRICITY_Y] = -cos, -sin
    along[MEAN_MOTION], along[LONGITUDE] = size_km * DAY_S * days, size_km
    along[ECCENTRICITY_X], along[ECCENTRICITY_Y] = 2 * sin, -2 * cos
    along[POLE_X], along[POLE_Y] = (
        by_pole_km * tilt * math.sin(node_rad),
        -by_pole_km * tilt * math.cos(node_rad),
    )
    along[BSTAR] = drag_km_day2_per_bstar(elements) * days**2 / 2
    cross[POLE_X], cross[POLE_Y] = by_pole_km * np.sin(nodal_rad), -by_pole_km * np.cos(nodal_rad)
    return partials
