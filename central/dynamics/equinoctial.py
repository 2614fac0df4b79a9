"""Equinoctial elements. They are in `common`, since a station too makes elements of a state vector."""

from common.equinoctial import (
    ECCENTRICITY_X,
    ECCENTRICITY_Y,
    LONGITUDE,
    MEAN_MOTION,
    POLE_X,
    POLE_Y,
    elements_to_equinoctial,
    equinoctial_to_elements,
    state_to_equinoctial,
)

__all__ = [
    "ECCENTRICITY_X", "ECCENTRICITY_Y", "LONGITUDE", "MEAN_MOTION", "POLE_X", "POLE_Y",
    "elements_to_equinoctial", "equinoctial_to_elements", "state_to_equinoctial",
]  # fmt: skip
