"""The Earth's gravity beyond its point mass, in spherical harmonics."""

import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from central.dynamics.compiled import kernel
from common.arrays import Floats
from common.formats.icgem import GravityField, read_gravity_field

SHIPPED_FIELD = Path(__file__).parent / "data" / "egm2008_70.gfc.gz"
SHIPPED_DEGREE = 70
MAX_DEGREE = 360

# Points are summed this many at a time. A count known to the compiler lets it use vector instructions.
_LANES = 32
# Degrees summed between two visits to memory. The table is padded with zeros to suit.
_BATCH = 4
# Offsets of the rows of the kernel's work array.
(
    _X,
    _Y,
    _Z,
    _RATIO,
    _RISE,
    _FALL,
    _DIAGONAL,
    _LAST,
    _BEFORE,
    _REAL,
    _IMAGINARY,
    _OLD_REAL,
    _OLD_IMAGINARY,
) = range(0, 13 * _LANES, _LANES)
_SUMS, _PULLS, _WORK = 13 * _LANES, 19 * _LANES, 23 * _LANES


@dataclass(frozen=True, eq=False)
class Gravity:
    field: GravityField
    order: int
    table: Floats

    def harmonics_km_s2(self, position_km: Floats, rotation_to_itrf: Floats) -> Floats:
        """Acceleration on the positions' own axes. The shapes are (3, points) and (3, 3, points)."""
        field = self.field
        return _harmonics(position_km, rotation_to_itrf, self.table, field.gm_km3_s2, field.radius_km)


@lru_cache(maxsize=32)
def load_gravity(degree: int, order: int, file: str | None = None) -> Gravity:
    field = read_gravity_field(SHIPPED_FIELD if file is None else Path(file), degree)
    return Gravity(field, order, _recursion_table(field, order))


def _recursion_table(field: GravityField, order: int) -> Floats:
    """For each order and degree: two factors of the Legendre recursion, then the weights of six sums."""
    size = field.degree + 1
    table = np.zeros((min(order + 2, size), size + _BATCH - 1, 8))
    harmonics = np.stack([field.cosines, field.sines], axis=-1)
    # The origin is the centre of mass, and the point mass is summed elsewhere.
    harmonics[:2] = harmonics[:, order + 1 :] = 0
    for m, rows in enumerate(table):
        n = np.arange(m, size)
        above = n[1:]
        rows[m, 0] = math.sqrt((2 * m + 1) / (2 * m) * (2 if m == 1 else 1)) if m else 1.0
        rows[above, 0] = np.sqrt((4 * above**2 - 1) / (above**2 - m**2))
        rows[above[1:], 1] = rows[above[1:], 0] / rows[above[:-1], 0]
        rows[n, 2:4] = harmonics[n, m]
        rows[n, 4:6] = harmonics[n, m] * (n + 1)[:, None]
        if m:
            # The slope of a function of order m − 1 is a multiple of the function of order m.
            slope = np.sqrt((n - m + 1) * (n + m) / (2 if m == 1 else 1))
            rows[n, 6:8] = harmonics[n, m - 1] * slope[:, None]
    return table


@kernel
def _harmonics(position: Floats, rotation: Floats, table: Floats, gm: float, radius: float) -> Floats:
    """Pines's formulation, normalised, which has no singularity at the poles.

    With the direction (x, y, z), U = GM/r · Σ (R/r)ⁿ Aₙₘ(z) · Re[(Cₙₘ − iSₙₘ)(x + iy)ᵐ], where Aₙₘ is the
    m-th derivative of the Legendre polynomial.
    """
    count = position.shape[1]
    acceleration = np.empty((3, count))
    work = np.empty(_WORK)
    for first in range(0, count, _LANES):
        for i in range(_WORK):
            work[i] = 0.0
        for i in range(_LANES):
            point = min(first + i, count - 1)
            x, y, z = position[0, point], position[1, point], position[2, point]
            inverse = 1 / math.sqrt(x * x + y * y + z * z)
            for axis in range(3):
                fixed = rotation[axis, 0, point] * x + rotation[axis, 1, point] * y
                work[_X + axis * _LANES + i] = (fixed + rotation[axis, 2, point] * z) * inverse
            ratio = radius * inverse
            work[_RATIO + i], work[_RISE + i], work[_FALL + i] = ratio, ratio * work[_Z + i], ratio * ratio
            work[_DIAGONAL + i], work[_REAL + i] = 1 / ratio, 1.0
        for order in range(table.shape[0]):
            _sum_degrees(work, table, order)
            _add_order(work, order)
        for i in range(min(_LANES, count - first)):
            x, y, z = work[_X + i], work[_Y + i], work[_Z + i]
            by_x, by_y, by_z = work[_PULLS + i], work[_PULLS + _LANES + i], work[_PULLS + 2 * _LANES + i]
            inward = work[_PULLS + 3 * _LANES + i] + x * by_x + y * by_y + z * by_z
            scale = gm * work[_FALL + i] / (radius * radius)
            for axis in range(3):
                acceleration[axis, first + i] = scale * (
                    rotation[0, axis, first + i] * (by_x - x * inward)
                    + rotation[1, axis, first + i] * (by_y - y * inward)
                    + rotation[2, axis, first + i] * (by_z - z * inward)
                )
    return acceleration


@kernel
def _sum_degrees(work: Floats, table: Floats, order: int) -> None:
    """Run (R/r)ⁿ Aₙₘ up from the diagonal, and take its six weighted sums."""
    for i in range(_LANES):
        work[_DIAGONAL + i] *= table[order, order, 0] * work[_RATIO + i]
        work[_LAST + i], work[_BEFORE + i] = work[_DIAGONAL + i], 0.0
    for column in range(6):
        for i in range(_LANES):
            work[_SUMS + column * _LANES + i] = table[order, order, 2 + column] * work[_LAST + i]
    for first in range(order + 1, table.shape[1] - _BATCH + 1, _BATCH):
        for i in range(_LANES):
            last, before = work[_LAST + i], work[_BEFORE + i]
            cosines = sines = radial_cosines = radial_sines = slope_cosines = slope_sines = 0.0
            for offset in range(_BATCH):
                degree = np.uint64(first + offset)
                rise = table[order, degree, 0] * work[_RISE + i]
                last, before = rise * last - table[order, degree, 1] * work[_FALL + i] * before, last
                cosines += table[order, degree, 2] * last
                sines += table[order, degree, 3] * last
                radial_cosines += table[order, degree, 4] * last
                radial_sines += table[order, degree, 5] * last
                slope_cosines += table[order, degree, 6] * last
                slope_sines += table[order, degree, 7] * last
            work[_LAST + i], work[_BEFORE + i] = last, before
            work[_SUMS + i] += cosines
            work[_SUMS + _LANES + i] += sines
            work[_SUMS + 2 * _LANES + i] += radial_cosines
            work[_SUMS + 3 * _LANES + i] += radial_sines
            work[_SUMS + 4 * _LANES + i] += slope_cosines
            work[_SUMS + 5 * _LANES + i] += slope_sines


@kernel
def _add_order(work: Floats, order: int) -> None:
    """Add this order to the derivatives by x, y, z and r, and raise x + iy to its next power."""
    for i in range(_LANES):
        real, imaginary = work[_REAL + i], work[_IMAGINARY + i]
        old_real, old_imaginary = work[_OLD_REAL + i], work[_OLD_IMAGINARY + i]
        cosines, sines = work[_SUMS + i], work[_SUMS + _LANES + i]
        work[_PULLS + i] += order * (cosines * old_real + sines * old_imaginary)
        work[_PULLS + _LANES + i] += order * (sines * old_real - cosines * old_imaginary)
        work[_PULLS + 2 * _LANES + i] += (
            work[_SUMS + 4 * _LANES + i] * old_real + work[_SUMS + 5 * _LANES + i] * old_imaginary
        )
        work[_PULLS + 3 * _LANES + i] += (
            work[_SUMS + 2 * _LANES + i] * real + work[_SUMS + 3 * _LANES + i] * imaginary
        )
        work[_OLD_REAL + i], work[_OLD_IMAGINARY + i] = real, imaginary
        work[_REAL + i] = real * work[_X + i] - imaginary * work[_Y + i]
        work[_IMAGINARY + i] = real * work[_Y + i] + imaginary * work[_X + i]
