"""Complex samples in single precision."""

import numpy as np
from numpy.typing import NDArray

from common.arrays import Floats

Complexes = NDArray[np.complex64]

# Up to this many multiplications OpenBLAS does not copy its matrices.
SMALL_PRODUCT = 950_000
_CACHED_CELLS = 1 << 16


def power(values: NDArray[np.complexfloating]) -> Floats:
    return np.asarray(values.real**2 + values.imag**2)


def phasors(cycles: Floats) -> Complexes:
    """exp(2πj·cycles). Single precision is far quicker, and enough once whole cycles are gone."""
    angle_rad = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    turned = np.empty(angle_rad.shape, np.complex64)
    turned.real, turned.imag = np.cos(angle_rad), np.sin(angle_rad)
    return turned


def mean_power(spectra: Complexes, group: int) -> NDArray[np.float32]:
    """The mean power of each whole group of rows, worked out a few at a time to stay in the cache."""
    means = np.empty((len(spectra) // group, spectra.shape[1]), np.float32)
    step = 1 + _CACHED_CELLS // (group * spectra.shape[1])
    for first in range(0, len(means), step):
        out = means[first : first + step]
        parts = (
            spectra[group * first : group * (first + len(out))].view(np.float32).reshape(len(out), group, -1)
        )
        sums = np.einsum("ijk,ijk->ik", parts, parts)
        np.add(sums[:, ::2], sums[:, 1::2], out=out)
    means *= np.float32(1 / group)
    return means
