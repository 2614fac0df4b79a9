"""How far to trust each point: robust weights, and each pass's noise as its residuals show it.

Arrays have one row a pass, padded to the longest, and residuals are in units of the nominal sigma.
"""

from dataclasses import dataclass

import numpy as np

from central.measurements.robust import robust_weights
from common.arrays import Bools, Floats

# A pass's noise is drawn towards that of the others as if by this many points.
_POOLED_POINTS = 3.0
_MAX_CORRELATION = 0.9


@dataclass(frozen=True, eq=False)
class Noise:
    point_weights: Floats
    """Near 1 for a good point and near 0 for a wild one."""
    factor: Floats
    """Each pass's RMS over nominal."""
    redundancy: Floats
    """How many of a pass's points are worth one independent point."""

    @property
    def weights(self) -> Floats:
        return np.asarray(self.point_weights / (self.factor**2 * self.redundancy)[:, None])


def first_noise(residuals: Floats, present: Bools, least_factor: float) -> Noise:
    """Before any solve, residuals are mostly orbit error: they show wild points, but not the noise."""
    ones = np.ones(len(residuals))
    return Noise(robust_weights(residuals, present, least_factor), ones, ones)


def learn_noise(residuals: Floats, present: Bools, fitted: Floats, least_factor: float) -> Noise:
    """`fitted` is how many unknowns of its own each pass's points had to pay for."""
    point_weights = robust_weights(residuals, present, least_factor)
    weighted = point_weights * residuals
    squares = (weighted * residuals).sum(axis=1)
    degrees = np.maximum(point_weights.sum(axis=1) - fitted, 0.5)
    pooled = np.median(squares / degrees)
    factor = np.sqrt((squares + _POOLED_POINTS * pooled) / (degrees + _POOLED_POINTS)).clip(least_factor)
    # Measured against the whole variance, so that a smooth misfit far under the noise floor costs nothing.
    correlation = (weighted[:, 1:] * weighted[:, :-1]).sum(axis=1) / (factor**2 * (degrees + _POOLED_POINTS))
    correlation = correlation.clip(0, _MAX_CORRELATION)
    return Noise(point_weights, factor, (1 + correlation) / (1 - correlation))
