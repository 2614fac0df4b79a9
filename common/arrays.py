"""Array types, and the few row-wise operations that vector geometry needs."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def dot(a: Floats, b: Floats) -> Floats:
    """Scalar products along the last axis."""
    products: Floats = np.einsum("...i,...i->...", a, b)
    return products


def norm(vectors: Floats) -> Floats:
    """Lengths along the last axis."""
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Floats) -> Floats:
    """Directions along the last axis."""
    return vectors / norm(vectors)[..., None]


def rms(values: Floats) -> float:
    """Root mean square of all the values."""
    return float(np.sqrt(np.mean(np.square(values))))


def even_rows(count: int, most: int) -> Ints:
    """At most that many of `count` rows, evenly spaced, with both ends."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def thinned(rows: Ints, most: int) -> Ints:
    return rows[even_rows(len(rows), most)]
