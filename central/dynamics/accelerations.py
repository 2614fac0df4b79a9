"""The forces other than the gravity field. Vectors are GCRF in km and s, of shape (3, points)."""

import math

from central.dynamics.compiled import kernel
from common.arrays import Floats
from common.constants import EARTH_GM_KM3_S2, EARTH_ROTATION_RAD_S, SPEED_OF_LIGHT_KM_S

# JPL's DE440.
SUN_GM_KM3_S2 = 1.32712440041279e11
MOON_GM_KM3_S2 = 4902.800118
# The Sun's power, 3.828e26 W (IAU 2015), over 4πc: pressure in N/m² times distance squared in km².
_SUNLIGHT_N_KM2_M2 = 3.828e26 / (4 * math.pi * SPEED_OF_LIGHT_KM_S * 1e9)
# Places in `strengths`, which follows the order of `Force`. Each direction has a steady, a cosine and a sine.
_DRAG, _SOLAR_PRESSURE, _STEADY, _COSINE, _SINE, _PUSH = 0, 1, 2, 5, 6, 11

_Vector = tuple[float, float, float]


@kernel
def add_body(total: Floats, position: Floats, body: Floats, gm: float) -> None:
    """The pull of the Sun or the Moon, less that on the Earth."""
    for i in range(position.shape[1]):
        here, there = _column(position, i), _column(body, i)
        distance2 = _dot(there, there)
        range2 = _dot(here, here) + distance2 - 2 * _dot(here, there)
        on_satellite, on_earth = gm / (range2 * math.sqrt(range2)), gm / (distance2 * math.sqrt(distance2))
        for axis in range(3):
            total[axis, i] += (on_satellite - on_earth) * there[axis] - on_satellite * here[axis]


@kernel
def add_relativity(total: Floats, position: Floats, velocity: Floats) -> None:
    """The Schwarzschild term of IERS Conventions (2010), equation 10.12."""
    for i in range(position.shape[1]):
        here, motion = _column(position, i), _column(velocity, i)
        radius = math.sqrt(_dot(here, here))
        scale = EARTH_GM_KM3_S2 / (SPEED_OF_LIGHT_KM_S**2 * radius * radius * radius)
        outward, forward = 4 * EARTH_GM_KM3_S2 / radius - _dot(motion, motion), 4 * _dot(here, motion)
        for axis in range(3):
            total[axis, i] += scale * (outward * here[axis] + forward * motion[axis])


@kernel
def add_drag(
    total: Floats,
    position: Floats,
    velocity: Floats,
    pole: Floats,
    sampled_at: Floats,
    density_kg_m3: Floats,
    log_gradient: Floats,
    strengths: Floats,
) -> None:
    """−½·ρ·(Cd·A/m)·|v|·v, in air that turns with the Earth."""
    for i in range(position.shape[1]):
        here = _column(position, i)
        spin = _cross(_column(pole, i), here)
        exponent = speed2 = 0.0
        for axis in range(3):
            exponent += log_gradient[axis, i] * (here[axis] - sampled_at[axis, i])
            speed2 += (velocity[axis, i] - EARTH_ROTATION_RAD_S * spin[axis]) ** 2
        # A density in kg/m³ times m²/kg is per metre, hence the 1000.
        scale = -500 * strengths[_DRAG] * density_kg_m3[i] * math.exp(exponent) * math.sqrt(speed2)
        for axis in range(3):
            total[axis, i] += scale * (velocity[axis, i] - EARTH_ROTATION_RAD_S * spin[axis])


@kernel
def add_solar_pressure(
    total: Floats, position: Floats, sun: Floats, light: Floats, strengths: Floats
) -> None:
    """On a sphere. `light` is the share of the Sun's disc in view."""
    for i in range(position.shape[1]):
        away = (position[0, i] - sun[0, i], position[1, i] - sun[1, i], position[2, i] - sun[2, i])
        range2 = _dot(away, away)
        scale = (
            1e-3 * strengths[_SOLAR_PRESSURE] * light[i] * _SUNLIGHT_N_KM2_M2 / (range2 * math.sqrt(range2))
        )
        for axis in range(3):
            total[axis, i] += scale * away[axis]


@kernel
def add_empirical(
    total: Floats, position: Floats, velocity: Floats, node_axis: Floats, strengths: Floats
) -> None:
    """Radial, along-track and cross-track pushes in m/s², steady or once a revolution, and inertial ones.

    The angle counts from where the orbit rises through the plane at right angles to `node_axis`.
    """
    reference = (node_axis[0], node_axis[1], node_axis[2])
    for i in range(position.shape[1]):
        radial = _unit(_column(position, i))
        normal = _unit(_cross(radial, _column(velocity, i)))
        along = _cross(normal, radial)
        node = _unit(_cross(reference, normal))
        cosine, sine = _dot(node, radial), -_dot(node, along)
        for index, direction in enumerate((radial, along, normal)):
            periodic = strengths[_COSINE + 2 * index] * cosine + strengths[_SINE + 2 * index] * sine
            for axis in range(3):
                total[axis, i] += 1e-3 * (strengths[_STEADY + index] + periodic) * direction[axis]
            total[index, i] += 1e-3 * strengths[_PUSH + index]


@kernel
def _column(vectors: Floats, index: int) -> _Vector:
    return vectors[0, index], vectors[1, index], vectors[2, index]


@kernel
def _dot(a: _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: _Vector, b: _Vector) -> _Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _unit(a: _Vector) -> _Vector:
    scale = 1 / math.sqrt(_dot(a, a))
    return a[0] * scale, a[1] * scale, a[2] * scale
