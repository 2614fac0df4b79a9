"""Complex samples in single precision."""

import numpy as np
from numpy.typing import NDArray

from common.arrays import Floats

Complexes = NDArray[np.complex64]

# Up to this many multiplications OpenBLAS does not copy its matrices.
SMALL_PRODUCT = 950_000


def power(values: NDArray[np.complexfloating]) -> Floats:
    return np.asarray(values.real**2 + values.imag**2)


def phasors(cycles: Floats) -> Complexes:
    """exp(2πj·cycles). Single precision is far quicker, and enough once whole cycles are gone."""
    angle_rad = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    turned = np.empty(angle_rad.shape, np.complex64)
    turned.real, turned.imag = np.cos(angle_rad), np.sin(angle_rad)
    return turned
