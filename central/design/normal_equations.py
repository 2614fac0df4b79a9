"""The linear step that closing a track and matching a force model share."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from common.arrays import Floats
from common.errors import OrbeaconError


def solve_by_cholesky(partials: Floats, misses: Floats) -> Floats:
    """The x that brings A·x nearest to b, from AᵀA = UᵀU and two triangular systems.

    Columns are scaled first. Where A is nearly singular, the caller adds rows that hold x near a prior.
    """
    scale = np.linalg.norm(partials, axis=0).clip(1e-300)
    scaled = partials / scale
    try:
        factor = cho_factor(scaled.T @ scaled)
    except (np.linalg.LinAlgError, ValueError):
        raise OrbeaconError("the equations do not determine the orbit") from None
    return np.asarray(cho_solve(factor, scaled.T @ misses) / scale)
