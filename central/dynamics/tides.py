"""The solid Earth's tides: step 1 of IERS Conventions (2010), section 6.2.1, for a tide-free field."""

import math

import numpy as np
from numpy.typing import NDArray

from central.dynamics.accelerations import MOON_GM_KM3_S2, SUN_GM_KM3_S2
from central.dynamics.compiled import kernel
from central.dynamics.sky import Sky
from common.arrays import Floats
from common.constants import EARTH_RADIUS_KM

# By degree of the Earth's response, then order (table 6.3). Degree 4 answers the tide of degree 2.
_LOVE_NUMBERS = {
    2: (0.30190, 0.29830 - 0.00144j, 0.30102 - 0.00130j),
    3: (0.093, 0.093, 0.093, 0.094),
    4: (-0.00089, -0.00080, -0.00057),
}

Complexes = NDArray[np.complex128]


def _responses() -> Complexes:
    """Equations 6.6 and 6.7 for unnormalised harmonics."""

    def norm(n: int, m: int) -> float:
        return math.sqrt((2 if m else 1) * (2 * n + 1) * math.factorial(n - m) / math.factorial(n + m))

    responses = np.zeros((5, 4), complex)
    for n, numbers in _LOVE_NUMBERS.items():
        cause = 3 if n == 3 else 2
        for m, number in enumerate(np.array(numbers)):
            responses[n, m] = number * norm(n, m) * norm(cause, m) / (2 * cause + 1)
    return responses


_RESPONSES = _responses()


def tidal_coefficients(sky: Sky) -> Complexes:
    """GM·(ΔC − iΔS)/R², unnormalised, by degree, order and time."""
    total = np.zeros((*_RESPONSES.shape, sky.sun_km.shape[1]), complex)
    for body_km, gm in (sky.sun_km, SUN_GM_KM3_S2), (sky.moon_km, MOON_GM_KM3_S2):
        _add_response(total, body_km, sky.rotation_gcrf_to_itrf, gm, _RESPONSES)
    return total


@kernel
def add_tides(total: Floats, position: Floats, rotation_to_itrf: Floats, coefficients: Complexes) -> None:
    """By Cunningham's rule, the gradient of a harmonic is a sum of three of the next degree."""
    harmonics = np.empty((6, 6), np.complex128)
    for i in range(position.shape[1]):
        _fill_harmonics(harmonics, position, rotation_to_itrf, i)
        level, north = 0j, 0.0
        for n in range(2, 5):
            level -= coefficients[n, 0, i].real * harmonics[n + 1, 1]
            for m in range(4 if n == 3 else 3):
                weight = coefficients[n, m, i]
                north -= (n - m + 1) * (weight * harmonics[n + 1, m]).real
                if m:
                    lower = (n - m + 2) * (n - m + 1) * (weight * harmonics[n + 1, m - 1]).conjugate()
                    level += 0.5 * (lower - weight * harmonics[n + 1, m + 1])
        for axis in range(3):
            x, y, z = rotation_to_itrf[0, axis, i], rotation_to_itrf[1, axis, i], rotation_to_itrf[2, axis, i]
            total[axis, i] += x * level.real + y * level.imag + z * north


@kernel
def _add_response(total: Complexes, body: Floats, rotation: Floats, gm: float, responses: Complexes) -> None:
    harmonics = np.empty((4, 4), np.complex128)
    for i in range(body.shape[1]):
        _fill_harmonics(harmonics, body, rotation, i)
        for n in range(2, 5):
            cause = 3 if n == 3 else 2
            for m in range(cause + 1):
                total[n, m, i] += gm / EARTH_RADIUS_KM**2 * responses[n, m] * harmonics[cause, m].conjugate()


@kernel
def _fill_harmonics(harmonics: Complexes, position: Floats, rotation: Floats, i: int) -> None:
    """(R/r)ⁿ⁺¹·Pₙₘ(sin φ)·exp(imλ) of one point, in the lower triangle."""
    x = y = z = 0.0
    for axis in range(3):
        x += rotation[0, axis, i] * position[axis, i]
        y += rotation[1, axis, i] * position[axis, i]
        z += rotation[2, axis, i] * position[axis, i]
    scale = EARTH_RADIUS_KM / (x * x + y * y + z * z)
    diagonal = complex(math.sqrt(scale * EARTH_RADIUS_KM), 0)
    for m in range(len(harmonics)):
        harmonics[m, m], before = diagonal, 0j
        for n in range(m + 1, len(harmonics)):
            last, share = harmonics[n - 1, m], scale / (n - m)
            harmonics[n, m] = share * ((2 * n - 1) * z * last - (n + m - 1) * EARTH_RADIUS_KM * before)
            before = last
        diagonal *= (2 * m + 1) * scale * complex(x, y)
