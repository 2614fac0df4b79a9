"""The Earth's shadow, in a form that an integration step may cross.

Sunlight switches off within seconds, which no polynomial follows. So a step uses the polynomial that is
nearest in the least-squares sense. It gives the same impulse and displacement by the step's end, and inside
the step it errs by well under a millimetre.
"""

import math

import numpy as np
from numpy.polynomial import legendre

from central.dynamics.collocation import NODE_COUNT, NODES, TO_SERIES
from central.dynamics.compiled import kernel
from common.arrays import Floats
from common.constants import EARTH_RADIUS_KM

_SUN_RADIUS_KM = 695_700.0
_EDGES = -np.cos(np.linspace(0, np.pi, 513))
_NODES_TO_EDGES = legendre.legvander(_EDGES, NODE_COUNT - 1) @ TO_SERIES
_CELL_MOMENTS = np.diff(legendre.legval(_EDGES, legendre.legint(np.eye(NODE_COUNT))), axis=1)
_CELLS_TO_NODES = legendre.legvander(NODES, NODE_COUNT - 1) * (np.arange(NODE_COUNT) + 0.5) @ _CELL_MOMENTS


def sunlight_at_nodes(position_km: Floats, sun_km: Floats) -> Floats:
    """The share of the Sun's disc in view, as values of that polynomial."""
    elevations = _NODES_TO_EDGES @ _sun_elevations(position_km, sun_km)
    if elevations.min() >= 1:
        return np.ones(NODE_COUNT)
    return np.asarray(_CELLS_TO_NODES @ _mean_light(elevations))


@kernel
def _sun_elevations(position: Floats, sun: Floats) -> Floats:
    """How far the Sun's centre is above the Earth's limb, in solar radii.

    Cosines stand for the angles: they agree near the limb, and stay smooth when the Sun passes overhead.
    """
    elevations = np.empty(position.shape[1])
    for i in range(len(elevations)):
        radius2 = range2 = product = 0.0
        for axis in range(3):
            towards = sun[axis, i] - position[axis, i]
            radius2 += position[axis, i] ** 2
            range2 += towards**2
            product -= towards * position[axis, i]
        limb_sine = min(EARTH_RADIUS_KM / math.sqrt(radius2), 1.0)
        above_rad = (math.sqrt(1 - limb_sine**2) - product / math.sqrt(radius2 * range2)) / limb_sine
        elevations[i] = above_rad * math.sqrt(range2) / _SUN_RADIUS_KM
    return elevations


@kernel
def _mean_light(elevations: Floats) -> Floats:
    """The mean share in view between each two elevations."""
    light = np.empty(len(elevations) - 1)
    for i in range(len(light)):
        low, high = min(elevations[i], elevations[i + 1]), max(elevations[i], elevations[i + 1]) + 1e-6
        light[i] = (_light_integral(high) - _light_integral(low)) / (high - low) if low < 1 else 1.0
    return light


@kernel
def _light_integral(x: float) -> float:
    """A disc at x above a straight edge shows ½ + (x√(1 − x²) + asin x)/π of itself. This is its integral."""
    if abs(x) >= 1:
        return max(x, 0.0)
    root = math.sqrt(1 - x * x)
    return x / 2 + (x * math.asin(x) + root - root * root * root / 3) / math.pi
